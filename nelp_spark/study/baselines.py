"""The simple methods with which the paper compares its own.

"random" tosses a coin for each unlinked pair. "sPath" flags the pairs at one distance over positive
links. "negIn" flags the unlinked pairs with a dislike, and "negIn-K" those with at least K.
"negInS" flags those of negIn after status theory has corrected them.
"""

from functools import partial

import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Rows
from nelp_spark.method.batches import USER, Batch, Rule, stacked
from nelp_spark.method.graph import Graph
from nelp_spark.method.reachability import count_within
from nelp_spark.steps.metrics import (
    RANKINGS,
    at_best_count,
    measure,
    ranking,
    set_scores,
    trace_curves,
)
from nelp_spark.study.analysis import count_path_lengths
from nelp_spark.summary.measures import Measures, SetMeasures

HOPS = ("1", "2", "3")


def measure_baselines(
    engine: Engine, graph: Graph, truth: Rows, true_links: int
) -> tuple[dict[str, SetMeasures], Measures]:
    """Return the paper's baselines' precision, recall and F1 by name, and all measures of "negIn".

    "negIn" flags every unlinked pair with a dislike, and its measures include its curve. `graph`
    needs the corrected training labels as `negatives`, and the true links within the network as
    `truth`.
    """
    hits = count_path_lengths(engine, graph, truth)
    everyone = engine.every_user(graph.users)
    rule = Rule(partial(_within, graph), USER, dict.fromkeys(HOPS, pa.int64()))
    within = engine.collect(rule, everyone).sum()
    by_length = {
        hops: set_scores(int(within.diff()[hops]), hits[hops], true_links) for hops in HOPS[1:]
    }
    best = max(by_length, key=lambda hops: by_length[hops]["f1"])
    # A coin for each unlinked pair: this is its expected result, with no need to toss them all.
    unlinked = graph.users * (graph.users - 1) - int(within["1"])
    steps = trace_curves(
        engine, engine.apply(Rule(partial(_by_count, graph), USER, RANKINGS), everyone)
    )
    best_count = at_best_count(steps, 0, true_links)
    neg_in = measure(steps, 0, true_links)
    baselines: dict[str, SetMeasures] = {
        "random": set_scores(unlinked / 2, (len(truth) - hits["1"]) / 2, true_links),
        f"sPath, length {best}": by_length[best],
        "negIn": neg_in,
        f"negIn-K, K = {best_count['k']} by hindsight": best_count,
        "negInS": measure(steps, 1, true_links),
    }
    return baselines, neg_in


def _within(graph: Graph, batch: Batch) -> Batch:
    return {hops: [count_within(graph, batch["user"], int(hops))] for hops in HOPS}


def _by_count(graph: Graph, batch: Batch) -> Batch:
    rankings = []
    for method, edges in enumerate((graph.outward("neg_in"), graph.outward("negatives"))):
        src, dst = edges.pairs_of(batch["user"]).values()
        dislikes = graph.outward("neg_in").value(src, dst)
        hits = graph.outward("truth").has(src, dst)
        rankings.append(ranking(method, dislikes, True, hits))
    return stacked(*rankings)
