"""Assemble the features of any table of pairs."""

from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.spark.batches import applied
from nelp_spark.engines.spark.edges import edges
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.engines.spark.triads import sum_triads
from nelp_spark.method.batches import PAIRS, Batch, Rule, where
from nelp_spark.method.graph import Graph
from nelp_spark.method.mutual_neighbours import with_triad_sums
from nelp_spark.method.network import Network
from nelp_spark.method.triads import SUMS

PAIR = ["src", "dst"]


def build_features(
    work: SparkWorkspace,
    pairs: Checkpoint,
    network: Network,
    negatives: Checkpoint,
    graph: Graph,
    degrees: Checkpoint,
    formulas: Rule,
) -> Checkpoint:
    users = degrees.frame.join(network.cleaned.activity.frame, "user", "left")
    users = work.checkpoint("profiles", users.join(network.triangles.frame, "user", "left")).frame
    # Each table comes with its keys and its size, in rows as narrow as those that the limit counts.
    tables = [
        (users.toDF(end, *(f"{end}_{name}" for name in users.columns[1:])), [end], 3 * degrees.rows)
        for end in ("dst", "src")
    ]
    sums = sum_triads(work, pairs, network, negatives, degrees, SUMS)
    if sums is None:
        formulas = with_triad_sums(graph, formulas)
    else:
        tables.insert(0, (work.checkpoint("triads", sums).frame, PAIR, 6 * pairs.rows))
    opinions = work.checkpoint("opinions", _interactions_among(work, pairs, network))
    joined = _with_opinions(pairs.frame, opinions.frame)
    for table, keys, rows in tables:
        if rows > work.broadcast_rows:
            joined = joined.join(table, keys, "left")
    # `formulas` walks the graph once for all of a batch's pairs that have one `src`.
    if any(rows > work.broadcast_rows for _, _, rows in tables):
        joined = joined.repartition("src")
    joined = joined.sortWithinPartitions("src")
    for table, keys, rows in tables:
        if rows <= work.broadcast_rows:
            joined = joined.join(F.broadcast(table), keys, "left")
    return work.checkpoint("features", applied(formulas, joined.fillna(0)))


def _interactions_among(work: SparkWorkspace, pairs: Checkpoint, network: Network) -> DataFrame:
    """Return the interactions between the two users of a pair, without shuffling the others."""
    graph = Graph(network.users.rows, {"pairs": edges(work, pairs)})
    columns = PAIRS | dict.fromkeys(["likes", "dislikes"], pa.int64())
    return applied(Rule(partial(_among, graph), columns), network.cleaned.interactions.frame)


def _among(graph: Graph, rows: Batch) -> Batch:
    forward, backward = (way.has(rows["src"], rows["dst"]) for way in graph.both_ways("pairs"))
    return where(rows, forward | backward)


def _with_opinions(pairs: DataFrame, interactions: DataFrame) -> DataFrame:
    """Add the likes and dislikes, `_forward` and `_backward`, and partition the pairs by `src`."""
    forward = interactions.selectExpr(
        "src", "dst", "likes AS likes_forward", "dislikes AS dislikes_forward"
    )
    backward = interactions.selectExpr(
        "dst AS src", "src AS dst", "likes AS likes_backward", "dislikes AS dislikes_backward"
    )
    both = forward.unionByName(backward, allowMissingColumns=True)
    rows = pairs.unionByName(both, allowMissingColumns=True).repartition("src")
    merged = rows.groupBy(*PAIR).agg(*(F.max(name).alias(name) for name in rows.columns[2:]))
    return merged.where("source IS NOT NULL")
