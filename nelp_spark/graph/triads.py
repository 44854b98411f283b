"""Triangles and triads, enumerated by GraphFrames' motif finding."""

from itertools import product

from graphframes import GraphFrame
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.graph.cost import check_wedges
from nelp_spark.graph.users import Users
from nelp_spark.runtime.workspace import Kept, Workspace

# The third corner has no name, because `find` would look each wedge up in the vertex table for it.
TRIANGLE, CLOSED = "(a)-[ab]->(b); (a)-[ac]->(); (b)-[bc]->()", "ac.dst = bc.dst"

# Weights are summed as integers, because a sum of floats would depend on the order of the rows.
WEIGHT_UNIT = 2**40
POSITIVE = -1
WEDGES_PER_TASK = 30_000_000

TRIADS = [f"triad_{x}{y}_{a}{b}" for x, y, a, b in product("fb", "fb", "pn", "pn")]
SHARED = [f"shared_{sign}_{way}" for sign in ("pos", "neg") for way in ("in", "out")]
STATUS = ["triads", "violations"]


def count_degrees(edges: DataFrame) -> DataFrame:
    return (
        edges.selectExpr("explode(array(src, dst)) AS user")
        .groupBy("user")
        .agg(F.expr("count(1) AS degree"))
    )


def with_degrees(pairs: DataFrame, degrees: DataFrame, users: Users) -> DataFrame:
    """Add `src_degree`, `dst_degree` and `wedges`: the third users to try for this pair."""
    for end in ("src", "dst"):
        named = degrees.selectExpr(f"user AS {end}", f"degree AS {end}_degree")
        pairs = pairs.join(users.work.lookup(named, users.count), end, "left")
    filled = pairs.fillna(0, ["src_degree", "dst_degree"])
    return filled.selectExpr("*", "least(src_degree, dst_degree) AS wedges")


def find_triangles(links: DataFrame, users: Users, work: Workspace, **side: str) -> DataFrame:
    """List each triangle once, as its sides `ab`, `ac` and `bc`.

    All links between two users make one side. Each of `side` is an SQL aggregate over those links,
    which may use `along`: whether the link runs the same way as the side.
    """
    # Pointing sides at the higher degree keeps a hub from pairing up all its neighbours.
    turned = with_degrees(links, count_degrees(links), users).selectExpr(
        "*", "src_degree < dst_degree OR (src_degree = dst_degree AND src < dst) AS along"
    )
    merged = turned.groupBy(
        F.expr("if(along, src, dst) AS low"), F.expr("if(along, dst, src) AS high")
    ).agg(*(F.expr(sql).alias(name) for name, sql in {"wedges": "max(wedges)", **side}.items()))
    named = merged.toDF("src", "dst", "wedges", *side).sortWithinPartitions("src", "dst")
    sides = work.keep("sides", named, wedges="sum(wedges)")
    check_wedges("triangles", sides, users, work)
    edges = _spread(sides.frame.drop("wedges"), sides.totals["wedges"], work)
    return _find(edges, sides.rows, users, work)


def triangles_per_user(links: DataFrame, users: Users, work: Workspace) -> DataFrame:
    """Count the triangles that hold each `user`, direction ignored, as `triads`."""
    corners = find_triangles(links, users, work).selectExpr(
        "explode(array(ab.src, ab.dst, ac.dst)) user"
    )
    return corners.groupBy("user").agg(F.expr("count(1) AS triads"))


def merge_ties(links: DataFrame, negatives: DataFrame, work: Workspace) -> Kept:
    """Give one row for each user `src` and neighbour `dst`, with the links `out` and `back`.

    A link is 0 if there is none, `POSITIVE`, or a negative link's weight in `WEIGHT_UNIT`s.
    """
    signed = links.selectExpr("src", "dst", f"{POSITIVE}L AS link").union(
        negatives.selectExpr("src", "dst", f"greatest(1L, bigint(weight * {WEIGHT_UNIT}L))")
    )
    both_ways = signed.selectExpr("stack(2, src, dst, link, 0L, dst, src, 0L, link)")
    ties = both_ways.toDF("src", "dst", "out", "back").groupBy("src", "dst")
    merged = ties.agg(F.expr("sum(out) AS out"), F.expr("sum(back) AS back"))
    # In this order, a join finds a user's ties side by side in memory.
    return work.keep("ties", merged.sortWithinPartitions("src", "dst"))


def sum_triads(
    pairs: Kept, ties: Kept, users: Users, work: Workspace, columns: list[str]
) -> DataFrame:
    """Sum `columns`, out of `TRIADS`, `SHARED` and `STATUS`, over each pair's mutual neighbours.

    `pairs` comes from `with_degrees`. A pair with no mutual neighbour gets no row.
    """
    check_wedges("triads", pairs, users, work)
    # A pair is an edge from its end with fewer neighbours, so that only those are tried.
    asked = pairs.frame.where("wedges > 0").selectExpr(
        "if(src_degree <= dst_degree, src, dst) AS src",
        "if(src_degree <= dst_degree, dst, src) AS dst",
        "if(src_degree <= dst_degree, 1L, 0L) AS out",
        "0L AS back",
        "true AS is_pair",
    )
    edges = _spread(asked, pairs.totals["wedges"], work).unionByName(
        ties.frame.withColumn("is_pair", F.lit(False))
    )
    found = _find(edges, max(ties.rows, pairs.rows), users, work)
    triangles = found.where("ab.is_pair AND NOT ac.is_pair AND NOT bc.is_pair")
    legs = triangles.selectExpr(
        "if(ab.out = 1, ab.src, ab.dst) AS src",
        "if(ab.out = 1, ab.dst, ab.src) AS dst",
        "if(ab.out = 1, ac.out, bc.out) AS src_to_k",
        "if(ab.out = 1, ac.back, bc.back) AS k_to_src",
        "if(ab.out = 1, bc.out, ac.out) AS dst_to_k",
        "if(ab.out = 1, bc.back, ac.back) AS k_to_dst",
    )
    sums = _sums()
    return legs.groupBy("src", "dst").agg(*(F.expr(f"{sums[name]} AS {name}") for name in columns))


def _spread(edges: DataFrame, wedges: int, work: Workspace) -> DataFrame:
    tasks = work.cores * min(1 + wedges // (WEDGES_PER_TASK * work.cores), 1_000)
    return edges.repartition(tasks, "src").sortWithinPartitions("src", "dst")


def _find(edges: DataFrame, rows: int, users: Users, work: Workspace) -> DataFrame:
    vertices = work.spark.range(users.count).selectExpr("int(id) AS id")
    graph = GraphFrame(work.lookup(vertices, users.count), work.lookup(edges, rows))
    return graph.find(TRIANGLE).where(CLOSED)


def _sums() -> dict[str, str]:
    first, second = {"f": "src_to_k", "b": "k_to_src"}, {"f": "k_to_dst", "b": "dst_to_k"}
    sums: dict[str, str] = {}
    for x, y in product("fb", "fb"):
        one, two = first[x], second[y]
        both_negative = f"bigint(double({one}) * {two} / {WEIGHT_UNIT}L)"
        sums |= {
            f"triad_{x}{y}_pp": _count(f"{one} < 0 AND {two} < 0"),
            f"triad_{x}{y}_pn": weight_sum(f"{one} < 0 AND {two} > 0", two),
            f"triad_{x}{y}_np": weight_sum(f"{one} > 0 AND {two} < 0", one),
            f"triad_{x}{y}_nn": weight_sum(f"{one} > 0 AND {two} > 0", both_negative),
        }
    for sign, test in (("pos", "< 0"), ("neg", "> 0")):
        sums[f"shared_{sign}_in"] = _count(f"k_to_src {test} AND k_to_dst {test}")
        sums[f"shared_{sign}_out"] = _count(f"src_to_k {test} AND dst_to_k {test}")
    # Reversed, the pair's negative link runs from dst to src. A cycle goes on through k to dst.
    choices = [("src_to_k != 0", "k_to_src != 0"), ("dst_to_k != 0", "k_to_dst != 0")]
    cyclic = [("src_to_k < 0", "k_to_src > 0"), ("k_to_dst < 0", "dst_to_k > 0")]
    for name, sides in zip(STATUS, (choices, cyclic), strict=True):
        ways = (f"(int({one}) + int({other}))" for one, other in sides)
        sums[name] = f"sum({' * '.join(ways)})"
    return sums


def weight_sum(condition: str, weight: str) -> str:
    """Give the SQL that sums a weight in `WEIGHT_UNIT`s, as a float."""
    return f"sum(if({condition}, {weight}, 0L)) / {WEIGHT_UNIT}L"


def _count(condition: str) -> str:
    return f"sum(if({condition}, 1L, 0L))"
