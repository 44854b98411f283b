"""Read the input tables into DataFrames. What a table means is decided in `inputs`."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from nelp_spark.engines.spark import id_counts, parsing
from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace
from nelp_spark.engines.spark.typed_files import plan_frame
from nelp_spark.errors import InputError
from nelp_spark.inputs import combining, reading
from nelp_spark.inputs.files.sources import CATALOG
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import TablePlan
from nelp_spark.inputs.reader import ParsedTable
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.spec import Spec
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.system.files import Location


def read_table(
    work: SparkWorkspace, source: Any, name: str, settings: Input, exclude: Any = None
) -> Table:
    """Return the table `name` from a path, `table:NAME`, or a Spark, pandas or Arrow table."""
    return reading.read_table(SparkReader(work), source, name, settings, exclude)


def read_inputs(work: SparkWorkspace, sources: Mapping[str, Any], settings: Input) -> Inputs:
    return combining.read_inputs(SparkReader(work), sources, settings)


def read_opinions(work: SparkWorkspace, source: Any, settings: Input) -> Table:
    return combining.read_opinions(SparkReader(work), source, settings)


def write_bad_rows(work: SparkWorkspace, tables: list[Table], folder: Location) -> None:
    """Write the skipped rows as a folder of JSON Lines, if there are any."""
    if bad := [table.bad_rows for table in tables if table.bad_rows is not None]:
        reduce(DataFrame.union, bad).write.json(folder.address)


@dataclass(frozen=True)
class SparkReader:
    """See `inputs.reader.Reader`."""

    work: SparkWorkspace

    group_ids = staticmethod(id_counts.group_ids)
    spellings = staticmethod(id_counts.spellings)

    def plan_native(self, source: Any, spec: Spec) -> TablePlan | None:
        if isinstance(source, str) and source.startswith(CATALOG):
            if not self.work.spark.catalog.tableExists(name := source.removeprefix(CATALOG)):
                raise InputError(f"{source}: there is no such table in Spark's catalog.")
            return plan_frame(self.work.spark.table(name), spec, source)
        return plan_frame(source, spec, spec.name) if isinstance(source, DataFrame) else None

    def parse(self, source: TablePlan, parser: RowParser) -> ParsedTable:
        return parsing.parse(self.work, source, parser)

    def standing_links(self, events: DataFrame) -> DataFrame:
        if "time" in events.columns:
            latest_first = Window.partitionBy("src", "dst").orderBy(F.desc_nulls_last("time"))
            events = events.withColumn("rank", F.rank().over(latest_first)).where("rank = 1")
        sums = events.groupBy("src", "dst").agg(F.sum("value").alias("sum"))
        standing = sums.where("sum > 0").select("src", "dst")
        return self.work.checkpoint(f"standing-{uuid.uuid4().hex}", standing).frame

    def number_reactions(self, frame: DataFrame) -> DataFrame:
        order = [
            F.asc_nulls_last(name) for name in ("value", "time", "text") if name in frame.columns
        ]
        number = F.row_number().over(Window.partitionBy("user", "author").orderBy(*order))
        parts = (F.col("user"), F.col("author"), F.length(F.col("user").cast("string")), number)
        return frame.withColumn("post", F.concat_ws(":", *(part.cast("string") for part in parts)))

    def count(self, frame: DataFrame, distinct: Sequence[str] = ()) -> int:
        return (frame.select(*distinct).distinct() if distinct else frame).count()

    def is_text(self, frame: DataFrame, column: str) -> bool:
        return (column, "string") in frame.dtypes

    def empty(self, schema: pa.Schema) -> DataFrame:
        columns = (F.lit(None).cast(at.dataType).alias(at.name) for at in from_arrow_schema(schema))
        return self.work.spark.range(0, numPartitions=1).select(*columns)

    def select(
        self, frame: DataFrame, columns: Mapping[str, Sequence[str]], required: str = "post"
    ) -> DataFrame:
        chosen = frame.select(
            *(F.coalesce(*sources).alias(name) for name, sources in columns.items())
        )
        return chosen.where(F.col(required).isNotNull()) if required in columns else chosen

    def without_posts(self, frame: DataFrame, others: DataFrame) -> DataFrame:
        kept = frame.join(others.select("post"), "post", "left_anti").select(*frame.columns)
        return self.work.checkpoint(f"kept-{uuid.uuid4().hex}", kept).frame

    def collect(self, frame: DataFrame, column: str) -> list[Any]:
        return [row[0] for row in frame.select(column).collect()]

    def as_text(self, frame: DataFrame, columns: Sequence[str], prefix: str = "") -> DataFrame:
        texts = {name: F.col(name).cast("string") for name in columns}
        return frame.withColumns(
            {k: F.concat(F.lit(prefix), v) if prefix else v for k, v in texts.items()}
        )

    def union(self, frames: Sequence[DataFrame]) -> DataFrame:
        return reduce(partial(DataFrame.unionByName, allowMissingColumns=True), frames)

    def count_clashes(self, posts: DataFrame, others: DataFrame) -> int:
        both = posts.join(others.toDF("post", "other"), "post", "inner")
        agreed = F.bool_or(F.col("author").eqNullSafe(F.col("other"))).alias("agreed")
        return both.groupBy("post").agg(agreed).where(~F.col("agreed")).count()
