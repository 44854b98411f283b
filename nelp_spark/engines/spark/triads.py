"""Triangles and triads, enumerated by GraphFrames' motif finding.

A motif that cannot broadcast its edges shuffles every wedge, and there are dozens for each link.
Past `limits.shuffled_wedges`, the executors close the wedges in their neighbour lists instead.
"""

from itertools import product
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.spark import batches
from nelp_spark.engines.spark.edges import edges
from nelp_spark.engines.spark.motifs import TRIAD, TRIANGLE, find
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.engines.spark.users import with_ids
from nelp_spark.method import triads
from nelp_spark.method.graph import Graph
from nelp_spark.method.labels import WEIGHT_UNIT
from nelp_spark.method.mutual_neighbours import status_counts
from nelp_spark.method.network import Network
from nelp_spark.method.triads import CENSUS, POSITIVE, SIDE, STATUS
from nelp_spark.method.triangles import BITS, partial_census, triangles_per_user
from nelp_spark.system.progress import log

OPENING, ASKED, CLOSING = range(3)
WEDGES_PER_TASK = 30_000_000
PAIR = ["src", "dst"]


def count_triangles(work: SparkWorkspace, links: Checkpoint, users: Checkpoint) -> Checkpoint:
    sides = _list_sides(work, links.frame, users)
    if not _suits_motif(work, sides.rows, sides.totals["wedges"]):
        rule = triangles_per_user(Graph(users.rows, {"sides": edges(work, sides)}))
        return batches.derive(work, "triangles", (rule, batches.every_user(work, users.rows)))
    triangles = _find_triangles(work, sides, users)
    corners = triangles.select(F.explode(F.array("ab.src", "ab.dst", "ac.dst")).alias("user"))
    return work.checkpoint("triangles", corners.groupBy("user").agg(F.count("*").alias("triads")))


def census(
    work: SparkWorkspace, links: Checkpoint, negatives: Checkpoint, users: Checkpoint
) -> dict[str, int]:
    good, along = F.col("good"), F.col("along")
    signed = links.frame.withColumn("good", F.lit(True)).union(
        negatives.frame.withColumn("good", F.lit(False))
    )
    kinds = (good & along, good & ~along, ~good & along, ~good & ~along)
    bits = (F.count_if(kind) * BITS[name] for name, kind in zip(SIDE, kinds, strict=True))
    sides = _list_sides(work.within("census"), signed, users, kind=sum(bits, F.lit(0)))
    if not _suits_motif(work, sides.rows, sides.totals["wedges"]):
        rule = partial_census(Graph(users.rows, {"sides": edges(work, sides, "kind")}))
        return batches.collect(work, rule, batches.every_user(work, users.rows)).sum().to_dict()
    ab, ac, bc = (
        {name: F.sign(F.col(side).kind.bitwiseAND(bit)).cast("int") for name, bit in BITS.items()}
        for side in ("ab", "ac", "bc")
    )
    amounts, triangles = triads.census_of(ab, ac, bc), _find_triangles(work, sides, users)
    totals = triangles.select(*(F.sum(F.lit(amounts[name])) for name in CENSUS)).collect()[0]
    return {name: total or 0 for name, total in zip(CENSUS, totals, strict=True)}


def count_status(
    work: SparkWorkspace, network: Network, graph: Graph, degrees: Checkpoint
) -> Checkpoint:
    pairs = network.neg_in.pairs
    negatives = Checkpoint(pairs.frame.withColumn("weight", F.lit(1.0)), pairs.rows, {})
    sums = sum_triads(work, pairs, network, negatives, degrees, STATUS)
    if sums is None:
        return batches.derive(work, "status", (status_counts(graph), pairs))
    return work.checkpoint("status", pairs.frame.join(sums, PAIR, "left").fillna(0))


def sum_triads(
    work: SparkWorkspace,
    pairs: Checkpoint,
    network: Network,
    negatives: Checkpoint,
    degrees: Checkpoint,
    columns: list[str],
) -> DataFrame | None:
    """Sum `columns` of `SUMS` for each pair with a mutual neighbour. None: too many for a motif."""
    sized = _with_wedges(work, pairs.frame.select(*PAIR), degrees.frame, network.users)
    asked = work.checkpoint("wedges", sized.where("wedges > 0"), wedges="sum(wedges)")
    check_wedges(work, "triads", asked, network.users)
    rows = max(network.links.rows + negatives.rows, asked.rows)
    if not _suits_motif(work, rows, asked.totals["wedges"]):
        return None
    adjacency = _signed_adjacency(work, network.links.frame, negatives.frame)
    tasks = _tasks(work, asked.totals["wedges"])
    # A pair is an edge from its end with fewer neighbours, so that only those are tried.
    turned = asked.frame.selectExpr(
        "if(along, src, dst) AS src", "if(along, dst, src) AS dst", "bigint(along)", "0L"
    )
    # One edge table holds all three sides. For each, Spark reads only the part with its role.
    sides = (
        adjacency.frame.repartition(tasks, "src")
        .withColumn("role", F.lit(OPENING))
        .union(turned.withColumn("role", F.lit(ASKED)))
        .union(adjacency.frame.where("src < dst").withColumn("role", F.lit(CLOSING)))
    )
    found = find(work, TRIAD, sides, rows, network.users)
    ab, ac, bc = F.col("ab"), F.col("ac"), F.col("bc")
    triangles = found.where((ab.role == OPENING) & (ac.role == ASKED) & (bc.role == CLOSING))
    # The pair runs between a and c, and b is the third user k.
    along, ends_at_c = ac.out == 1, bc.dst == ac.dst
    k_to_c, c_to_k = _in_order(ends_at_c, bc.out, bc.back)
    legs = triangles.select(
        ab.src.alias("near"),
        ac.dst.alias("far"),
        along.alias("along"),
        *_named(_in_order(along, ab.out, c_to_k), "src_to_k", "dst_to_k"),
        *_named(_in_order(along, ab.back, k_to_c), "k_to_src", "k_to_dst"),
    )
    # Keyed by the end at which they were opened, a pair's triads are in one partition already.
    amounts = _amounts()
    sums = legs.groupBy("near", "far", "along").agg(*(F.sum(amounts[c]).alias(c) for c in columns))
    ends = _in_order(F.col("along"), F.col("near"), F.col("far"))
    return sums.select(*_named(ends, *PAIR), *columns)


def check_wedges(work: SparkWorkspace, stage: str, rows: Checkpoint, users: Checkpoint) -> None:
    def worst_users() -> list[tuple[Any, int]]:
        owners = F.array(*sorted(set(rows.frame.columns) & {"user", "src", "dst"}))
        shares = rows.frame.select(F.explode(owners).alias("user"), "wedges").where("wedges > 0")
        totals = shares.groupBy("user").agg(F.sum("wedges").alias("n"))
        named = with_ids(work, totals.withColumn("number", F.col("user")), users, "user")
        worst = named.orderBy(F.desc("n"), "number").take(triads.USERS_NAMED)
        return [(row["user"], row["n"]) for row in worst]

    wedges = rows.totals.get("wedges") or rows.frame.select(F.sum("wedges")).collect()[0][0] or 0
    triads.check_wedges(stage, wedges, work.limits.wedges, worst_users)


def _signed_adjacency(work: SparkWorkspace, links: DataFrame, negatives: DataFrame) -> Checkpoint:
    """Return each user `src` and neighbour `dst` once, with the links `out` and `back`."""
    units = F.greatest(F.lit(1), (F.col("weight") * WEIGHT_UNIT).cast("long"))
    signed = negatives.select(*PAIR, units.alias("link")).union(
        links.select(*PAIR, F.lit(POSITIVE))
    )
    both_ways = signed.selectExpr("src", "dst", "link AS out", "0L AS back").union(
        signed.selectExpr("dst", "src", "0L", "link")
    )
    merged = both_ways.groupBy(*PAIR).agg(F.sum("out").alias("out"), F.sum("back").alias("back"))
    return work.checkpoint("adjacency", merged)


def _with_wedges(
    work: SparkWorkspace, pairs: DataFrame, degrees: DataFrame, users: Checkpoint
) -> DataFrame:
    """Add the `wedges` at a pair's end of lower degree, and `along`: whether that end is `src`."""
    columns = pairs.columns
    for end in PAIR:
        named = degrees.select(F.col("user").alias(end), F.col("degree").alias(f"{end}_degree"))
        pairs = pairs.join(work.lookup(named, users.rows), end, "inner")
    return pairs.selectExpr(
        *columns,
        "least(src_degree, dst_degree) AS wedges",
        "src_degree < dst_degree OR (src_degree = dst_degree AND src < dst) AS along",
    )


def _list_sides(
    work: SparkWorkspace, links: DataFrame, users: Checkpoint, **side: Column
) -> Checkpoint:
    """Merge all links between two users into one side, and count the `wedges` that it opens.

    Each of `side` is an aggregate over those links, which may use `along`: whether the link runs
    the same way as the side.
    """
    ends = links.select(F.explode(F.array(*PAIR)).alias("user"))
    degrees = ends.groupBy("user").agg(F.count("*").alias("degree"))
    # Pointing sides at the higher degree keeps a hub from pairing up all its neighbours.
    low, high = _in_order(F.col("along"), F.col("src"), F.col("dst"))
    by_side = _with_wedges(work, links, degrees, users).groupBy(
        low.alias("low"), high.alias("high")
    )
    side = {"wedges": F.max("wedges"), **side}
    merged = by_side.agg(*_named(tuple(side.values()), *side)).toDF(*PAIR, *side)
    sides = work.checkpoint("sides", merged, wedges="sum(wedges)")
    check_wedges(work, "triangles", sides, users)
    return sides


def _find_triangles(work: SparkWorkspace, sides: Checkpoint, users: Checkpoint) -> DataFrame:
    """List each triangle once, as its sides `ab`, `ac` and `bc`."""
    spread = sides.frame.drop("wedges").repartition(_tasks(work, sides.totals["wedges"]), "src")
    return find(work, TRIANGLE, spread, sides.rows, users)


def _suits_motif(work: SparkWorkspace, sides: int, wedges: int) -> bool:
    if sides <= work.broadcast_rows or wedges <= work.limits.shuffled_wedges:
        return True
    log.info("  too many to shuffle: the executors close them in their neighbour lists")
    return False


def _amounts() -> dict[str, Column]:
    """Return what one mutual neighbour adds to each of `SUMS`."""
    src_to_k, k_to_src, dst_to_k, k_to_dst = (
        F.col(name) for name in ("src_to_k", "k_to_src", "dst_to_k", "k_to_dst")
    )
    amounts: dict[str, Column] = {}
    firsts, seconds = {"f": src_to_k, "b": k_to_src}, {"f": k_to_dst, "b": dst_to_k}
    for (x, one), (y, two) in product(firsts.items(), seconds.items()):
        both = (one.cast("double") * two / WEIGHT_UNIT).cast("long")
        amounts |= {
            f"triad_{x}{y}_pp": _count((one < 0) & (two < 0)),
            f"triad_{x}{y}_pn": F.when((one < 0) & (two > 0), two).otherwise(0),
            f"triad_{x}{y}_np": F.when((one > 0) & (two < 0), one).otherwise(0),
            f"triad_{x}{y}_nn": F.when((one > 0) & (two > 0), both).otherwise(0),
        }
    for way, (one, two) in (("in", (k_to_src, k_to_dst)), ("out", (src_to_k, dst_to_k))):
        amounts[f"shared_pos_{way}"] = _count((one < 0) & (two < 0))
        amounts[f"shared_neg_{way}"] = _count((one > 0) & (two > 0))
    choices = _count(src_to_k != 0, k_to_src != 0) * _count(dst_to_k != 0, k_to_dst != 0)
    # Reversed, the pair's negative link runs from dst to src. A cycle goes on through k.
    cycles = _count(src_to_k < 0, k_to_src > 0) * _count(k_to_dst < 0, dst_to_k > 0)
    return amounts | {"triads": choices, "violations": cycles}


def _count(first: Column, *others: Column) -> Column:
    return sum((condition.cast("int") for condition in others), first.cast("int"))


def _in_order(keep: Column, one: Column, other: Column) -> tuple[Column, Column]:
    """Return the two columns, swapped in the rows where `keep` is false."""
    return F.when(keep, one).otherwise(other), F.when(keep, other).otherwise(one)


def _named(columns: tuple[Column, ...], *names: str) -> list[Column]:
    return [column.alias(name) for column, name in zip(columns, names, strict=True)]


def _tasks(work: SparkWorkspace, wedges: int) -> int:
    return work.cores * min(1 + wedges // (WEDGES_PER_TASK * work.cores), 1_000)
