"""The cleaned network that every later stage starts from."""

from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.graph.interactions import Reactions, pack_reactions, shelve_posts
from nelp_spark.graph.users import Users, number_users
from nelp_spark.runtime.workspace import Kept, Workspace

NEG_IN = "dislikes > 0 AND NOT linked"


@dataclass(frozen=True)
class Network:
    users: Users
    links: Kept
    posts: Kept
    reactions: Reactions
    contacts: Kept
    """The pairs with a dislike, or with any opinion along a link: `dislikes` and `linked`."""
    counts: dict[str, Any]

    @property
    def neg_in(self) -> DataFrame:
        """The pairs with a dislike and no positive link."""
        return self.contacts.frame.where(NEG_IN).select("src", "dst", "dislikes")

    @property
    def coverage(self) -> float:
        """The share of positive links along which there is an opinion."""
        return self.contacts.totals["linked"] / max(self.links.rows, 1)

    @property
    def friend_repeat(self) -> float:
        """The share of dislikes along a link that are repeated, held low while they are few."""
        totals = self.contacts.totals
        return totals["linked_repeated"] / (totals["linked_disliked"] + 20)


def build_network(
    links: DataFrame, posts: DataFrame, opinions: DataFrame, work: Workspace
) -> Network:
    """Clean the three tables. Ids of users have one type in all, and so have ids of posts."""
    # A role is a bit: 1 has a link, 2 is an author, 4 is a rater.
    ends = links.selectExpr("stack(2, src, src = dst, dst, false) AS (id, loop)").groupBy("id")
    mentions = (
        ends.agg(F.lit(1).alias("role"), F.expr("count_if(loop) AS loops"))
        .union(posts.select("author").distinct().selectExpr("author", "2", "0"))
        .union(opinions.select("user").distinct().selectExpr("user", "4", "0"))
    )
    ids = work.keep(
        "ids",
        mentions.groupBy("id").agg(F.expr("bit_or(role) AS roles"), F.expr("sum(loops) AS loops")),
        self_links="sum(loops)",
        with_links="count_if(roles & 1 = 1)",
        authors="count_if(roles & 2 = 2)",
        raters="count_if(roles & 4 = 4)",
        authors_with_links="count_if(roles & 3 = 3)",
        raters_with_links="count_if(roles & 5 = 5)",
    )
    users = number_users(ids, work)
    clean = clean_links(links, users, work)
    shelved = shelve_posts(posts, users, work)
    reactions = pack_reactions(opinions, shelved, users, work)
    contacts = find_contacts(reactions, clean, work)
    opinion_counts = dict(reactions.counts)
    counts = {
        "users": users.count,
        "links": clean.rows,
        "posts": shelved.totals["posts"],
        "likes": opinion_counts.pop("likes"),
        "dislikes": opinion_counts.pop("dislikes"),
        "self_links": ids.totals["self_links"],
        "roles": ids.totals,
        "opinions_dropped": opinion_counts,
    }
    return Network(users, clean, shelved, reactions, contacts, counts)


def clean_links(links: DataFrame, users: Users, work: Workspace) -> Kept:
    return work.keep("links", users.encode(links, "src", "dst").where("src != dst").distinct())


def find_contacts(reactions: Reactions, links: Kept, work: Workspace) -> Kept:
    marked = work.lookup(links.frame.withColumn("linked", F.lit(True)), links.rows)
    rows = reactions.interactions.join(marked, ["src", "dst"], "left")
    contacts = (
        rows.where("linked OR dislikes > 0")
        .groupBy("src", "dst")
        .agg(F.expr("sum(dislikes) AS dislikes"), F.expr("count(linked) > 0 AS linked"))
    )
    return work.keep(
        "contacts",
        contacts,
        linked="count_if(linked)",
        neg_in=f"count_if({NEG_IN})",
        repeated="count_if(dislikes > 1 AND NOT linked)",
        linked_disliked="count_if(dislikes > 0 AND linked)",
        linked_repeated="count_if(dislikes > 1 AND linked)",
    )
