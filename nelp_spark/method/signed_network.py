"""The graph behind the features, as a run stores it."""

from functools import partial

import numpy as np
import pyarrow as pa

from nelp_spark.method.batches import PAIRS, USER, Batch, Rule, stacked, where
from nelp_spark.method.graph import Graph

SIGNED = PAIRS | {"sign": pa.int32(), "weight": pa.float64(), "dislikes": pa.int64()}


def signed_edges(graph: Graph) -> Rule:
    """Return the rule that lists each user's links, negIn pairs and other negative samples.

    A negIn pair that line 6 removed has no `weight`.
    """
    return Rule(partial(_signed_edges, graph), USER, SIGNED)


def _signed_edges(graph: Graph, batch: Batch) -> Batch:
    neg_in = graph.outward("neg_in")
    negatives = graph.outward("negatives")
    positive = graph.outward("links").pairs_of(batch["user"])
    disliked = neg_in.pairs_of(batch["user"])
    samples = negatives.pairs_of(batch["user"])
    added = where(samples, ~neg_in.has(samples["src"], samples["dst"]))
    edges = stacked(positive, disliked, added)
    pairs = edges["src"], edges["dst"]
    is_link = np.arange(len(edges["src"])) < len(positive["src"])
    weights = np.where(is_link, 1.0, negatives.value(*pairs, np.nan))
    return edges | {
        "sign": np.where(is_link, 1, -1),
        "weight": pa.array(weights, mask=np.isnan(weights)),
        "dislikes": pa.array(neg_in.value(*pairs).astype(np.int64), mask=is_link),
    }
