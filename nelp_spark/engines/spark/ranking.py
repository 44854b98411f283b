"""Exact ranks and running totals, without bringing a table to one task."""

from collections.abc import Sequence
from itertools import accumulate

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace

MOST_ROWS_IN_ONE_TASK = 500_000


def numbered(work: SparkWorkspace, name: str, rows: Checkpoint, *order: Column) -> DataFrame:
    """Add each row's `place` from 0, in an order that has no ties."""
    if rows.rows <= MOST_ROWS_IN_ONE_TASK:
        alone = Window.partitionBy(F.spark_partition_id()).orderBy(*order)
        return rows.frame.repartition(1).withColumn("place", F.row_number().over(alone) - 1)
    # This id is the partition's number, then in 33 bits the row's within the partition.
    ranged = rows.frame.orderBy(*order).withColumn("place", F.monotonically_increasing_id())
    stored = work.checkpoint(f"{name}-sorted", ranged).frame
    partition, within = F.shiftright("place", 33), F.col("place") % 2**33
    sizes: dict[int, int] = dict(stored.groupBy(partition).count().collect())
    starts = accumulate((sizes.get(number, 0) for number in range(max(sizes))), initial=0)
    start = F.array(*(F.lit(row).cast("long") for row in starts))[partition.cast("int")]
    return stored.withColumn("place", start + within)


def best(work: SparkWorkspace, name: str, pairs: Checkpoint, score: str, count: int) -> Checkpoint:
    if pairs.rows <= count:
        return pairs
    ranked = numbered(work, name, pairs, F.desc(score), F.col("src"), F.col("dst"))
    return work.checkpoint(name, ranked.where(F.col("place") < count).drop("place"))


def best_per_user(
    work: SparkWorkspace, name: str, pairs: Checkpoint, score: str, count: int
) -> Checkpoint:
    place = F.row_number().over(Window.partitionBy("src").orderBy(F.desc(score), "dst"))
    kept = pairs.frame.withColumn("place", place).where(F.col("place") <= count)
    return work.checkpoint(name, kept.drop("place"))


def running_totals(ties: DataFrame, amounts: Sequence[str]) -> DataFrame:
    """Add `total_X` for each X of `amounts`: its sum from the `method`'s best `score` to here."""
    # The bands are narrow enough to spread the work, and too few to grow with the table.
    banded, keys = ties.withColumn("band", F.floor(F.asinh("score") * 100)), ["method", "band"]
    sums = banded.groupBy(*keys).agg(*(F.sum(name).alias(name) for name in amounts))
    above = Window.partitionBy("method").orderBy(F.desc("band"))
    before = [(F.sum(name).over(above) - F.col(name)).alias(f"total_{name}") for name in amounts]
    joined = banded.join(F.broadcast(sums.select(*keys, *before)), keys, "inner")
    within = Window.partitionBy(*keys).orderBy(F.desc("score"))
    totals = {f"total_{a}": F.col(f"total_{a}") + F.sum(a).over(within) for a in amounts}
    return joined.withColumns(totals).drop("band")
