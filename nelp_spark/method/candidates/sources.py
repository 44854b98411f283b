"""Gather each user's candidates: the pairs that are scored, and why each is among them."""

from functools import partial

import numpy as np
import pyarrow as pa

from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule, pair_keys, stacked, where
from nelp_spark.method.graph import EdgeSet, Graph

SEARCHES = ("exposure", "retaliation", "allies", "friends", "foes")
# Why a pair is scored. Where several reasons hold, the first one stands.
SOURCES = ("dislikes", "status", *SEARCHES, "peers", "known", "asked")
# The sources up to here are the method's own finds.
LAST_FOUND = SOURCES.index("peers")
EDGES: dict[str, EdgeSet] = {
    "dislikes": "neg_in",
    "status": "labels",
    "exposure": "exposed",
    "known": "known",
}

CANDIDATES = PAIRS | {"source": pa.int8(), "proposed": pa.bool_()}
"""The columns of a pair to score.

`source` is the index in `SOURCES` of the reason to score it. `proposed` says whether one of the
`SEARCHES` found it, whatever other reason it has. The ranking without labels learns from those.
"""


def candidates_of(graph: Graph, walks: Rule | None, only_asked: bool) -> Rule:
    """Return a `Rule` (a function over batches of rows) that lists the pairs to score.

    They are the disliked pairs, the training labels, the pairs that have probably met, the known
    negative links, and whatever `walks` proposes, in order and once each. With `only_asked`, they
    are just the edges `asked`: the pairs that were given to be scored.
    """
    return Rule(partial(_candidates, graph, walks, only_asked), USER, CANDIDATES)


def _candidates(graph: Graph, walks: Rule | None, only_asked: bool, batch: Batch) -> Batch:
    def listed(source: str, edges: EdgeSet) -> dict[str, Array]:
        pairs = graph.outward(edges).pairs_of(batch["user"])
        return pairs | {"source": np.full(len(pairs["src"]), SOURCES.index(source), np.int8)}

    parts: list[Batch] = [listed(source, edges) for source, edges in EDGES.items()]
    parts += [listed("asked", "asked")] if only_asked else []
    pairs = stacked(*parts, *([walks.function(batch)] if walks else []))
    keys = pair_keys(pairs["src"], pairs["dst"])
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sources = pairs["source"][order]
    searched = np.isin(sources, [SOURCES.index(name) for name in SEARCHES])
    found = where(pairs, order[first]) | {
        "source": np.minimum.reduceat(sources, first).astype(np.int8),
        "proposed": np.logical_or.reduceat(searched, first),
    }
    if only_asked:
        return where(found, graph.outward("asked").has(found["src"], found["dst"]))
    return found
