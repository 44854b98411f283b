"""Run a SciPy kernel on blocks of rows, each with the part of the graph that it walks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.graph.subgraph import Subgraph
from nelp_spark.runtime.workspace import Kept, Workspace

ROWS_PER_BLOCK = 2_000_000
MOST_COPIES = 64

Kernel = Callable[[pd.DataFrame, Subgraph], pd.DataFrame]


@dataclass(frozen=True)
class Walk:
    """From the users that the SQL `start` picks out of a row, along one kind of list per step."""

    start: str
    steps: Sequence[str]


def list_neighbours(name: str, work: Workspace, **links: DataFrame) -> Kept:
    """Give each `user` sorted `neighbours` of each `kind`: NAME_out and NAME_in for each NAME."""
    both_ways = [
        frame.selectExpr(f"stack(2, src, '{sign}_out', dst, dst, '{sign}_in', src)")
        for sign, frame in links.items()
    ]
    rows = both_ways[0] if len(both_ways) == 1 else both_ways[0].union(both_ways[1])
    lists = rows.toDF("user", "kind", "other").repartition("user").groupBy("user", "kind")
    return work.keep(
        name,
        lists.agg(F.expr("sort_array(collect_list(other)) AS neighbours")),
        links="sum(size(neighbours)) DIV 2",
        # A hub's list goes to a block once, however many of its neighbours are there.
        reach="sum(bigint(size(neighbours)) * least(size(neighbours), 1000))",
    )


def fits_one_task(lists: Kept, work: Workspace) -> bool:
    return lists.totals["links"] <= work.limits.block_links


def map_neighbourhoods(
    rows: DataFrame,
    count: int,
    lists: Kept,
    walks: Sequence[Walk],
    kernel: Kernel,
    schema: str,
    work: Workspace,
) -> DataFrame:
    """Apply `kernel` to about `count` rows. Rows that share their first column share a block."""
    blocks = max(min(work.cores, MOST_COPIES), math.ceil(count / ROWS_PER_BLOCK))
    whole = fits_one_task(lists, work)
    if not whole:
        blocks = max(blocks, min(count, lists.totals["reach"] // work.limits.block_links))
    rows = rows.selectExpr("*", f"pmod(hash({rows.columns[0]}), {blocks}) AS block")
    if whole:
        kinds = {kind for walk in walks for kind in walk.steps}
        needed = lists.frame.where(F.col("kind").isin(*sorted(kinds)))
        shipped = needed.selectExpr("*", f"explode(sequence(0, {blocks - 1})) AS block")
    else:
        shipped = _within_reach(rows, lists.frame, walks)

    def run(block: pd.DataFrame, neighbours: pd.DataFrame) -> pd.DataFrame:
        if block.empty:
            return pd.DataFrame()
        return kernel(block, Subgraph(neighbours))

    # Spare partitions make it unlikely that two of a few blocks hash to the same one.
    partitions = blocks + min(2 * blocks + 1, 200)
    left = rows.repartition(partitions, "block").groupBy("block")
    # New names for the columns: both sides may descend from one table.
    right = shipped.selectExpr(*(f"{c} AS {c}" for c in ("block", "user", "kind", "neighbours")))
    return left.cogroup(right.repartition(partitions, "block").groupBy("block")).applyInPandas(
        run, schema
    )


def _within_reach(rows: DataFrame, lists: DataFrame, walks: Sequence[Walk]) -> DataFrame:
    wanted = None
    for walk in walks:
        reached = rows.selectExpr("block", f"{walk.start} AS user")
        for kind in walk.steps:
            step = reached.distinct().withColumn("kind", F.lit(kind))
            wanted = step if wanted is None else wanted.union(step)
            onward = step.join(lists, ["user", "kind"], "inner")
            reached = onward.selectExpr("block", "explode(neighbours) AS user")
    assert wanted is not None
    return wanted.distinct().join(lists, ["user", "kind"], "inner")
