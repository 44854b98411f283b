"""The bounded samples of pairs that reach the driver."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.method.batches import PAIRS, Array, Batch, Rule, pair_keys, stacked, where
from nelp_spark.method.candidates.sources import LAST_FOUND
from nelp_spark.method.features import FEATURES
from nelp_spark.method.graph import Adjacency, Graph
from nelp_spark.method.hashing import pair_hash

# The roles are `uniform` and `liked` for PS, and `first` and `second` for the halves of a couple.
DRAWS = {"role": pa.string(), "couple": pa.int64(), **PAIRS}
STRATA = ("known", "repeated", "single", "further", "in_ns")
SAMPLE = FEATURES | dict.fromkeys(["weight", "pair_hash", "sample_weight"], pa.float64())


def couples(graph: Graph, of_negatives: float, of_links: float, seed: int) -> Rule:
    """From users i to couples: <i, k>, in NS or two hops apart, with <j, k> for a friend j of i.

    They start from these shares of NS and of the links.
    """
    return Rule(partial(_couples, graph, of_negatives, of_links, seed), DRAWS)


def liked_pairs(graph: Graph, share: float, seed: int) -> Rule:
    """From interactions to this share of the unlinked pairs with likes alone."""
    return Rule(partial(_liked, graph, share, seed), DRAWS)


def uniform_pairs(users: int, count: int, seed: int) -> pd.DataFrame:
    ends = np.random.default_rng(seed).integers(users, size=(count, 2), dtype=np.int32)
    return pd.DataFrame({"role": "uniform", "couple": 0, "src": ends[:, 0], "dst": ends[:, 1]})


def stratum_sizes(graph: Graph) -> Rule:
    """From features to one row that counts each of `STRATA`."""
    reads = ("src", "dst", "source", "known")
    return Rule(partial(_stratum_sizes, graph), dict.fromkeys(STRATA, pa.int64()), reads)


def stratified_sample(graph: Graph, shares: dict[str, float], seed: int) -> Rule:
    """From features to the drawn pairs and these shares of `STRATA`.

    `sample_weight` is how many candidates a row represents, or 0. `weight` is W, or NaN outside
    NS, and `negative` marks a uniform sample of NS.
    """
    return Rule(partial(_sample, graph, shares, seed), SAMPLE | {"negative": pa.bool_()})


def some(pairs: Batch, share: float, seed: int, purpose: str) -> dict[str, Array]:
    return where(pairs, pair_hash(pairs["src"], pairs["dst"], seed, purpose) < share)


def two_hops_away(follows: Adjacency, links: Batch, seed: int) -> dict[str, Array]:
    """Move each link's `dst` on to one of the users that it follows."""
    onward = _with_a_friend(follows, links, "dst", seed)
    return where({"src": onward["src"], "dst": onward["friend"]}, onward["src"] != onward["friend"])


def _with_a_friend(follows: Adjacency, pairs: Batch, end: str, seed: int) -> dict[str, Array]:
    pairs = where(pairs, follows.degrees(pairs[end]) > 0)
    place = pair_hash(pairs["src"], pairs["dst"], seed, f"{end} friend") * follows.degrees(
        pairs[end]
    )
    return pairs | {"friend": follows.neighbours[follows.starts[pairs[end]] + place.astype(int)]}


def _couples(graph: Graph, of_negatives: float, of_links: float, seed: int, batch: Batch) -> Batch:
    users, follows = batch["user"], graph.outward("links")
    negatives = some(graph.outward("negatives").pairs_of(users), of_negatives, seed, "couple")
    distant = two_hops_away(follows, some(follows.pairs_of(users), of_links, seed, "couple"), seed)
    found = _with_a_friend(follows, stacked(negatives, distant), "src", seed)
    found = where(found, found["friend"] != found["dst"])
    low, high = np.sort([found["src"], found["friend"]], axis=0)
    couple = pair_hash(low, high, 0, "couple") * 2**53
    both = {"couple": couple.astype(np.int64) ^ pair_keys(found["dst"], low), "dst": found["dst"]}
    halves = (("first", low), ("second", high))
    return stacked(*(both | {"role": np.full(len(src), role), "src": src} for role, src in halves))


def _liked(graph: Graph, share: float, seed: int, pairs: Batch) -> Batch:
    pairs = some(where(pairs, pairs["dislikes"] == 0), share, seed, "liked")
    pairs = where(pairs, ~graph.outward("links").has(pairs["src"], pairs["dst"]))
    count = len(pairs["src"])
    return pairs | {"role": np.full(count, "liked"), "couple": np.zeros(count, np.int64)}


def _strata(graph: Graph, pairs: Batch) -> dict[str, Array]:
    found = pairs["source"] <= LAST_FOUND
    unlisted = found & ~pairs["known"]
    dislikes = graph.outward("neg_in").value(pairs["src"], pairs["dst"])
    return {
        "known": found & pairs["known"],
        "repeated": unlisted & (dislikes > 1),
        "single": unlisted & (dislikes == 1),
        "further": unlisted & (dislikes == 0),
        "in_ns": graph.outward("negatives").has(pairs["src"], pairs["dst"]),
    }


def _stratum_sizes(graph: Graph, pairs: Batch) -> Batch:
    return {name: [int(member.sum())] for name, member in _strata(graph, pairs).items()}


def _sample(graph: Graph, shares: dict[str, float], seed: int, pairs: Batch) -> Batch:
    hashed = pair_hash(pairs["src"], pairs["dst"], seed, "sample")
    taken = {name: rows & (hashed < shares[name]) for name, rows in _strata(graph, pairs).items()}
    negative = taken.pop("in_ns")
    weights: Array = np.sum([rows / shares[name] for name, rows in taken.items()], axis=0)
    marked = {**pairs, "pair_hash": hashed, "sample_weight": weights, "negative": negative}
    found = where(marked, pairs["drawn"] | negative | (weights > 0))
    return found | {"weight": graph.outward("negatives").value(found["src"], found["dst"], np.nan)}
