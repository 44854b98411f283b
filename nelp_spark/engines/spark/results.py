"""Write a run's tables, and look into them."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace, write_checked
from nelp_spark.method.neighbours import MutualNeighbours, telling_order
from nelp_spark.system.files import Location


def write_parquet(work: SparkWorkspace, frame: DataFrame, folder: Location) -> DataFrame:
    return write_checked(frame, folder, {}).frame


def open_parquet(work: SparkWorkspace, folder: Location) -> DataFrame:
    return work.spark.read.parquet(folder.literal)


def summarise(
    work: SparkWorkspace, predictions: DataFrame, top: int
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    band = F.expr("floor(least(greatest(score, -50), 50) * 10) / 10D AS score")
    counts = predictions.groupBy(band, "source", "is_negative").count()
    order = F.desc("score"), F.col("src"), F.col("dst")
    best = [row.asDict() for row in predictions.orderBy(*order).take(top)]
    kinds = {"score": float, "is_negative": bool, "count": int}
    return pd.DataFrame(counts.collect(), columns=counts.columns).astype(kinds), best


def find_pair(
    work: SparkWorkspace, predictions: DataFrame, src: str, dst: str
) -> dict[str, Any] | None:
    row = predictions.where(_is("src", src) & _is("dst", dst)).head()
    return None if row is None else row.asDict()


def mutual_neighbours(
    work: SparkWorkspace, network: DataFrame, pairs: Sequence[tuple[Any, Any]], most: int
) -> list[MutualNeighbours]:
    def listed(end: Column) -> Column:
        return F.sort_array(F.collect_list(F.when(end, F.struct("outward", "sign"))), asc=False)

    is_src = F.col("is_src")
    mutual = (
        _links_of(network, pairs)
        .groupBy("pair", "user")
        .agg(listed(is_src).alias("with_src"), listed(~is_src).alias("with_dst"))
        .where((F.size("with_src") > 0) & (F.size("with_dst") > 0))
    )
    takes_sides, negative = telling_order(_any_negative("with_src"), _any_negative("with_dst"))
    pair = Window.partitionBy("pair")
    ranked = mutual.select(
        "pair",
        F.struct("user", "with_src", "with_dst").alias("neighbour"),
        F.row_number().over(pair.orderBy(takes_sides.desc(), negative.desc(), "user")).alias("at"),
        F.count("*").over(pair).alias("total"),
        F.sum(takes_sides.cast("int")).over(pair).alias("taking_sides"),
    )
    found: dict[int, MutualNeighbours] = {}
    for row in sorted(ranked.where(F.col("at") <= most).collect(), key=lambda row: row.at):
        of_pair = found.setdefault(row.pair, MutualNeighbours(row.total, row.taking_sides))
        of_pair.some.append(row.neighbour.asDict(recursive=True))
    return [found.get(number, MutualNeighbours()) for number in range(len(pairs))]


def _is(end: str, user: str) -> Column:
    return F.col(end).cast("string") == F.lit(user)


def _links_of(network: DataFrame, pairs: Sequence[tuple[Any, Any]]) -> DataFrame:
    """Return each link of an end of a `pair`: `is_src`, the other `user`, `outward` and `sign`."""
    ends = [end for pair in pairs for end in pair]
    touching = F.col("src").isin(ends) | F.col("dst").isin(ends)
    # A pair that line 6 removed has no weight, and is no part of the signed network.
    edges = network.where(touching & F.col("weight").isNotNull())
    ways = edges.select("*", F.explode(F.array(F.lit(True), F.lit(False))).alias("outward"))
    at, outward = F.col("at"), F.col("outward")
    listed = ways.select("*", F.posexplode(F.array(*map(F.lit, ends))).alias("at", "own"))
    return listed.where(
        F.col("own") == F.when(outward, F.col("src")).otherwise(F.col("dst"))
    ).select(
        F.floor(at / 2).alias("pair"),
        (at % 2 == 0).alias("is_src"),
        F.when(outward, F.col("dst")).otherwise(F.col("src")).alias("user"),
        "outward",
        "sign",
    )


def _any_negative(links: str) -> Column:
    return F.array_contains(F.col(links)["sign"], -1)
