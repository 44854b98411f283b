"""Let the executors' Python read a whole stored table, and cache the arrays built from it.

Up to `limits.block_links` rows, each Python worker builds a copy of its own. Beyond that, an
executor has one copy on its disk, which all its workers memory-map. Either way the rows cross the
network once for each executor, and never pass through the driver's memory.
"""

import io
import os
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import SparkFiles
from pyspark.sql import SparkSession

from nelp_spark.engines.spark.runtime.hadoop import HadoopLocation
from nelp_spark.engines.spark.runtime.private import (
    driver_folder,
    have_executors_fetch,
    stop_fetching,
)
from nelp_spark.errors import NelpError
from nelp_spark.method.batches import Array
from nelp_spark.method.long_arrays import zeros
from nelp_spark.method.mapped_arrays import mapped
from nelp_spark.method.shared_table import ROWS_PER_READ, ArrayBuilder
from nelp_spark.system.files import Location

TASKS_PER_CORE_TO_CLEAN = 4

File: TypeAlias = Path | io.BytesIO


@dataclass(frozen=True)
class Parts:
    """A checkpoint's Parquet files, as an executor finds them."""

    job: str
    name: str
    path: str | None
    """The folder at which every machine finds the files, or None if each executor gets a copy."""
    is_archive: bool = False

    @property
    def archive_name(self) -> str:
        return f"{self.job}-{self.name}.parts"

    def files(self) -> Iterator[File]:
        if not self.is_archive:
            yield from sorted(Path(self.path or SparkFiles.get(self.name)).glob("part-*"))
            return
        with zipfile.ZipFile(SparkFiles.get(self.archive_name)) as archive:
            yield from (io.BytesIO(archive.read(name)) for name in archive.namelist())

    def check_rows(self, found: int, rows: int) -> None:
        if found != rows:
            raise NelpError(
                f"An executor finds {found:,} of the {rows:,} rows in {self.path or self.name}."
                " Choose a scratch folder that all machines share with --work-dir."
            )


@dataclass(frozen=True)
class TableOnExecutors:
    parts: Parts
    schema: pa.Schema
    rows: int
    is_mapped: bool
    marker: str | None = None
    """A column, such as "src", whose nulls mark the stored rows that are not part of this table.

    It is None if all rows in the files belong to the table.
    """
    built_ahead: dict[str, ArrayBuilder] = field(default_factory=dict)
    """Functions that fetch the arrays that Spark jobs have built, by their key in `cached`."""

    def read(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        rows = 0
        wanted = list(dict.fromkeys([*columns, *filter(None, [self.marker])]))
        yield self.schema.empty_table().select(list(columns))
        for part in self.parts.files():
            for batch in pq.ParquetFile(part).iter_batches(ROWS_PER_READ, columns=wanted):
                own = batch.filter(batch[self.marker].is_valid()) if self.marker else batch
                rows += len(own)
                yield pa.table([own[name] for name in columns], list(columns))
        self.parts.check_rows(rows, self.rows)

    def cached(self, key: str, build: ArrayBuilder) -> list[Array]:
        build = self.built_ahead.get(key, build)
        arrays = _arrays_of(self.parts.job)
        name = f"{self.parts.name}-{key}"
        if name not in arrays:
            # A hosted Connect server may keep its workers from the executor's disk.
            if self.is_mapped and os.access(executor_folder(), os.W_OK):
                arrays[name] = mapped(executor_folder() / self.parts.job / name, build)
            else:
                arrays[name] = build(zeros)
        return arrays[name]


def send_parts(spark: SparkSession, job: str, folder: Location, is_scratch: bool) -> Parts:
    """Make a folder's Parquet files readable by the executors' Python, and return where they are.

    Python cannot read every file system, so a remote folder is copied. Where they can, the
    executors fetch a scratch table themselves. A run's output tables go through the driver instead,
    because a new executor would fail to fetch them once someone has deleted that run.
    """
    if folder.is_local:
        return Parts(job, folder.name, str(folder))
    source = HadoopLocation.of(spark, folder.uri)
    if is_scratch and have_executors_fetch(spark, job, source.url):
        return Parts(job, folder.name, None)
    parts = Parts(job, folder.name, None, is_archive=True)
    _send_through_driver(spark, source, parts.archive_name)
    return parts


def stop_sending(spark: SparkSession, job: str) -> None:
    """See that new executors no longer get a job's files, and free the driver's disk of them.

    The driver's copies are only emptied, because Spark fetches each for every new executor.
    """
    stop_fetching(spark, job)
    for path in driver_folder(spark.sparkContext).glob(f"{job}-*.parts"):
        path.write_bytes(b"")


def remove_from_executors(spark: SparkSession, job: str, sent: list[Parts], cores: int) -> None:
    """Delete a job's temporary files from the executors, by running a few tasks for each core.

    An executor that gets none of those tasks keeps its files.
    """

    def remove(batches: Iterable[pa.RecordBatch]) -> Iterable[pa.RecordBatch]:
        _remove_own_files(job, sent)
        return batches

    tasks = TASKS_PER_CORE_TO_CLEAN * cores
    spark.range(tasks, numPartitions=tasks).mapInArrow(remove, "id long").collect()


def executor_folder() -> Path:
    """Return the folder on an executor that holds memory-mapped arrays.

    It is among Spark's local folders, which are deleted when the application ends. An executor's
    working folder would not do, because a standalone worker keeps it.
    """
    local = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    return Path(local or SparkFiles.getRootDirectory())


def _send_through_driver(spark: SparkSession, folder: HadoopLocation, name: str) -> None:
    """Copy a folder's Parquet files to the driver, and send them to the executors as one zip file.

    They go as one file because Spark lists all the files that it has sent in every task.
    """
    context = spark.sparkContext
    path = driver_folder(context) / name
    if path.exists():
        return
    copy = path.with_suffix(".copy")
    folder.copy_to_local(copy)
    with zipfile.ZipFile(path, "w") as archive:
        for part in sorted(copy.glob("part-*")):
            archive.write(part, part.name)
    shutil.rmtree(copy)
    context.addFile(str(path))


@lru_cache(maxsize=2)
def _arrays_of(job: str) -> dict[str, list[Array]]:
    """Return this worker's cache of arrays for a job. Only the last two jobs' caches are kept."""
    return {}


def _remove_own_files(job: str, sent: list[Parts]) -> None:
    _arrays_of(job).clear()
    shutil.rmtree(executor_folder() / job, ignore_errors=True)
    spark_files = Path(SparkFiles.getRootDirectory())
    for parts in sent:
        if parts.is_archive:
            (spark_files / parts.archive_name).unlink(missing_ok=True)
        elif parts.path is None:
            shutil.rmtree(spark_files / parts.name, ignore_errors=True)
