"""Clean the opinions, and count them from rater to author.

Opinions are by far the largest table, so they are shuffled once, and packed before that. Each
author's posts are put on shelves of 64, and one row of *reactions* holds, as bits, what one rater
thinks of one shelf. Repeated opinions fall on the same bit.
"""

from dataclasses import dataclass

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from nelp_spark.graph.users import Users
from nelp_spark.runtime.workspace import Kept, Workspace

# An opinion on a co-authored post reaches every author, but is counted for the first alone.
FIRST_AUTHOR, CO_AUTHOR, OWN_POST, UNKNOWN_POST = range(4)
SHELF = ("src", "dst", "shelf", "kind")


@dataclass(frozen=True)
class Reactions:
    frame: DataFrame
    """`src`, `dst`, `shelf`, `kind`, and the bit sets `likes` and `dislikes`."""
    counts: dict[str, int]
    liked_rows: int
    """At least the number of pairs with a like: near enough to set the rate of a sample."""

    @property
    def interactions(self) -> DataFrame:
        """Likes and dislikes from `src` to `dst`. A pair may have several rows, which add up."""
        counts = ("bit_count(likes) AS likes", "bit_count(dislikes) AS dislikes")
        return self.frame.selectExpr("src", "dst", *counts)


def shelve_posts(posts: DataFrame, users: Users, work: Workspace) -> Kept:
    """Give each `post` and `author` its `place` among that author's posts."""
    distinct = users.encode(posts, "author").repartition("post").distinct()
    shelved = distinct.selectExpr(
        "post",
        "author",
        "author = min(author) OVER (PARTITION BY post) AS first_author",
        "row_number() OVER (PARTITION BY author ORDER BY string(post)) - 1 AS place",
    )
    return work.keep("posts", shelved, posts="count_if(first_author)")


def pack_reactions(opinions: DataFrame, posts: Kept, users: Users, work: Workspace) -> Reactions:
    placed = _place_opinions(opinions, posts, users, work)
    packed = placed.groupBy(*SHELF).agg(
        F.expr("bit_or(if(value > 0, bit, 0L)) AS likes"),
        F.expr("bit_or(if(value < 0, bit, 0L)) AS dislikes"),
        F.expr("bit_or(if(value = 0, bit, 0L)) AS neutrals"),
        F.expr("count(1) AS _opinions"),
    )
    contested = "(likes & dislikes) | ((likes | dislikes) & neutrals)"
    undisputed = packed.selectExpr("*", f"{contested} AS contested").selectExpr(
        *SHELF,
        "likes & ~contested AS likes",
        "dislikes & ~contested AS dislikes",
        "contested",
        "_opinions",
        "bit_count(likes | dislikes | neutrals) AS _distinct",
    )
    signs = {name: _total(f"bit_count({name})") for name in ("likes", "dislikes")}
    kept = work.keep(
        "reactions",
        undisputed,
        **signs,
        distinct=_total("_distinct"),
        repeated=_total("_opinions - _distinct"),
        own_post=_total("_opinions", OWN_POST),
        unknown_post=_total("_opinions", UNKNOWN_POST),
        liked_rows="count_if(likes != 0)",
        contested=f"count_if(contested != 0 AND kind <= {CO_AUTHOR})",
    )
    counts = {name: kept.totals[name] for name in (*signs, "repeated", "own_post", "unknown_post")}
    valid = kept.frame.where(F.col("kind") <= CO_AUTHOR)
    frame = valid.select(*SHELF, *signs)
    if kept.totals["contested"]:
        disputes = valid.where("contested != 0").select(*SHELF, "contested")
        disputes = work.lookup(disputes, kept.totals["contested"])
        settled = work.keep("settled", _settle(placed, disputes), **signs)
        frame = frame.unionByName(settled.frame)
        counts |= {name: counts[name] + settled.totals[name] for name in signs}
    counts["neutral"] = kept.totals["distinct"] - counts["likes"] - counts["dislikes"]
    return Reactions(frame.where("(likes | dislikes) != 0"), counts, kept.totals["liked_rows"])


def _total(amount: str, kind: int = FIRST_AUTHOR) -> str:
    return f"sum(if(kind = {kind}, {amount}, 0))"


def _place_opinions(opinions: DataFrame, posts: Kept, users: Users, work: Workspace) -> DataFrame:
    rated = users.encode(opinions.withColumnRenamed("user", "src"), "src")
    joined = rated.join(work.lookup(posts.frame, posts.rows), "post", "left")
    own = "src = author"
    co_authors = posts.rows - posts.totals["posts"]
    if co_authors:
        first = posts.frame.where("first_author").selectExpr("post", "author AS src")
        others = posts.frame.where("NOT first_author").selectExpr("post", "author AS src")
        writers = others.unionByName(first.join(others, "post", "left_semi"))
        marked = work.lookup(writers.withColumn("wrote_it", F.lit(True)), 2 * co_authors)
        joined = joined.join(marked, ["post", "src"], "left")
        joined = joined.where("wrote_it IS NULL OR first_author")
        own += " OR wrote_it"
    kind = (
        f"CASE WHEN author IS NULL THEN {UNKNOWN_POST} WHEN {own} THEN {OWN_POST} "
        f"WHEN first_author THEN {FIRST_AUTHOR} ELSE {CO_AUTHOR} END"
    )
    return joined.selectExpr(
        "src",
        "coalesce(author, -1) AS dst",
        "coalesce(shiftright(place, 6), 0) AS shelf",
        f"{kind} AS kind",
        "coalesce(shiftleft(1L, place & 63), 0L) AS bit",
        "value",
        *(["time"] if "time" in opinions.columns else []),
    )


def _settle(placed: DataFrame, disputes: DataFrame) -> DataFrame:
    """Decide where one user's opinions on a post differ: the latest, then the sign of the sum."""
    rows = placed.join(disputes, list(SHELF), "inner").where("(bit & contested) != 0")
    if "time" in rows.columns:
        latest_first = Window.partitionBy(*SHELF, "bit").orderBy(F.desc_nulls_last("time"))
        rows = rows.withColumn("age", F.rank().over(latest_first)).where("age = 1")
    summed = rows.groupBy(*SHELF, "bit").agg(F.sum("value").alias("value"))
    return summed.selectExpr(
        *SHELF, "if(value > 0, bit, 0L) AS likes", "if(value < 0, bit, 0L) AS dislikes"
    )
