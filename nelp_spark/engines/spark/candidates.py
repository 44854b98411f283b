"""Gather the pairs whose features are built."""

from collections.abc import Mapping
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.method.candidates.sources import CANDIDATES, FLAGS, SOURCES


def gather_pairs(work: SparkWorkspace, sources: Mapping[str, Checkpoint]) -> Checkpoint:
    parts = (
        pairs.frame.select("src", "dst", F.lit(SOURCES.index(name)).alias("source"))
        if name in SOURCES
        else pairs.frame.select("src", "dst", "source")
        for name, pairs in sources.items()
    )
    members = (F.max(F.col("source").isin(some)).alias(flag) for flag, some in FLAGS.items())
    by_pair = reduce(DataFrame.union, parts).groupBy("src", "dst")
    pairs = by_pair.agg(F.min("source").alias("source"), *members)
    wanted = pairs.where("asked") if "asked" in sources else pairs
    return work.checkpoint("pairs", wanted.select(*CANDIDATES))
