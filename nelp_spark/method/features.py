"""The formula of each feature, from the counts that an engine joins to a pair."""

from functools import partial

import numpy as np
import pyarrow as pa

from nelp_spark.method.batches import Array, Batch, Rule, pair_keys
from nelp_spark.method.candidates.exposure import exposures
from nelp_spark.method.candidates.proposals import allies_against
from nelp_spark.method.candidates.sources import CANDIDATES
from nelp_spark.method.feature_names import ORDER
from nelp_spark.method.graph import Graph
from nelp_spark.method.labels import WEIGHT_UNIT, in_units
from nelp_spark.method.network import NegIn
from nelp_spark.method.paths import shortest_paths
from nelp_spark.method.triads import STATUS, TRIADS

WAYS = ("out", "in")
# A user's share of repeated dislikes starts from this many pairs at the network's share.
PRIOR_PAIRS = 3

DEGREES = {"user": pa.int32(), "degree": pa.int64()} | {
    name.format(way): pa.float64() for name in ("neg_{}_degree", "repeated_{}") for way in WAYS
}
FEATURES = CANDIDATES | dict.fromkeys(STATUS, pa.int64()) | dict.fromkeys(ORDER, pa.float64())


def signed_degrees(graph: Graph) -> Rule:
    """From users to `DEGREES`. `degree` counts neighbours over `links` and `negatives` alike."""
    return Rule(partial(_signed_degrees, graph), DEGREES)


def pair_features(graph: Graph, neg_in: NegIn) -> Rule:
    """From candidates to `FEATURES`.

    A row has the triad `SUMS`, its likes and dislikes `_forward` and `_backward`, and for each end,
    as `src_` and `dst_`, the user's `ACTIVITY`, `triads` and `DEGREES`.
    """
    prior = PRIOR_PAIRS * neg_in.totals["repeated"] / max(len(neg_in.pairs), 1)
    return Rule(partial(_features, graph, prior), FEATURES)


def _signed_degrees(graph: Graph, batch: Batch) -> Batch:
    users, found, neighbours = batch["user"], dict(batch), []

    def total(index: Array, amounts: Array) -> Array:
        return np.bincount(index, amounts, len(users))

    for way, edges in zip(WAYS, (graph.outward, graph.inward), strict=True):
        index, at = edges("negatives").edges_of(users)
        # In two halves, any number of weights add up without rounding.
        high, low = np.divmod(in_units(edges("negatives").values[at]), 2**20)
        found[f"neg_{way}_degree"] = (total(index, high) * 2**20 + total(index, low)) / WEIGHT_UNIT
        neighbours.append(pair_keys(index, edges("negatives").neighbours[at]))
        index, at = edges("links").edges_of(users)
        neighbours.append(pair_keys(index, edges("links").neighbours[at]))
        index, at = edges("neg_in").edges_of(users)
        found[f"repeated_{way}"] = total(index, edges("neg_in").values[at] > 1)
    keys = np.sort(np.concatenate(neighbours))
    distinct = keys[np.diff(keys, prepend=-1) > 0]
    return found | {"degree": np.bincount(distinct >> 32, minlength=len(users))}


def _features(graph: Graph, prior: float, pairs: Batch) -> Batch:
    found = {**pairs, "shortest_path": shortest_paths(graph, pairs["src"], pairs["dst"])}
    found |= {name: pairs[name] / WEIGHT_UNIT for name in TRIADS if not name.endswith("pp")}
    found |= _overlaps(graph, pairs)
    disliked = (pairs["dislikes_forward"] > 0) & (found["shortest_path"] != 1)
    repeated = disliked & (pairs["dislikes_forward"] > 1)
    ends = (
        ("src", "out", graph.outward, "src_others_disliked"),
        ("dst", "in", graph.inward, "dst_other_dislikers"),
    )
    for end, way, edges, name in ends:
        found[name] = others = edges("neg_in").degrees(pairs[end]) - disliked
        repeats = pairs[f"{end}_repeated_{way}"] - repeated
        found[f"{end}_repeat_share"] = (repeats + prior) / (others + PRIOR_PAIRS)
        found[f"{end}_others_known"] = edges("known").degrees(pairs[end]) - pairs["known"]
    found["violation_share"] = pairs["violations"] / (pairs["triads"] + 1)
    found["allies_against"] = allies_against(graph, pairs["src"], pairs["dst"])
    found["friends_foes"] = sum(found[name] for name in TRIADS if name.endswith("pn"))
    found["known_backward"] = graph.outward("known").has(pairs["dst"], pairs["src"])
    found["disliked"] = disliked
    found["exposure"] = 100 * exposures(graph, pairs["src"], pairs["dst"])
    return found | {name: np.asarray(found[name], float) for name in ORDER}


def _overlaps(graph: Graph, pairs: Batch) -> dict[str, Array]:
    """Return the degrees over positive links, and the four Jaccard indices."""
    found = {}
    for way, edges in zip(WAYS, (graph.outward, graph.inward), strict=True):
        for sign, name in (("pos", "links"), ("neg", "negatives")):
            src, dst = (edges(name).degrees(pairs[end]) for end in ("src", "dst"))
            shared = pairs[f"shared_{sign}_{way}"]
            found[f"jaccard_{sign}_{way}"] = shared / np.maximum(src + dst - shared, 1)
            if sign == "pos":
                found |= {f"src_pos_{way}_degree": src, f"dst_pos_{way}_degree": dst}
    return found
