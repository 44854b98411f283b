"""Test which of the client's file paths a Spark Connect server can reach too."""

import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from nelp_spark.engines.spark.runtime.session import cause_of
from nelp_spark.errors import InputError
from nelp_spark.system.files import Entry, LocalLocation, Location

# A Databricks volume takes no scheme. A mount needs one where the default is HDFS or a store.
SCHEMES = ("", "file:")


class SharedLocation(LocalLocation):
    """A local path that the Connect server can reach too, when it is prefixed with `scheme`."""

    def __init__(self, text: str, scheme: str) -> None:
        super().__init__(text)
        self.scheme = scheme

    def __truediv__(self, name: str) -> "SharedLocation":
        return SharedLocation(f"{self.uri}/{name}", self.scheme)

    @property
    def address(self) -> str:
        return f"{self.scheme}{self.path}"


class NotSharedError(InputError):
    """Raised if a folder is not shared by the client, the Connect server and its workers."""


def shared_folder(spark: SparkSession, folder: Location) -> SharedLocation:
    """Check that the Connect server shares `folder` with this process, and return it.

    The check sends one file to a Python worker through the folder, and gets one back.
    """
    with _probe_in(folder) as probe:
        (probe / "sent").write_bytes(probe.name.encode())
        scheme = scheme_for(spark, [(probe / "sent").entry()], same_time=False)
        if scheme is None:
            problem = "the server does not find a file that was written here"
        elif not (problem := _problem_with_answer(spark, SharedLocation(probe.uri, scheme))):
            return SharedLocation(folder.uri, scheme)
    raise NotSharedError(
        "Spark Connect needs a scratch folder that this Python, the server and its Python workers "
        f"all have at one path. In {folder}, {problem}. Pass such a folder as work_dir (for a "
        "command, --work-dir): a mount, or on Databricks a path in /Volumes. Without one, use the "
        "local engine, or run the job on the cluster with spark-submit."
    )


def scheme_for(spark: SparkSession, files: Sequence[Entry], same_time: bool = True) -> str | None:
    """Return the prefix, "" or "file:", with which the Connect server finds these local files.

    Return None if it does not find them. The files count as the same if their sizes agree, and with
    `same_time` also their modification times.
    """
    here = sorted((file.size, int(file.modified) * same_time) for file in files)
    reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
    for scheme in SCHEMES:
        paths = [SharedLocation(file.location.uri, scheme).literal for file in files]
        with suppress(PySparkException):  # They are missing, or the server may not look there.
            listed = reader.load(paths).selectExpr("length", "unix_seconds(modificationTime)")
            if sorted((size, time * same_time) for size, time in listed.collect()) == here:
                return scheme
    return None


def _problem_with_answer(spark: SparkSession, probe: SharedLocation) -> str:
    """Return why the Connect server does not share the folder `probe`, or "" if it does.

    One of the server's Python workers tries to open the file `sent` there. The server then writes
    the outcome to the same folder, and this process tries to read it.
    """
    sent = probe.path / "sent"
    answer = probe / "answer"

    def look(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (pa.record_batch({"found": [os.access(sent, os.R_OK)]}) for _ in batches)

    looked = spark.range(1, numPartitions=1).mapInArrow(look, "found boolean")
    try:
        looked.write.parquet(answer.address)
    except PySparkException as error:
        return f"the server cannot write ({cause_of(error)})"
    with answer.doing("read"):
        parts = [pq.ParquetFile(part).read() for part in answer.path.glob("part-*")]
    if not parts:
        return "a file that an executor wrote does not appear here"
    return "" if parts[0]["found"][0].as_py() else "a Python worker cannot open the files"


@contextmanager
def _probe_in(folder: Location) -> Iterator[Location]:
    """Yield a temporary path in `folder`, and afterwards remove it and any folders made for it."""
    path = Path(str(folder))
    made = [above for above in (path, *path.parents) if not os.path.exists(above)]
    probe = folder / f"probe-{uuid.uuid4().hex}"
    try:
        yield probe
    finally:
        probe.delete()
        with suppress(OSError):  # Another run has begun to use it.
            for above in made:
                above.rmdir()
