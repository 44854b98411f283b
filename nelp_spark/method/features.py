"""The formula of each feature of a pair."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule
from nelp_spark.method.candidates.exposure import exposures
from nelp_spark.method.candidates.proposals import allies_against
from nelp_spark.method.feature_names import ORDER
from nelp_spark.method.graph import EdgeSet, Graph, UserColumn
from nelp_spark.method.labels import WEIGHT_UNIT, in_units
from nelp_spark.method.paths import shortest_paths
from nelp_spark.method.peers import peer_features
from nelp_spark.method.triads import STATUS, SUMS, TRIADS
from nelp_spark.method.triangles import count_triangles

WAYS = ("out", "in")
# A user's share of repeated dislikes starts from this many pairs at the network's share.
PRIOR_PAIRS = 3

ACTIVITY: tuple[UserColumn, ...] = (
    "posts",
    "posts_liked",
    "posts_disliked",
    "likes_given",
    "dislikes_given",
)
PROFILE: dict[UserColumn, pa.DataType] = {
    "triads": pa.int64(),
    "neg_out_degree": pa.float64(),
    "neg_in_degree": pa.float64(),
    "repeated_out": pa.int32(),
    "repeated_in": pa.int32(),
}
EDGES_BY_SIGN: dict[str, EdgeSet] = {"pos": "links", "neg": "negatives"}
FEATURES = {"known": pa.bool_()} | dict.fromkeys(STATUS, pa.int64())
FEATURES |= dict.fromkeys(ORDER, pa.float64())
FEATURE_LIST = pa.list_(pa.field("element", pa.float64()))


def user_profiles(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that measures each user's links.

    Its columns `PROFILE` are the user's triangles of positive links, the summed weights of the
    negative links from and to the user, and how many of the user's disliked pairs have several
    dislikes, each way.
    """
    return Rule(partial(_profiles, graph), USER, dict([*USER.items(), *PROFILE.items()]))


def pair_features(graph: Graph, prior_repeats: float, columns: Mapping[str, pa.DataType]) -> Rule:
    """Return a `Rule` (a function over batches of rows) that adds all features to pairs.

    The pairs must have `columns`, and `SUMS`: the totals over the neighbours that their two users
    share. `prior_repeats` is `PRIOR_PAIRS` times the site's share of disliked pairs that have
    several dislikes.
    """
    function = partial(_features, graph, prior_repeats)
    return Rule(function, [*columns, *SUMS], {**PAIRS, **columns, **FEATURES})


def as_list(pairs: Batch, names: Sequence[str]) -> pa.Array:
    """Return each pair's values of these features as one list."""
    values = np.column_stack([pairs[name] for name in names])
    starts = np.arange(0, values.size + 1, len(names), dtype=np.int32)
    return pa.ListArray.from_arrays(starts, values.ravel(), FEATURE_LIST)


def _profiles(graph: Graph, batch: Batch) -> Batch:
    users = batch["user"]
    found = {"user": users, "triads": count_triangles(graph, users)}

    def total(index: Array, amounts: Array) -> Array:
        return np.bincount(index, amounts, len(users))

    for way, edges in zip(WAYS, (graph.outward, graph.inward), strict=True):
        index, at = edges("negatives").edges_of(users)
        # In two halves, any number of weights add up without rounding.
        high, low = np.divmod(in_units(edges("negatives").values[at]), 2**20)
        found[f"neg_{way}_degree"] = (total(index, high) * 2**20 + total(index, low)) / WEIGHT_UNIT
        index, at = edges("neg_in").edges_of(users)
        found[f"repeated_{way}"] = total(index, edges("neg_in").values[at] > 1).astype(np.int32)
    return found


def _features(graph: Graph, prior_repeats: float, pairs: Batch) -> Batch:
    src = pairs["src"]
    dst = pairs["dst"]
    found = {**pairs, "shortest_path": shortest_paths(graph, src, dst)}
    for end in PAIRS:
        found |= {f"{end}_{n}": graph.column(n)[pairs[end]] for n in (*ACTIVITY, *PROFILE)}
    for way, ends in (("forward", (src, dst)), ("backward", (dst, src))):
        found |= {f"{name}_{way}": n for name, n in graph.look_up("counted", *ends).items()}
    found |= {name: pairs[name] / WEIGHT_UNIT for name in TRIADS if not name.endswith("pp")}
    found |= _overlaps(graph, pairs)

    dislikes = graph.outward("neg_in").value(src, dst)
    found["disliked"] = dislikes > 0
    found["known"] = graph.outward("known").has(src, dst)
    for end, way, edges, name in (
        ("src", "out", graph.outward, "src_others_disliked"),
        ("dst", "in", graph.inward, "dst_other_dislikers"),
    ):
        others = edges("neg_in").degrees(pairs[end]) - found["disliked"]
        found[name] = others
        repeats = found[f"{end}_repeated_{way}"] - (dislikes > 1) + prior_repeats
        found[f"{end}_repeat_share"] = repeats / (others + PRIOR_PAIRS)
        found[f"{end}_others_known"] = edges("known").degrees(pairs[end]) - found["known"]

    found["violation_share"] = pairs["violations"] / (pairs["triads"] + 1)
    found["allies_against"] = allies_against(graph, src, dst)
    found["friends_foes"] = sum(found[name] for name in TRIADS if name.endswith("pn"))
    found["known_backward"] = graph.outward("known").has(dst, src)
    found |= peer_features(graph, src, dst)
    found["exposure"] = 100 * exposures(graph, src, dst)
    return found | {name: np.asarray(found[name], float) for name in ORDER}


def _overlaps(graph: Graph, pairs: Batch) -> dict[str, Array]:
    """Return each end's numbers of positive links, and how far the two ends' neighbours overlap.

    The overlap is the Jaccard index, shared / all, for positive and negative links, inward and
    outward.
    """
    found = {}
    for way, edges in zip(WAYS, (graph.outward, graph.inward), strict=True):
        for sign, name in EDGES_BY_SIGN.items():
            src, dst = (edges(name).degrees(pairs[end]) for end in PAIRS)
            shared = pairs[f"shared_{sign}_{way}"]
            found[f"jaccard_{sign}_{way}"] = shared / np.maximum(src + dst - shared, 1)
            if sign == "pos":
                found |= {f"src_pos_{way}_degree": src, f"dst_pos_{way}_degree": dst}
    return found
