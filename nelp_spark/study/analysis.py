"""The paper's section 3: where negative links lie, and how they go with dislikes."""

import math
from dataclasses import replace
from functools import partial

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import stats

from nelp_spark.engines.protocol import Engine, Frame, Rows, as_frame, whole
from nelp_spark.engines.queries import add_users, among, distinct_pairs, ends_of, numbered_pairs
from nelp_spark.errors import InputError
from nelp_spark.inputs.checks.overlap import check_overlap
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method.batches import PAIRS, Batch, Rule, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.hashing import pair_hash
from nelp_spark.method.labels import DISLIKED
from nelp_spark.method.paths import FAR, shortest_paths
from nelp_spark.method.reachability import are_reachable
from nelp_spark.method.triangles import partial_census, side_wedges, with_sides
from nelp_spark.steps.wedges import check_wedges
from nelp_spark.summary.study import Analysis, AtLeastK, TTest

PATTERNS = ("+++", "++-", "+--", "---")
LENGTHS = ("1", "2", "3", "farther", "unreachable")
LARGEST_K = 20
TRIES_FOR_A_RANDOM_USER = 8
# The rows with k = 0 count the random pairs.
HITS = dict.fromkeys(["k", "pairs", "negative_links"], pa.int64())


def analyze_signed(engine: Engine, signed: Frame, both_kinds: bool) -> Analysis:
    """Return the triangles, path lengths and sizes of a network of positive and negative links.

    `signed` has `src`, `dst` and `value`. With `both_kinds`, only users with links of both signs
    are kept.
    """
    with engine.progress.stage("cleaning"):
        positive, negative = (
            signed.filter(nw.col("value") * sign > 0).select(PAIR) for sign in (1, -1)
        )
        if both_kinds:
            chosen = _with_both_kinds(engine, positive, negative)
            positive = among(positive, chosen, *PAIR)
            negative = among(negative, chosen, *PAIR)
        users = add_users(engine, None, ends_of(positive, negative))
        links = engine.store(numbered_pairs(positive, users), "links")
        negatives = engine.store(numbered_pairs(negative, users), "truth")
    return _structure(engine, links, negatives, users)


def analyze_network(
    engine: Engine, inputs: Inputs, truth: Frame, both_kinds: bool, seed: int
) -> Analysis:
    """Return a site's triangles, path lengths and sizes, and how dislikes go with negative links.

    `truth` has the true negative links. With `both_kinds`, only users with links of both signs are
    kept.
    """
    with engine.progress.stage("cleaning and counting interactions"):
        if both_kinds:
            chosen = _with_both_kinds(engine, as_frame(inputs.links.frame), truth)
            truth = among(truth, chosen, *PAIR)
            inputs = replace(
                inputs,
                links=_table_among(inputs.links, chosen, *PAIR),
                posts=_table_among(inputs.posts, chosen, "author"),
                opinions=_table_among(inputs.opinions, chosen, "user"),
            )
        cleaned = engine.clean(inputs)
        if not both_kinds:
            check_overlap(inputs, cleaned.counts, engine.progress)
        users = add_users(engine, cleaned.users, ends_of(truth))
        negatives = engine.store(numbered_pairs(truth, users), "truth")

    analysis = _structure(engine, cleaned.links, negatives, users)
    analysis["statistics"] |= {
        name: cleaned.counts[name] for name in ("posts", "likes", "dislikes")
    }
    with engine.progress.stage("relating dislikes to negative links"):
        return _with_dislikes(engine, analysis, cleaned.interactions, negatives, seed)


def count_path_lengths(engine: Engine, graph: Graph, pairs: Rows) -> dict[str, int]:
    """Count the pairs by the number of positive links on the shortest path from `src` to `dst`.

    The keys are "1", "2", "3", "farther" and "unreachable".
    """
    rule = Rule(partial(_path_lengths, graph), PAIRS, dict.fromkeys(LENGTHS, pa.int64()))
    return {name: int(count) for name, count in engine.collect(rule, pairs).sum().items()}


def _table_among(table: Table, ids: Frame, *columns: str) -> Table:
    """Return the table with only the rows in which all these columns hold one of the `ids`."""
    rows = among(as_frame(table.frame), ids, *columns)
    return replace(table, frame=rows.to_native())


def _with_both_kinds(engine: Engine, positive: Frame, negative: Frame) -> Frame:
    """Return the `id` of each user with both kinds of link."""
    friends, foes = (ends_of(distinct_pairs(links)).unique() for links in (positive, negative))
    chosen = engine.store(among(friends, foes, "id"), "both-kinds")
    if len(chosen) == 0:
        raise InputError("No user has both a positive and a negative link. Leave out --both-kinds.")
    return whole(chosen)


def _structure(engine: Engine, links: Rows, negatives: Rows, users: Rows) -> Analysis:
    with engine.progress.stage("counting triads"):
        graph = Graph(
            len(users), {"links": Edges(links.shared()), "truth": Edges(negatives.shared())}
        )
        graph = with_sides(graph, "links", "truth")
        everyone = engine.every_user(len(users))
        sides = partial(engine.apply, side_wedges(graph, "links", "truth"), everyone)
        check_wedges(engine, users, "triangles", sides)
        census = engine.collect(partial_census(graph), everyone).sum().to_dict()
    with engine.progress.stage("measuring paths"):
        lengths = count_path_lengths(engine, graph, negatives)
    triads = sum(census[pattern] for pattern in PATTERNS)
    return {
        "triangles": census["triangles"],
        "triads": triads,
        "balanced_share": (census["+++"] + census["+--"]) / triads if triads else None,
        "status_share": 1 - census["violations"] / triads if triads else None,
        "patterns": {pattern: census[pattern] for pattern in PATTERNS},
        "statistics": {
            "users": len(users),
            "positive_links": len(links),
            "negative_links": len(negatives),
        },
        "path_lengths": lengths,
    }


def _path_lengths(graph: Graph, pairs: Batch) -> Batch:
    lengths = shortest_paths(graph, pairs["src"], pairs["dst"])
    far = where(pairs, lengths == FAR)
    lengths[lengths == FAR] += ~are_reachable(graph, far["src"], far["dst"])
    return dict(
        zip(LENGTHS, np.bincount(lengths - 1, minlength=len(LENGTHS))[:, None], strict=True)
    )


def _with_dislikes(
    engine: Engine, analysis: Analysis, interactions: Rows, negatives: Rows, seed: int
) -> Analysis:
    """Return the analysis with how often disliked pairs, and random ones, are negative links."""
    users = analysis["statistics"]["users"]
    disliked = engine.store(
        interactions.select(*DISLIKED).filter(nw.col("dislikes") > 0), "disliked"
    )
    graph = Graph(users, {"truth": Edges(negatives.shared()), "disliked": Edges(disliked.shared())})
    rule = Rule(partial(_hits, graph, seed), DISLIKED, HITS)
    hits = engine.collect(rule, disliked).groupby("k").sum()
    hits = hits.reindex(range(max(hits.index, default=0) + 1), fill_value=0)
    at_least = hits[:0:-1].cumsum()[::-1].reset_index()
    observed = tuple(hits[1:].sum().tolist())
    return {
        **analysis,
        "t_test": _t_test(observed, tuple(hits.loc[0].tolist())),
        "random_rate": len(negatives) / max(users * (users - 1), 1),
        "at_least_k": [
            AtLeastK(
                k=row["k"],
                pairs=row["pairs"],
                negative_links=row["negative_links"],
                share=row["negative_links"] / row["pairs"],
            )
            for row in at_least.to_dict("records")
        ],
    }


def _hits(graph: Graph, seed: int, pairs: Batch) -> Batch:
    """Return counts of `pairs` and of true `negative_links`, for each number `k` of dislikes.

    `k` stops at `LARGEST_K`. The row with k = 0 counts random pairs with no dislike, one drawn for
    each disliked pair.
    """
    src = pairs["src"]
    random = np.full(len(pairs["src"]), -1)
    for attempt in range(TRIES_FOR_A_RANDOM_USER):
        drawn = (pair_hash(src, pairs["dst"], seed, f"user {attempt}") * graph.users).astype(int)
        fits = (random < 0) & (drawn != src) & ~graph.outward("disliked").has(src, drawn)
        random[fits] = drawn[fits]
    k = np.r_[np.minimum(pairs["dislikes"], LARGEST_K), np.zeros_like(random[random >= 0])]
    ends = np.r_[src, src[random >= 0]], np.r_[pairs["dst"], random[random >= 0]]
    rows = pd.DataFrame({"k": k, "pairs": 1, "negative_links": graph.outward("truth").has(*ends)})
    return dict(rows.groupby("k", as_index=False).sum())


def _t_test(disliked: tuple[int, ...], random: tuple[int, ...]) -> TTest | None:
    """Return Welch's test of whether disliked pairs are negative links more often than random ones.

    Each sample is given as (pairs, negative links). The result is None if the samples are too
    small, or if neither varies.
    """
    if min(disliked[0], random[0]) < 2 or all(
        ones in (0, size) for size, ones in (disliked, random)
    ):
        return None
    moments = [
        value
        for size, ones in (disliked, random)
        for value in (ones / size, math.sqrt(ones * (1 - ones / size) / (size - 1)), size)
    ]
    t, p = stats.ttest_ind_from_stats(*moments, equal_var=False, alternative="greater")
    return {
        "pairs": disliked[0],
        "disliked_share": moments[0],
        "random_pairs": random[0],
        "random_share": moments[3],
        "t": float(t),
        "p_value": float(p),
    }
