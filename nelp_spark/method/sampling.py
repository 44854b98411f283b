"""Draw the samples of pairs on which a model is fitted. Their size is bounded on any site."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.method.adjacency import Adjacency
from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule, pair_keys, stacked, where
from nelp_spark.method.candidates.sources import LAST_FOUND
from nelp_spark.method.graph import Graph
from nelp_spark.method.hashing import pair_hash

# The columns of a drawn pair. Its role is `uniform` or `liked` for a harmless example, and `first`
# or `second` for a half of a couple, which `drawn_pairs` explains.
DRAWS = {"role": pa.string(), "couple": pa.int64(), **PAIRS}
# Each kind of candidate is sampled at a rate of its own. Those that the method did not find by
# itself are of none of these kinds.
STRATA = ("known", "repeated", "single", "undisliked")
NO_STRATUM = len(STRATA)
SAMPLED = PAIRS | {"proposed": pa.bool_(), "sample_weight": pa.float64(), "negative": pa.bool_()}


def drawn_pairs(
    graph: Graph, of_negatives: float, of_links: float, of_liked: float, seed: int
) -> Rule:
    """Return a `Rule` (a function over batches of rows) that draws random pairs for the fit.

    Its rows have the columns `DRAWS`, and are of two kinds.

    A couple is two rows with the same `couple` number, in the roles "first" and "second": the pairs
    (i, k) and (j, k), where i links to j. Friends should feel alike about k, so the fit keeps their
    scores close. To find pairs (i, k), it samples the negative labels at the rate `of_negatives`.
    It also samples the positive links at the rate `of_links`, and extends each by one more link.

    A row in the role "liked" is an example of no negative link. The unlinked pairs that have likes
    and no dislike are sampled for it at the rate `of_liked`.
    """
    return Rule(partial(_drawn_pairs, graph, of_negatives, of_links, of_liked, seed), USER, DRAWS)


def uniform_pairs(users: int, count: int, seed: int) -> pd.DataFrame:
    """Return `count` pairs of random users: the paper's examples of no negative link."""
    ends = np.random.default_rng(seed).integers(users, size=(count, 2), dtype=np.int32)
    return pd.DataFrame({"role": "uniform", "couple": 0, "src": ends[:, 0], "dst": ends[:, 1]})


def with_strata(graph: Graph, candidates: Rule) -> Rule:
    """Return a `Rule` that runs `candidates`, and adds two columns by which pairs are sampled.

    `stratum` is the pair's kind, as an index in `STRATA`: a known negative link, or a pair with
    several dislikes, one or none. `in_ns` is true if training takes the pair to be negative.
    """
    columns = {**candidates.columns, "stratum": pa.int8(), "in_ns": pa.bool_()}
    return candidates.then(Rule(partial(_with_strata, graph), candidates.columns, columns))


def stratified_sample(shares: Array, of_negatives: float, seed: int) -> Rule:
    """Return a `Rule` (a function over batches of rows) that samples the candidates.

    Each kind of pair in `STRATA` is drawn at its rate in `shares`, and `sample_weight` is the
    number of candidates that a row stands for. The pairs that training takes to be negative are
    also drawn at the rate `of_negatives`, and marked as `negative`. A row that is drawn for that
    reason alone has the weight 0.
    """
    reads = [*PAIRS, "proposed", "stratum", "in_ns"]
    return Rule(partial(_sample, shares, of_negatives, seed), reads, SAMPLED)


def some(pairs: Batch, share: float, seed: int, purpose: str) -> dict[str, Array]:
    """Return a random share of the pairs, which is the same for the same seed and purpose."""
    return where(pairs, pair_hash(pairs["src"], pairs["dst"], seed, purpose) < share)


def two_hops_away(follows: Adjacency, links: Batch, seed: int) -> dict[str, Array]:
    """Return pairs two links apart: each link's `src`, with a user whom its `dst` links to."""
    onward = _with_a_friend(follows, links, "dst", seed)
    return where({"src": onward["src"], "dst": onward["friend"]}, onward["src"] != onward["friend"])


def _with_a_friend(follows: Adjacency, pairs: Batch, end: str, seed: int) -> dict[str, Array]:
    pairs = where(pairs, follows.degrees(pairs[end]) > 0)
    hashed = pair_hash(pairs["src"], pairs["dst"], seed, f"{end} friend")
    place = hashed * follows.degrees(pairs[end])
    return pairs | {"friend": follows.neighbours[follows.starts[pairs[end]] + place.astype(int)]}


def _drawn_pairs(
    graph: Graph, of_negatives: float, of_links: float, of_liked: float, seed: int, batch: Batch
) -> Batch:
    couples = _couples(graph, of_negatives, of_links, seed, batch["user"])
    return stacked(couples, _liked(graph, of_liked, seed, batch["user"])) if of_liked else couples


def _couples(graph: Graph, of_negatives: float, of_links: float, seed: int, users: Array) -> Batch:
    follows = graph.outward("links")
    negatives = some(graph.outward("negatives").pairs_of(users), of_negatives, seed, "couple")
    distant = two_hops_away(follows, some(follows.pairs_of(users), of_links, seed, "couple"), seed)
    found = _with_a_friend(follows, stacked(negatives, distant), "src", seed)
    found = where(found, found["friend"] != found["dst"])
    low, high = np.sort([found["src"], found["friend"]], axis=0)
    couple = pair_hash(low, high, 0, "couple") * 2**53
    both = {"couple": couple.astype(np.int64) ^ pair_keys(found["dst"], low), "dst": found["dst"]}
    halves = (("first", low), ("second", high))
    return stacked(*(both | {"role": np.full(len(src), role), "src": src} for role, src in halves))


def _liked(graph: Graph, share: float, seed: int, users: Array) -> Batch:
    pairs = graph.edges_from("interactions", users)
    pairs = some(where(pairs, pairs["dislikes"] == 0), share, seed, "liked")
    pairs = where(pairs, ~graph.outward("links").has(pairs["src"], pairs["dst"]))
    count = len(pairs["src"])
    return pairs | {"role": np.full(count, "liked"), "couple": np.zeros(count, np.int64)}


def _with_strata(graph: Graph, pairs: Batch) -> Batch:
    src = pairs["src"]
    dst = pairs["dst"]
    dislikes = graph.outward("neg_in").value(src, dst)
    known = graph.outward("known").has(src, dst)
    stratum = np.argmax([known, dislikes > 1, dislikes == 1, dislikes == 0], axis=0).astype(np.int8)
    stratum[pairs["source"] > LAST_FOUND] = NO_STRATUM
    return {**pairs, "stratum": stratum, "in_ns": graph.outward("negatives").has(src, dst)}


def _sample(shares: Array, of_negatives: float, seed: int, pairs: Batch) -> Batch:
    hashed = pair_hash(pairs["src"], pairs["dst"], seed, "sample")
    share = np.append(shares, 0)[pairs["stratum"]]
    negative = pairs["in_ns"] & (hashed < of_negatives)
    weights = np.divide(1, share, out=np.zeros(len(share)), where=hashed < share)
    return where(
        {**pairs, "sample_weight": weights, "negative": negative}, negative | (weights > 0)
    )
