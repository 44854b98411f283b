"""Dense integers in place of users' own ids, and back."""

from collections.abc import Sequence
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.spark.ranking import numbered
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace


def number_users(work: SparkWorkspace, name: str, ids: Checkpoint, first: int = 0) -> DataFrame:
    """Number distinct ids in the order of their text, on which their type has no bearing."""
    placed = numbered(work, name, ids, F.col("id").cast("string"))
    return placed.select("id", (F.col("place") + first).cast("int").alias("user"))


def add_users(
    work: SparkWorkspace, users: Checkpoint | None, pairs: Sequence[DataFrame]
) -> Checkpoint:
    frames = [table.select(F.explode(F.array("src", "dst")).alias("id")) for table in pairs]
    frames.append(frames[0].limit(0).withColumn("user", F.lit(0)) if users is None else users.frame)
    if len({dict(frame.dtypes)["id"] for frame in frames}) > 1:
        frames = [as_text(frame, "id") for frame in frames]
    known, ids = frames.pop(), reduce(DataFrame.union, frames)
    strangers = work.checkpoint("strangers", ids.distinct().join(known, "id", "left_anti"))
    if users is not None and strangers.rows == 0:
        return users
    added = number_users(work, "all-users", strangers, first=0 if users is None else users.rows)
    return work.checkpoint("all-users", known.unionByName(added))


def encode_pairs(
    work: SparkWorkspace,
    name: str,
    pairs: DataFrame,
    users: Checkpoint,
    without: Checkpoint | None = None,
) -> Checkpoint:
    found = with_numbers(work, pairs.select("src", "dst"), users, "src", "dst").where("src != dst")
    if without is not None:
        found = found.join(without.frame, ["src", "dst"], "left_anti")
    return work.checkpoint(name, found.distinct())


def with_numbers(
    work: SparkWorkspace, frame: DataFrame, users: Checkpoint, *columns: str
) -> DataFrame:
    """Replace the ids in `columns` by numbers. Rows with an unknown id are left out."""
    for column in columns:
        known = users.frame
        if dict(frame.dtypes)[column] != dict(known.dtypes)["id"]:
            frame, known = as_text(frame, column), as_text(known, "id")
        frame = _replaced(frame, column, work.lookup(known.select("id", "user"), users.rows))
    return frame


def with_ids(work: SparkWorkspace, frame: DataFrame, users: Checkpoint, *columns: str) -> DataFrame:
    for column in columns:
        frame = _replaced(frame, column, work.lookup(users.frame.select("user", "id"), users.rows))
    return frame


def as_text(frame: DataFrame, *columns: str) -> DataFrame:
    return frame.withColumns({name: F.col(name).cast("string") for name in columns})


def _replaced(frame: DataFrame, column: str, mapping: DataFrame) -> DataFrame:
    joined = frame.join(mapping.toDF(column, "_new"), column, "inner")
    return joined.select(*(F.col("_new").alias(c) if c == column else c for c in frame.columns))
