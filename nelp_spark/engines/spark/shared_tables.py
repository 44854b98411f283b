"""Give the executors' Python a whole checkpoint, and keep the arrays that it builds from it.

Up to `limits.block_links` rows, each Python worker builds a copy of its own. Beyond that, the first
worker of an executor writes the arrays to its disk, and all map that one copy. Either way the rows
cross the network once for each executor, and never pass through the driver's memory.
"""

import io
import os
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import SparkFiles
from pyspark.sql import SparkSession

from nelp_spark.engines.spark.runtime.hadoop import HadoopLocation
from nelp_spark.engines.spark.runtime.private import driver_folder
from nelp_spark.errors import NelpError
from nelp_spark.method.batches import Array
from nelp_spark.method.mapped_arrays import mapped
from nelp_spark.method.shared_table import ROWS_PER_READ, ArrayBuilder
from nelp_spark.system.files import Location

TASKS_PER_CORE_TO_CLEAN = 4


@dataclass(frozen=True)
class TableOnExecutors:
    job: str
    name: str
    path: str | None
    """Where every machine has the Parquet parts. Without it, they are in one of Spark's files."""
    schema: pa.Schema
    rows: int
    is_mapped: bool
    marker: str | None = None
    """If the parts hold other rows too, the column that is null in those."""

    def read(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        rows = 0
        wanted = list(dict.fromkeys([*columns, *filter(None, [self.marker])]))
        yield self.schema.empty_table().select(list(columns))
        for part in self._parts():
            for batch in pq.ParquetFile(part).iter_batches(ROWS_PER_READ, columns=wanted):
                own = batch.filter(batch[self.marker].is_valid()) if self.marker else batch
                rows += len(own)
                yield pa.table([own[name] for name in columns], columns)
        if rows != self.rows:
            raise NelpError(
                f"An executor finds {rows:,} of the {self.rows:,} rows in {self.path or self.name}."
                " Choose a scratch folder that all machines share with --work-dir."
            )

    def cached(self, key: str, build: ArrayBuilder) -> list[Array]:
        arrays = _arrays_of(self.job)
        key = f"{self.name}-{key}"
        if key not in arrays:
            # A hosted Connect server may keep its workers from the executor's disk.
            can_map = self.is_mapped and os.access(_mapped_folder(self.job).parent, os.W_OK)
            arrays[key] = (
                mapped(_mapped_folder(self.job) / key, build) if can_map else build(np.zeros)
            )
        return arrays[key]

    def _parts(self) -> Iterator[Path | io.BytesIO]:
        if self.path:
            yield from sorted(Path(self.path).glob("part-*"))
            return
        with zipfile.ZipFile(SparkFiles.get(f"{self.job}-{self.name}.parts")) as archive:
            yield from (io.BytesIO(archive.read(name)) for name in archive.namelist())


def send_parts(spark: SparkSession, job: str, folder: Location) -> None:
    """Send a folder's Parquet files to the executors, by way of the driver's disk.

    This is needed because Python cannot read every file system. They go as one archive, because
    Spark logs all its files for each new one, and in every task.
    """
    context = spark.sparkContext
    path = driver_folder(context) / f"{job}-{folder.name}.parts"
    if path.exists():
        return
    copy = path.with_suffix(".copy")
    HadoopLocation.of(spark, folder.uri).copy_to_local(copy)
    with zipfile.ZipFile(path, "w") as archive:
        for part in sorted(copy.glob("part-*")):
            archive.write(part, part.name)
    shutil.rmtree(copy)
    context.addFile(str(path))


def remove_from_executors(spark: SparkSession, job: str, cores: int) -> None:
    """Delete a job's temporary files from the executors, by running a few tasks for each core.

    An executor that gets none of those tasks keeps its files.
    """

    def remove(batches: Iterable[pa.RecordBatch]) -> Iterable[pa.RecordBatch]:
        _remove_own_files(job)
        return batches

    tasks = TASKS_PER_CORE_TO_CLEAN * cores
    spark.range(tasks, numPartitions=tasks).mapInArrow(remove, "id long").collect()


def empty_sent_files(spark: SparkSession, job: str) -> None:
    """Truncate the driver's copies of the files that a job sent to the executors.

    They cannot be deleted, because Spark fetches each of them for every new executor.
    """
    for path in driver_folder(spark.sparkContext).glob(f"{job}-*.parts"):
        path.write_bytes(b"")


@lru_cache(maxsize=2)
def _arrays_of(job: str) -> dict[str, list[Array]]:
    """Return this worker's arrays of a job. Those of earlier jobs are dropped."""
    return {}


def _mapped_folder(job: str) -> Path:
    """Return the folder on an executor that holds a job's memory-mapped arrays.

    It is among Spark's local folders, which are deleted when the application ends. An executor's
    working folder would not do, because a standalone worker keeps it.
    """
    local = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    return Path(local or SparkFiles.getRootDirectory(), job)


def _remove_own_files(job: str) -> None:
    _arrays_of(job).clear()
    shutil.rmtree(_mapped_folder(job), ignore_errors=True)
    for path in Path(SparkFiles.getRootDirectory()).glob(f"{job}-*.parts"):
        path.unlink(missing_ok=True)
