"""The joins and aggregates behind the tables of groups."""

import uuid
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from nelp_spark.engines.spark.batches import applied, as_arrow
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.engines.spark.users import as_text, with_ids, with_numbers
from nelp_spark.method.batches import Rule


def total(work: SparkWorkspace, rule: Rule, rows: Checkpoint, key: str) -> pd.DataFrame:
    sums = (F.sum(name).alias(name) for name in rule.columns if name != key)
    return as_arrow(applied(rule, rows.frame).groupBy(key).agg(*sums)).to_pandas()


def pairs_with(work: SparkWorkspace, frame: DataFrame, column: str, value: int | bool) -> DataFrame:
    return frame.where(F.col(column) == value).select("src", "dst")


def self_pairs(work: SparkWorkspace, members: DataFrame) -> DataFrame:
    return members.select(F.col("user").alias("src"), F.col("user").alias("dst"))


def first_in_two_groups(work: SparkWorkspace, members: DataFrame) -> tuple[str, str, str] | None:
    by_user = as_text(members, "user").groupBy("user")
    ends = by_user.agg(F.min("group").alias("one"), F.max("group").alias("other"))
    row = ends.where("one != other").orderBy("user").head()
    return None if row is None else (row["user"], row["one"], row["other"])


def largest_groups(
    work: SparkWorkspace, members: DataFrame, users: Checkpoint, count: int
) -> list[tuple[str, int]]:
    sizes = _present(work, members, users).groupBy("group").count()
    return [(name, size) for name, size in sizes.orderBy(F.desc("count"), "group").take(count)]


def number_members(
    work: SparkWorkspace, members: DataFrame, users: Checkpoint, names: Sequence[str]
) -> Checkpoint:
    number = F.lit(len(names))
    if names:
        place = F.array_position(F.array(*map(F.lit, names)), F.col("group"))
        number = F.when(place > 0, place - 1).otherwise(number)
    ends = (F.col("user").alias(end) for end in ("src", "dst"))
    numbered = _present(work, members, users).select(*ends, number.alias("group"))
    return work.checkpoint(f"members-{uuid.uuid4().hex}", numbered)


def export_members(
    work: SparkWorkspace, rule: Rule, rows: Checkpoint, users: Checkpoint
) -> DataFrame:
    return with_ids(work, applied(rule, rows.frame), users, "user")


def small_frame(work: SparkWorkspace, table: pa.Table) -> DataFrame:
    rows = [tuple(row.values()) for row in table.to_pylist()]
    return work.spark.createDataFrame(rows, from_arrow_schema(table.schema)).coalesce(1)


def _present(work: SparkWorkspace, members: DataFrame, users: Checkpoint) -> DataFrame:
    """Return each member who is one of `users` once, by number."""
    return with_numbers(work, members.select("user", "group"), users, "user").distinct()
