"""What is known of each user alone."""

from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.graph.interactions import FIRST_AUTHOR
from nelp_spark.graph.network import Network
from nelp_spark.graph.triads import triangles_per_user, weight_sum
from nelp_spark.runtime.workspace import Kept, Workspace


def profile_users(network: Network, known: DataFrame | None, work: Workspace) -> Kept:
    """Count, for each `user`, all that does not depend on the label set."""
    reactions = network.reactions.frame
    given = reactions.where(F.col("kind") == FIRST_AUTHOR)
    shelves = reactions.groupBy("dst", "shelf").agg(
        F.expr("bit_or(likes) AS likes"), F.expr("bit_or(dislikes) AS dislikes")
    )
    repeated = "int(dislikes > 1)"
    parts = [
        _by(triangles_per_user(network.links.frame, network.users, work), "user", triads="triads"),
        _by(network.posts.frame, "author", posts="1"),
        _by(shelves, "dst", posts_liked="bit_count(likes)", posts_disliked="bit_count(dislikes)"),
        _by(given, "src", likes_given="bit_count(likes)", dislikes_given="bit_count(dislikes)"),
        _by(network.neg_in, "src", disliked_out="1", repeated_out=repeated),
        _by(network.neg_in, "dst", disliked_in="1", repeated_in=repeated),
    ]
    if known is not None:
        parts += [_by(known, "src", known_out="1"), _by(known, "dst", known_in="1")]
    stacked = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), parts)
    sums = [F.expr(f"coalesce(sum({name}), 0) AS {name}") for name in stacked.columns[1:]]
    return work.keep("profiles", stacked.groupBy("user").agg(*sums))


def signed_degrees(ties: Kept, work: Workspace) -> Kept:
    """Count each `user`'s links by sign and direction, from `merge_ties`."""
    sums = ["count(1) AS degree"]
    for way, link in (("out", "out"), ("in", "back")):
        sums += [
            f"count_if({link} < 0) AS pos_{way}_degree",
            f"count_if({link} > 0) AS neg_{way}_count",
            f"{weight_sum(f'{link} > 0', link)} AS neg_{way}_degree",
        ]
    grouped = ties.frame.groupBy(F.col("src").alias("user"))
    return work.keep("degrees", grouped.agg(*map(F.expr, sums)))


def _by(frame: DataFrame, user: str, **amounts: str) -> DataFrame:
    sums = (F.expr(f"sum({amount}) AS {name}") for name, amount in amounts.items())
    return frame.groupBy(F.col(user).alias("user")).agg(*sums)
