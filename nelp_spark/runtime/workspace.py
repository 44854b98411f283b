"""Scratch tables: they cut long lineages, outlive executors and let a retry resume."""

import json
import uuid
from dataclasses import dataclass, field, replace

from pyspark.sql import DataFrame, Observation, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from nelp_spark.runtime.libraries import is_local, smallest_heap
from nelp_spark.runtime.progress import Progress
from nelp_spark.settings import Limits
from nelp_spark.storage.location import Location

HEAP_BYTES_PER_BROADCAST_ROW = 512
# These tables are read a few times and then deleted, so they are not worth encoding tightly.
QUICK_PARQUET = {
    "parquet.enable.dictionary": "false",
    "parquet.column.statistics.enabled": "false",
    "parquet.size.statistics.enabled": "false",
    "parquet.page.write-checksum.enabled": "false",
    "mapreduce.fileoutputcommitter.marksuccessfuljobs": "false",
}


@dataclass(frozen=True)
class Kept:
    """A table that has been written out, with the totals that were counted on the way."""

    frame: DataFrame
    rows: int
    totals: dict[str, int]


@dataclass(frozen=True)
class Workspace:
    """What the graph stages know of the outside world."""

    spark: SparkSession
    folder: Location
    limits: Limits
    progress: Progress
    reused: list[str] = field(default_factory=list)

    def within(self, name: str) -> "Workspace":
        """Give a workspace whose table names do not clash with this one's."""
        return replace(self, folder=self.folder / name)

    def keep(self, name: str, frame: DataFrame, **totals: str) -> Kept:
        """Write `frame` once, and read it back. Each of `totals` is an SQL aggregate over it.

        A column whose name starts with "_" serves the totals alone, and is not written.
        A name stands for one content: a table that an earlier try finished is not built again.
        """
        receipt = self.folder / f"{name}.json"
        try:
            written = json.loads(receipt.read_bytes()) if receipt.exists() else None
        except ValueError:  # The earlier try was killed while it wrote this receipt.
            written = None
        if written and (self.folder / written["table"]).exists():
            self.reused.append(name)
        else:
            # A fresh name for each try, which a straggling task of a killed one cannot write to.
            table, observation = f"{name}-{uuid.uuid4().hex[:8]}", Observation()
            sums = (
                F.expr(sql).alias(total) for total, sql in {"rows": "count(1)", **totals}.items()
            )
            passing = [column for column in frame.columns if column.startswith("_")]
            frame = frame.observe(observation, *sums).drop(*passing)
            codec = "none" if is_local(self.spark) else None
            frame.write.options(**QUICK_PARQUET).parquet(
                (self.folder / table).uri, compression=codec
            )
            counted = {total: int(value or 0) for total, value in observation.get.items()}
            written = {"table": table, "totals": counted, "schema": frame.schema.jsonValue()}
            receipt.write_bytes(json.dumps(written).encode())
        reader = self.spark.read.schema(StructType.fromJson(written["schema"]))
        stored = reader.parquet((self.folder / written["table"]).literal)
        return Kept(stored, written["totals"]["rows"], written["totals"])

    def lookup(self, frame: DataFrame, rows: int) -> DataFrame:
        """Mark one side of a join for broadcast, if its `rows` fit. Otherwise Spark shuffles."""
        return F.broadcast(frame) if rows <= self.broadcast_rows else frame

    @property
    def cores(self) -> int:
        return self.spark.sparkContext.defaultParallelism

    @property
    def broadcast_rows(self) -> int:
        if self.limits.broadcast_rows is not None:
            return self.limits.broadcast_rows
        if str(self.spark.conf.get("spark.sql.autoBroadcastJoinThreshold")).startswith("-"):
            return 0
        heap = smallest_heap(self.spark)
        if not is_local(self.spark):  # A broadcast has to pass spark.driver.maxResultSize too.
            heap = min(heap, 8 << 30)
        return heap // HEAP_BYTES_PER_BROADCAST_ROW
