"""The pairs that training takes to be negative, and the weight that says how reliable each is."""

from functools import partial

import numpy as np
import pyarrow as pa

from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule, stacked, where
from nelp_spark.method.graph import Graph

DISLIKED = PAIRS | {"dislikes": pa.int64()}
NEG_IN = DISLIKED | {"counted": pa.float64()}
"""The columns of a pair that has a dislike and no positive link.

`counted` is its dislikes, each weighed by its age if there is a half-life.
"""
NEGATIVES = PAIRS | {"weight": pa.float64()}
# Weights are summed as integers, because a sum of floats would depend on the order of the rows.
WEIGHT_UNIT = 2**40


def neg_in_pairs(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that keeps disliked, unlinked pairs.

    `counted` is added: the pair's dislikes, weighed by their age if there is a half-life.
    """
    return Rule(partial(_neg_in_pairs, graph), DISLIKED, NEG_IN)


def neg_in_of_users(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that lists each user's `neg_in_pairs`."""
    interactions = Rule(partial(_interactions_from, graph), USER, DISLIKED)
    return interactions.then(neg_in_pairs(graph))


def reliability(dislikes: Array, form: str) -> Array:
    """Return how far a pair with x dislikes is believed to be a negative link, from 0 to 1.

    The form `log2` is 1 - 1 / log2(2 + x). `printed`, as in the paper, is max(0, 1 - 1 / ln(1 +
    x)), and `constant` is 1.
    """
    if form == "printed":
        return np.maximum(0, 1 - 1 / np.log1p(dislikes))
    return 1 - 1 / np.log2(2.0 + dislikes) if form == "log2" else np.ones(len(dislikes))


def in_units(weights: Array) -> Array:
    """Return weights times `WEIGHT_UNIT` as integers, whose sum does not depend on their order.

    The least is 1, because a link of weight 0 is still a link.
    """
    return np.maximum(1, (weights * WEIGHT_UNIT).astype(np.int64))


def with_reliability_weights(form: str) -> Rule:
    """Return a `Rule` (a function over batches of rows) that weighs each disliked pair.

    The `weight` runs from 0 to 1, and comes from the pair's dislikes by `reliability` in this
    `form`, such as "log2".
    """
    return Rule(partial(_with_reliability_weights, form), NEG_IN, NEGATIVES)


def with_known_links(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that lists users' negative edges.

    They are the training labels with their `weight`, and the known negative links with the weight
    1.
    """
    return Rule(partial(_with_known_links, graph), USER, NEGATIVES)


def _interactions_from(graph: Graph, batch: Batch) -> Batch:
    return graph.edges_from("interactions", batch["user"])


def _neg_in_pairs(graph: Graph, pairs: Batch) -> Batch:
    pairs = where(pairs, pairs["dislikes"] > 0)
    pairs = where(pairs, ~graph.outward("links").has(pairs["src"], pairs["dst"]))
    return pairs | {"counted": graph.look_up("counted", pairs["src"], pairs["dst"])["dislikes"]}


def _with_reliability_weights(form: str, pairs: Batch) -> Batch:
    return {**pairs, "weight": reliability(pairs["counted"], form)}


def _with_known_links(graph: Graph, batch: Batch) -> Batch:
    labels = graph.edges_from("labels", batch["user"])
    known = graph.edges_from("known", batch["user"])
    others = where(labels, ~graph.outward("known").has(labels["src"], labels["dst"]))
    return stacked(others, known | {"weight": np.ones(len(known["src"]))})
