"""The Spark engine for a Spark Connect session, where this process has no JVM.

It runs the same stages, but reaches files and the cluster's settings in other ways.
"""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import pyspark
from graphframes import GraphFrame
from pyspark.sql import DataFrame, SparkSession

from nelp_spark.engines.protocol import Frame, Rows
from nelp_spark.engines.spark.connect.folders import (
    NotSharedError,
    SharedLocation,
    scheme_for,
    shared_folder,
)
from nelp_spark.engines.spark.connect.graphs import graph_of
from nelp_spark.engines.spark.connect.workers import prepare_workers
from nelp_spark.engines.spark.engine import SparkEngine
from nelp_spark.engines.spark.runtime.session import partitions_for
from nelp_spark.errors import InputError, NelpError
from nelp_spark.inputs.table import Table
from nelp_spark.method.batches import Rule
from nelp_spark.system.files import Entry, LocalLocation, Location, is_remote
from nelp_spark.system.progress import Progress, log
from nelp_spark.system.workspace import Limits

# A client cannot ask for the heap, so this is Spark's default.
ASSUMED_HEAP_BYTES = 1 << 30
MOST_CORES = 100_000


class ConnectEngine(SparkEngine):
    @classmethod
    def on(cls, spark: SparkSession) -> "ConnectEngine":
        """Return an engine on this session. No request is sent, so a model loads with no server."""
        if int(pyspark.__version__.partition(".")[0]) < 4:
            raise NelpError(
                f"Over Spark Connect, nelp-spark needs PySpark 4.0 or later, and this is "
                f"{pyspark.__version__}. Upgrade it, or use a classic session (on Databricks, a "
                "dedicated cluster) or the local engine."
            )
        return cls(Limits(), Progress(), spark, _temporary_folder())

    def location(self, text: str) -> LocalLocation:
        if is_remote(text):
            raise InputError(
                f"{text}: over Spark Connect, a path must be one that this Python can open, such "
                "as a mount or /Volumes/... on Databricks. Give any other input as a DataFrame "
                "from spark.read, or as table:NAME."
            )
        return LocalLocation(text)

    def default_work_dir(self) -> None:
        """Return None, so that a temporary folder is used. That suits a server on this machine."""

    def temporary_folder(self) -> Location:
        return _temporary_folder()

    def working_in(self, folder: Location, limits: Limits, rows: int = 0) -> SparkEngine:
        return self._for_job(self._shared(folder), limits)

    @cached_property
    def cores(self) -> int:
        # Spark cuts a range into one partition for each core.
        numbers = self.spark.range(MOST_CORES).selectExpr("spark_partition_id() AS number")
        return int(numbers.selectExpr("max(number)").collect()[0][0]) + 1

    @property
    def broadcast_heap(self) -> int:
        return ASSUMED_HEAP_BYTES

    def partitions_of(self, frame: DataFrame) -> int:
        return partitions_for(self.spark, 0)

    def graph_frame(self, vertices: DataFrame, edges: DataFrame) -> GraphFrame:
        return graph_of(vertices, edges)

    def for_executors(self, files: list[Entry]) -> list[Entry]:
        """Return the files at paths that the Connect server can read, copying them if necessary."""
        if (scheme := scheme_for(self.spark, files)) is not None:
            return [replace(f, location=SharedLocation(f.location.uri, scheme)) for f in files]
        log.info("  Copying %s to the scratch folder, for the server", files[0].location)
        copies = []
        folder = self._shared(self.folder) / f"copy-{uuid.uuid4().hex}"
        for number, file in enumerate(files):
            copy = folder / str(number) / file.location.name
            with copy.doing("write"):
                copy.path.parent.mkdir(parents=True)
                shutil.copyfile(str(file.location), copy.path)
            copies.append(replace(file, location=copy))
        return copies

    def open(self, folder: Location) -> Rows:
        parts = [file for file in folder.files() if file.location.name[0] not in "._"]
        if (scheme := scheme_for(self.spark, parts, same_time=False)) is None:
            raise InputError(
                f"The Spark Connect server does not find {folder}. Move the run to a folder that "
                "it shares with this Python, or open it with the local engine."
            )
        return super().open(SharedLocation(folder.uri, scheme))

    def write(self, folder: Location, frame: Frame, rule: Rule | None = None) -> Rows:
        with self._delivered(folder) as place:
            return super().write(place, frame, rule)

    def write_bad_rows(self, tables: list[Table], folder: Location) -> None:
        with self._delivered(folder) as place:
            super().write_bad_rows(tables, place)

    @contextmanager
    def _delivered(self, target: Location) -> Iterator[SharedLocation]:
        """Yield a path at which the Connect server can write what belongs at `target`.

        If the server cannot reach `target`, this is a scratch path, which is copied there
        afterwards.
        """
        try:
            place = self._shared(target)
        except NotSharedError:
            place = self._shared(self.folder) / f"result-{uuid.uuid4().hex}"
        yield place
        if place.uri != target.uri and place.exists():
            with LocalLocation(target.uri).doing("write"):
                shutil.copytree(place.path, str(target), copy_function=shutil.copyfile)

    def _shared(self, folder: Location) -> SharedLocation:
        own = self.folder
        # A job's scratch folders lie side by side, so one probe serves for all.
        if isinstance(own, SharedLocation) and folder.uri.startswith(f"{own.parent.uri}/"):
            return SharedLocation(folder.uri, own.scheme)
        prepare_workers(self.spark)
        return shared_folder(self.spark, folder)


def _temporary_folder() -> LocalLocation:
    return LocalLocation(tempfile.gettempdir()) / f"nelp-{uuid.uuid4().hex}"
