"""Measures of a whole site, which tell the fit what its dislikes are worth."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from nelp_spark.inputs.checks.few_links import has_too_few_links
from nelp_spark.method.batches import USER, Array, Batch, Rule
from nelp_spark.method.graph import Graph

# Each ratio starts from this many cases of no finding, so that a few pairs do not decide it.
PRIOR_CASES = 20
# On a site with no likes, this share of all encounters is taken to be between friends.
BETWEEN_FRIENDS = 0.25
# The total `recent` is in so many parts of a pair.
PARTS = 1024
TOTALS = (
    *("likes", "dislikes", "linked_likes", "linked_dislikes", "links_rated"),
    *("links_to_authors", "neg_in", "repeated", "recent", "triangle_wedges", "liked"),
)


@dataclass(frozen=True)
class Site:
    """Counts and ratios of a whole site, from which the fit judges how much a dislike says."""

    users: int
    links: int
    known: int
    """The number of known negative links."""
    neg_in: int
    """The number of pairs with a dislike and no positive link."""
    repeated: int
    """The number of unlinked pairs that have more than one dislike."""
    recent: float
    """The number of unlinked disliked pairs, if each counts as min(1, its dislikes weighed by age).
    """
    coverage: float
    """The share of positive links whose `src` has liked or disliked a post of `dst`."""
    reach: float
    """The share of links that end at a user with a post, and so could have had a dislike.

    With too few links it is 1.
    """
    avoidance: float
    """How far users spare their friends their dislikes, from 0 to 1.

    It is max(0, 1 - d / l), where d and l are the shares of all dislikes and of all likes that run
    along a positive link. With too few links it is 0.5.
    """
    mean_dislikes: float
    """The mean number of dislikes of the pairs that have a dislike and no positive link."""
    triangle_wedges: int = 0
    """How many paths of two links the search for triangles will try, at most."""
    liked: int = 0
    """The number of pairs in which `src` likes more of `dst`'s posts than it dislikes."""

    @property
    def has_too_few_links(self) -> bool:
        return has_too_few_links(self.links, self.users)

    @property
    def is_tied_by_likes(self) -> bool:
        """Whether the liked pairs stand in for the links, when communities are found."""
        return self.has_too_few_links and self.liked > self.links


def is_liked(pairs: Batch) -> Array:
    """Return, for each pair, whether `src` likes more posts of `dst` than it dislikes."""
    return pairs["likes"] > pairs["dislikes"]


def partial_totals(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that counts opinions and links.

    It gives one row of `TOTALS` for each batch of users. `measure_site` takes the sum of the rows.
    """
    return Rule(partial(_partial_totals, graph), USER, dict.fromkeys(TOTALS, pa.int64()))


def measure_site(totals: dict[str, int], users: int, links: int, known: int) -> Site:
    """Return a site's counts and ratios, from the summed rows of `partial_totals`."""
    dislikes = (totals["linked_dislikes"] + 0.5) / (totals["dislikes"] + 1)
    linked_likes = totals["linked_likes"] + PRIOR_CASES * BETWEEN_FRIENDS
    likes = linked_likes / (totals["likes"] + PRIOR_CASES)
    links_tell = links > 0 and not has_too_few_links(links, users)
    return Site(
        users=users,
        links=links,
        known=known,
        neg_in=totals["neg_in"],
        repeated=totals["repeated"],
        triangle_wedges=totals["triangle_wedges"],
        liked=totals["liked"],
        recent=totals["recent"] / PARTS,
        coverage=totals["links_rated"] / max(links, 1),
        reach=totals["links_to_authors"] / links if totals["neg_in"] and links_tell else 1.0,
        avoidance=max(0.0, 1 - dislikes / likes) if links_tell else 0.5,
        mean_dislikes=max(
            (totals["dislikes"] - totals["linked_dislikes"]) / max(totals["neg_in"], 1), 1
        ),
    )


def _partial_totals(graph: Graph, batch: Batch) -> Batch:
    users = batch["user"]
    pairs = graph.edges_from("interactions", users)
    neg_in = graph.edges_from("neg_in", users)
    linked = graph.outward("links").has(pairs["src"], pairs["dst"])
    counted = graph.look_up("counted", neg_in["src"], neg_in["dst"])["dislikes"]
    amounts = {
        "likes": pairs["likes"],
        "dislikes": pairs["dislikes"],
        "linked_likes": pairs["likes"][linked],
        "linked_dislikes": pairs["dislikes"][linked],
        "liked": is_liked(pairs),
        "links_rated": linked,
        "links_to_authors": graph.inward("links").degrees(users[graph.column("posts")[users] > 0]),
        "neg_in": neg_in["dislikes"] > 0,
        "repeated": neg_in["dislikes"] > 1,
        "recent": np.ceil(PARTS * counted.clip(max=1)),
        "triangle_wedges": graph.outward("sides").degrees(users) * graph.degrees(users, "links"),
    }
    return {name: [values.sum(dtype=np.int64)] for name, values in amounts.items()}
