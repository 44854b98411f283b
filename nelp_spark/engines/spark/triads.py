"""Find the triads of each pair of users: the third users who are linked to both.

GraphFrames' motif finding does this on a graph of any size. Only the edges that touch the pairs'
users take part. The search starts at the user with fewer links, so a user with very many links
costs no more than those they are paired with.
"""

from collections.abc import Callable
from functools import reduce
from itertools import product

from graphframes import GraphFrame
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.spark.runtime.libraries import is_connect, load_graphframes
from nelp_spark.engines.spark.runtime.session import partitions_for
from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace
from nelp_spark.method.labels import WEIGHT_UNIT
from nelp_spark.method.triads import SUMS

# The pair runs between a and c, and k is the third user. For each named corner `find` would look
# every wedge up as a vertex, so c and k are tied by a condition instead.
TRIAD = "(a)-[ak]->(); (a)-[ac]->(); ()-[ck]->()"
CLOSED = "ck.src = ac.dst AND ck.dst = ak.dst"
OPENING, ASKED, CLOSING = range(3)


def sum_triads(
    work: SparkWorkspace,
    neighbours_of: Callable[[DataFrame], DataFrame],
    users: int,
    pairs: DataFrame,
    edges: int,
) -> DataFrame:
    """Return `pairs` with a column for each triad total that `method.triads.SUMS` names.

    The totals are taken over the third users who are linked to both users of a pair. The pairs need
    a column `from_src`, which is true if the search should start at `src`, and false for `dst`.

    `neighbours_of` turns a table of users into their edges, as `signed_neighbours` lists them.
    `users` and `edges` are the numbers of users and of edges in the graph.
    """
    asked = pairs.selectExpr(
        "if(from_src, src, dst) AS src",
        "if(from_src, dst, src) AS dst",
        "bigint(from_src) AS out",
        "0L AS back",
    )

    def neighbours(end: str) -> DataFrame:
        ends = asked.select(F.col(end).alias("user")).repartition(tasks, "user").distinct()
        return neighbours_of(ends)

    # One edge table holds all three sides. For each, Spark reads only the part with its role.
    tasks = partitions_for(work.spark, edges)
    roles = {OPENING: neighbours("src"), ASKED: asked, CLOSING: neighbours("dst")}
    sides = reduce(
        DataFrame.union, (f.withColumn("role", F.lit(role)) for role, f in roles.items())
    )
    found = find_triads(work, sides, 2 * edges, users)
    triads = found.where(f"ak.role = {OPENING} AND ac.role = {ASKED} AND ck.role = {CLOSING}")

    legs = triads.selectExpr(
        "if(ac.out = 1, ac.src, ac.dst) AS src",
        "if(ac.out = 1, ac.dst, ac.src) AS dst",
        "if(ac.out = 1, ak.out, ck.out) AS src_to_k",
        "if(ac.out = 1, ak.back, ck.back) AS k_to_src",
        "if(ac.out = 1, ck.out, ak.out) AS dst_to_k",
        "if(ac.out = 1, ck.back, ak.back) AS k_to_dst",
    )
    amounts = _amounts()
    sums = legs.groupBy("src", "dst").agg(*(F.expr(f"sum({amounts[n]}) AS {n}") for n in SUMS))
    # The rules that follow walk the graph once for all pairs of a batch that have one `src`.
    joined = pairs.join(sums, ["src", "dst"], "left").fillna(0, SUMS)
    return joined.repartition(tasks, "src").sortWithinPartitions("src")


def find_triads(work: SparkWorkspace, edges: DataFrame, rows: int, users: int) -> DataFrame:
    """Find the triangles of users a, c and k that match the GraphFrames motif `TRIAD`.

    Return a row for each, with its three edges as the structs `ak`, `ac` and `ck`.
    """
    if is_connect(work.spark):  # Few such servers can load GraphFrames' plugin.
        return find_by_joins(work, edges, rows)
    load_graphframes(work.spark)
    vertices = work.spark.range(users).select(F.col("id").cast("int"))
    graph = GraphFrame(work.lookup(vertices, users), work.lookup(edges, rows))
    return graph.find(TRIAD).where(CLOSED)


def find_by_joins(work: SparkWorkspace, edges: DataFrame, rows: int) -> DataFrame:
    """Return the same triangles as `find_triads`, using plain joins in place of GraphFrames."""
    ak, ac, ck = (edges.select(F.struct(*edges.columns).alias(n)) for n in ("ak", "ac", "ck"))
    wedges = ak.join(work.lookup(ac, rows), F.expr("ak.src = ac.src"), "inner")
    return wedges.join(work.lookup(ck, rows), F.expr(CLOSED), "inner")


def _amounts() -> dict[str, str]:
    """Return SQL expressions for what one common neighbour of a pair adds to each total in `SUMS`.

    An edge to that neighbour has a value below 0 if it is a positive link. If it is a negative
    link, the value is its weight, which is above 0.
    """
    amounts: dict[str, str] = {}
    firsts = {"f": "src_to_k", "b": "k_to_src"}
    seconds = {"f": "k_to_dst", "b": "dst_to_k"}
    for (x, one), (y, two) in product(firsts.items(), seconds.items()):
        both = f"bigint(double({one}) * {two} / {WEIGHT_UNIT})"
        amounts |= {
            f"triad_{x}{y}_pp": f"int({one} < 0 AND {two} < 0)",
            f"triad_{x}{y}_pn": f"if({one} < 0 AND {two} > 0, {two}, 0)",
            f"triad_{x}{y}_np": f"if({one} > 0 AND {two} < 0, {one}, 0)",
            f"triad_{x}{y}_nn": f"if({one} > 0 AND {two} > 0, {both}, 0)",
        }
    for way, (one, two) in (("in", ("k_to_src", "k_to_dst")), ("out", ("src_to_k", "dst_to_k"))):
        amounts[f"shared_pos_{way}"] = f"int({one} < 0 AND {two} < 0)"
        amounts[f"shared_neg_{way}"] = f"int({one} > 0 AND {two} > 0)"
    return amounts | {
        "triads": "(int(src_to_k != 0) + int(k_to_src != 0)) "
        "* (int(dst_to_k != 0) + int(k_to_dst != 0))",
        # Reversed, the pair's negative link runs from dst to src. A cycle goes on through k.
        "violations": "(int(src_to_k < 0) + int(k_to_src > 0)) "
        "* (int(k_to_dst < 0) + int(dst_to_k > 0))",
    }
