"""Compute exact ranks and running totals on Spark, without moving all rows to a single task."""

import uuid
from collections.abc import Sequence
from itertools import accumulate

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from nelp_spark.engines import queries
from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace


def numbered(work: SparkWorkspace, frame: DataFrame, rows: int, *order: Column) -> DataFrame:
    """Add the column `place`: each row's position from 0 in the given order, which has no ties."""
    if rows <= queries.MOST_ROWS_IN_ONE_TASK:
        alone = Window.partitionBy(F.spark_partition_id()).orderBy(*order)
        return frame.repartition(1).withColumn("place", F.row_number().over(alone) - 1)
    # This id is the partition's number, then in 33 bits the row's within the partition.
    ranged = frame.orderBy(*order).withColumn("place", F.monotonically_increasing_id())
    stored = work.checkpoint(f"sorted-{uuid.uuid4().hex}", ranged).frame
    partition = F.shiftright("place", 33)
    within = F.col("place") % 2**33
    sizes: dict[int, int] = dict(stored.groupBy(partition).count().collect())
    starts = accumulate((sizes.get(number, 0) for number in range(max(sizes))), initial=0)
    start = F.array(*(F.lit(row).cast("long") for row in starts))[partition.cast("int")]
    return stored.withColumn("place", start + within)


def running_totals(ties: DataFrame, amounts: Sequence[str]) -> DataFrame:
    """Add a running sum `total_X` for each column X of `amounts`.

    The sum runs from the highest `score` down, separately for each value of `method`.
    """
    # The bands are narrow enough to spread the work, and too few to grow with the table.
    banded = ties.withColumn("band", F.floor(F.asinh("score") * 100))
    keys = ["method", "band"]
    sums = banded.groupBy(*keys).agg(*(F.sum(name).alias(name) for name in amounts))
    above = Window.partitionBy("method").orderBy(F.desc("band"))
    before = [(F.sum(name).over(above) - F.col(name)).alias(f"total_{name}") for name in amounts]
    joined = banded.join(F.broadcast(sums.select(*keys, *before)), keys, "inner")
    within = Window.partitionBy(*keys).orderBy(F.desc("score"))
    totals = {f"total_{a}": F.col(f"total_{a}") + F.sum(a).over(within) for a in amounts}
    return joined.withColumns(totals).drop("band")
