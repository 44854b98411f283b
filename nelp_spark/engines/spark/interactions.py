"""Clean the links, posts and opinions, and count each user's likes and dislikes of each author."""

from typing import Any

import narwhals as nw
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.protocol import DISLIKE_TIMES, OPINION_COLUMNS, RECENT, as_frame
from nelp_spark.engines.spark.ranking import numbered
from nelp_spark.engines.spark.runtime.session import fit_to_input, partitions_for
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.features import ACTIVITY

ROLES = {
    "with_links": "count_if(_link)",
    "authors": "count_if(_author)",
    "raters": "count_if(_rater)",
    "authors_with_links": "count_if(_author AND _link)",
    "raters_with_links": "count_if(_rater AND _link)",
}

# One pass over the opinions counts them for each rater and author, which is the matrix N, and for
# each post, in rows with no `src`. An opinion on a co-authored post reaches every author, and is
# `given` once. With GROUPING SETS, Spark would forget that the rows are partitioned by author.
COUNT_OPINIONS = """
    SELECT
        if(by_pair, user, NULL) AS src, author AS dst,
        int(count_if(sign > 0)) AS likes,
        int(count_if(sign < 0)) AS dislikes,
        int(count_if(sign > 0 AND is_first)) AS likes_given,
        int(count_if(sign < 0 AND is_first)) AS dislikes_given,
        count_if(is_first AND NOT own) AS settled,
        sum(if(is_first AND NOT own, rows, 0)) AS rows,
        sum(if(is_first AND own, rows, 0)) AS own_rows
        OVER_TIME
    FROM {opinions} LATERAL VIEW explode(array(true, false)) AS by_pair
    GROUP BY author, if(by_pair, user, NULL), if(by_pair, NULL, post)
    HAVING src IS NULL OR likes + dislikes > 0
"""
OVER_TIME = {
    "first_dislike": "min(if(sign < 0 AND time > double('-inf'), time, double('inf')))",
    "last_dislike": "max(if(sign < 0, time, double('-inf')))",
    "recent_likes": "sum(if(sign > 0, weight, 0))",
    "recent_dislikes": "sum(if(sign < 0, weight, 0))",
}


def clean(
    work: SparkWorkspace, inputs: Inputs, weight: nw.Expr | None
) -> tuple[list[Checkpoint], dict[str, Any]]:
    """Clean the inputs on Spark, and return the tables and the counts that make up a `Cleaned`.

    The folder that holds the counts by pair also holds other rows, in which `src` is null.
    """
    fit_to_input(work.spark, inputs.links.rows + inputs.posts.rows)
    ids = _list_ids(work, inputs)
    placed = numbered(work, ids.frame, ids.rows, F.col("id").cast("string"))
    users = work.checkpoint("users", placed.selectExpr("id", "int(place) AS user"))
    pairs = _with_numbers(work, inputs.links.frame.select("src", "dst"), users, "src", "dst")
    links = work.checkpoint("links", pairs.where("src != dst").distinct())
    posts = _list_authors(work, _with_numbers(work, inputs.posts.frame, users, "author"))

    columns = [name for name in OPINION_COLUMNS if name in inputs.opinions.columns]
    opinions = _with_numbers(work, inputs.opinions.frame.select(*columns), users, "user")
    settled = _settle(work, opinions, ids.totals["opinions"], posts)
    timed = list(DISLIKE_TIMES) if "time" in opinions.columns else []
    if weight is not None:
        settled = as_frame(settled).with_columns(weight=weight).to_native()
        timed = [*timed, *RECENT]
    query = COUNT_OPINIONS.replace("OVER_TIME", "".join(f", {OVER_TIME[n]} AS {n}" for n in timed))
    counted = work.checkpoint("interactions", work.spark.sql(query, opinions=settled))
    by_pair, by_post = (counted.frame.where(f"src IS {test}") for test in ("NOT NULL", "NULL"))
    activity = _count_activity(work, by_pair, by_post, posts)
    totals = activity.totals
    kept = activity.totals["likes"] + activity.totals["dislikes"]
    counts = {
        "users": users.rows,
        "links": links.rows,
        "posts": posts.rows,
        "authorships": posts.totals["authorships"],
        "likes": totals["likes"],
        "dislikes": totals["dislikes"],
        "self_links": ids.totals["loops"],
        "roles": {role: ids.totals[role] for role in ROLES},
        "opinions_dropped": {
            "repeated": totals["others"] - totals["settled"],
            "own_post": totals["own"],
            "unknown_post": ids.totals["opinions"] - totals["others"] - totals["own"],
            "neutral": totals["settled"] - kept,
        },
    }
    fit_to_input(work.spark, links.rows + totals["disliked"])  # The later stages grow with these.
    matrix = by_pair.select("src", "dst", "likes", "dislikes", *timed)
    return [users, links, Checkpoint(matrix, totals["pairs"], {}, counted.folder), activity], counts


def _with_numbers(
    work: SparkWorkspace, frame: DataFrame, users: Checkpoint, *columns: str
) -> DataFrame:
    """Replace the ids in `columns` by the users' numbers."""
    for column in columns:
        numbers = work.lookup(users.frame.toDF(column, "_number"), users.rows)
        frame = frame.join(numbers, column, "inner").withColumn(column, F.col("_number"))
        frame = frame.drop("_number")
    return frame


def _list_ids(work: SparkWorkspace, inputs: Inputs) -> Checkpoint:
    """List each user's `id` once, and count the users by the tables that they are in."""
    links = inputs.links.frame
    posts = inputs.posts.frame
    opinions = inputs.opinions.frame
    mentions = (
        links.selectExpr("src AS id", "'link' AS role", "bigint(src = dst) AS count")
        .union(links.selectExpr("dst", "'link'", "0L"))
        .union(posts.selectExpr("author", "'author'", "0L"))
        .union(opinions.groupBy("user").count().selectExpr("user", "'rater'", "count"))
    )
    by_id = mentions.groupBy("id").agg(
        F.expr("sum(if(role = 'link', count, 0)) AS _loops"),
        F.expr("sum(if(role = 'rater', count, 0)) AS _opinions"),
        *(F.max(F.col("role") == role).alias(f"_{role}") for role in ("link", "author", "rater")),
    )
    return work.checkpoint("ids", by_id, loops="sum(_loops)", opinions="sum(_opinions)", **ROLES)


def _list_authors(work: SparkWorkspace, posts: DataFrame) -> Checkpoint:
    """Return each `post` with its `author`, or with a list `authors` if any post has several."""
    first = F.min("author")
    last = F.max("author")
    single = posts.groupBy("post").agg(first.alias("author"), (first < last).alias("_shared"))
    found = work.checkpoint("posts", single, authorships="count(1)", shared="count_if(_shared)")
    if not found.totals["shared"]:  # As on most sites. Lists take Spark twice as long.
        return found
    authors = posts.groupBy("post").agg(F.collect_set("author").alias("authors"))
    return work.checkpoint("co-authored", authors, authorships="sum(size(authors))")


def _has_co_authors(posts: Checkpoint) -> bool:
    return posts.totals["authorships"] > posts.rows


def _settle(work: SparkWorkspace, opinions: DataFrame, rows: int, posts: Checkpoint) -> DataFrame:
    """Reduce the opinions to one `sign` for each `user`, known `post` and `author` of that post.

    The latest opinion counts. If several are equally late, or there are no times, their values are
    added up. An opinion on the user's `own` post gets the sign 0.
    """
    joined = opinions.join(work.lookup(posts.frame, posts.rows), "post", "inner")
    keys = ["author", "post", "user"]
    flags = ["user = author AS own", "true AS is_first"]
    if _has_co_authors(posts):
        each = "posexplode(authors) AS (place, author)", "array_contains(authors, user) AS own"
        joined = joined.selectExpr("*", *each)
        keys = [*keys, "own", "place"]
        flags = ["place = 0 AS is_first"]
    by_author = joined.repartition(partitions_for(work.spark, rows), "author")
    sums = [F.sum("value").alias("value"), F.count("*").alias("rows")]
    if "time" in opinions.columns:
        time = F.coalesce(F.nanvl("time", F.lit(None)), F.lit(float("-inf")))
        by_author = by_author.groupBy(*keys, time.alias("time")).agg(*sums)
        sums = [
            F.expr(one) for one in ("max_by(value, time) value", "sum(rows) rows", "max(time) time")
        ]
    settled = by_author.groupBy(*keys).agg(*sums).selectExpr("*", *flags)
    return settled.selectExpr("*", "if(own, 0, value) AS sign")


def _count_activity(
    work: SparkWorkspace, by_pair: DataFrame, by_post: DataFrame, posts: Checkpoint
) -> Checkpoint:
    """Count each user's posts and opinions, and how many opinions were kept or dropped."""
    author = "explode(authors)" if _has_co_authors(posts) else "author"
    written = posts.frame.selectExpr(f"{author} AS user", "1 AS posts")
    given = by_pair.selectExpr(
        "src AS user",
        "likes_given",
        "dislikes_given",
        "1 AS _pairs",
        "int(dislikes > 0) AS _disliked",
    )
    received = by_post.selectExpr(
        "dst AS user",
        "int(likes > 0) AS posts_liked",
        "int(dislikes > 0) AS posts_disliked",
        "settled AS _settled",
        "rows AS _others",
        "own_rows AS _own",
    )
    totals = {name: f"sum(_{name})" for name in ("pairs", "disliked", "settled", "others", "own")}
    columns = [*ACTIVITY, *(f"_{name}" for name in totals)]
    by_user = written.unionByName(given, True).unionByName(received, True).groupBy("user")
    activity = by_user.agg(*(F.coalesce(F.sum(name), F.lit(0)).alias(name) for name in columns))
    totals |= {kind: f"sum({kind}_given)" for kind in ("likes", "dislikes")}
    return work.checkpoint("activity", activity, **totals)
