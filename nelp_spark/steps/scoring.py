"""Build the features of all candidates and score them, in one pass that streams to the result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import DISLIKE_TIMES, Engine, Frame, Rows, whole
from nelp_spark.engines.queries import best, best_per_user
from nelp_spark.method.batches import PAIRS, USER, Batch, Rule, keeping, stacked, where
from nelp_spark.method.candidates.sources import CANDIDATES
from nelp_spark.method.clock import Clock
from nelp_spark.method.feature_names import KNOWN, PEERS
from nelp_spark.method.graph import Edges, Graph, with_ids
from nelp_spark.model.model import Model
from nelp_spark.model.model_file import SavedModel
from nelp_spark.model.predictions import Scorer
from nelp_spark.settings import Cutoff
from nelp_spark.steps.candidates import PreparedSite
from nelp_spark.summary.run import TableName

SIGNED = PAIRS | {"sign": pa.int32(), "weight": pa.float64(), "dislikes": pa.int64()}

TableWriter: TypeAlias = Callable[[TableName, Frame, Rule | None], Rows]
"""Stores one table of a result, given its name, its rows, and any rule to apply to them first."""


def score_candidates(
    engine: Engine,
    prepared: PreparedSite,
    saved: SavedModel,
    answers: Rows | None,
    write: TableWriter,
    unanswered: Rows | None = None,
) -> dict[TableName, Rows]:
    """Score all candidates, and return the tables of the run, which `write` has stored.

    They are `predictions`, `network`, and any `known_negatives`, `answers` and `unanswered`. They
    have the users' own ids.
    """
    network = prepared.network
    cutoff = saved.settings.cutoff
    graph = network.graph
    everyone = engine.every_user(graph.users)
    scorer = scorer_for(prepared, saved.model, cutoff)
    if answers is not None and saved.settings.review.learn:
        scorer = heeding(scorer, graph, answers)
    if scorer.constant_features:
        engine.progress.warn(
            "This model learnt from known negative links, and none are given here. It scores "
            "every pair as if its evidence from such links were average. To use that evidence, "
            "pass --known-negatives FILE."
        )
    with engine.progress.stage("scoring and writing"):
        winners = None
        if cutoff.counts_pairs:
            contenders = engine.apply(prepared.features.then(scorer.contenders), prepared.pairs)
            winners = winners_among(engine, graph, contenders, cutoff)
        predicting = prepared.features.then(scorer.predictions(winners))
        predicting = with_opinions(predicting, graph, network.clock)
        rules: dict[TableName, tuple[Frame, Rule]] = {
            "predictions": (prepared.pairs.select(*CANDIDATES), predicting),
            "network": (everyone, signed_edges(graph)),
        }
        if network.site.known:
            rules["known_negatives"] = everyone, Rule(partial(_known_from, graph), USER, PAIRS)
        if answers is not None:
            rules["answers"] = whole(answers), keeping(PAIRS | {"negative": pa.bool_()})
        if unanswered is not None:
            rules["unanswered"] = whole(unanswered), keeping(PAIRS)
        return {
            name: write(name, rows, with_ids(rule, graph, network.id_type))
            for name, (rows, rule) in rules.items()
        }


def with_opinions(rule: Rule, graph: Graph, clock: Clock | None) -> Rule:
    """Return a `Rule` that runs `rule`, and adds each pair's opinions to the rows that it gives.

    It sets the counts of likes and dislikes in both directions, not weighed by age, and the times
    of the pair's first and last dislike.
    """
    times = dict.fromkeys(DISLIKE_TIMES, clock.column_type if clock else pa.timestamp("us"))
    return rule.then(
        Rule(partial(_with_opinions, graph, clock), rule.columns, {**rule.columns, **times})
    )


def scorer_for(prepared: PreparedSite, model: Model, cutoff: Cutoff) -> Scorer:
    """Return a `Scorer`, which scores this site's pairs with `model` and flags them by `cutoff`."""
    return scorer_given(prepared.network.site.known, model, cutoff)


def scorer_given(known: int, model: Model, cutoff: Cutoff) -> Scorer:
    """Return a `Scorer`, which scores pairs with `model` and flags them by `cutoff`.

    `known` is the site's number of known negative links. If it is 0 and the model learnt from such
    links, the features that rest on known links are held at their mean in training.
    """
    means = {
        name: float(np.expm1(mean))
        for margin in model.margins[::-1]
        for name, mean in zip(margin.features, margin.scaling.mean, strict=True)
        if name in KNOWN | PEERS
    }
    return Scorer(model, cutoff, {} if known else means)


def heeding(scorer: Scorer, graph: Graph, answers: Rows) -> Scorer:
    """Return a scorer in which a reviewer's answers overrule the model for their own pairs.

    `answers` has the columns `src`, `dst` and `negative`.
    """
    return replace(scorer, answers=graph.adding(answers=Edges(answers.shared(), ("negative",))))


def winners_among(engine: Engine, graph: Graph, contenders: Frame, cutoff: Cutoff) -> Graph:
    """Return the graph with the pairs to flag added as the edges `winners`.

    They are the best-scoring of `contenders`, the pairs that may be flagged. There are at most
    `cutoff.top` in all, and `cutoff.top_per_user` for each user.
    """
    if cutoff.top:
        contenders = best(engine, engine.store(contenders), "score", cutoff.top)
    if cutoff.top_per_user:
        contenders = best_per_user(engine, contenders, "score", cutoff.top_per_user)
    return graph.adding(winners=Edges(engine.store(contenders).shared()))


def _known_from(graph: Graph, batch: Batch) -> Batch:
    return graph.edges_from("known", batch["user"])


def _with_opinions(graph: Graph, clock: Clock | None, pairs: Batch) -> Batch:
    src = pairs["src"]
    dst = pairs["dst"]
    found = dict(pairs)
    for way, ends in (("forward", (src, dst)), ("backward", (dst, src))):
        found |= {f"{name}_{way}": n for name, n in graph.look_up("interactions", *ends).items()}
    for name, times in graph.look_up("dislike_times", src, dst, np.nan).items():
        found[name] = clock.as_column(times) if clock else pa.nulls(len(src), pa.timestamp("us"))
    return found


def signed_edges(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that lists each user's signed edges.

    These are the rows of a run's table `network`. A positive link has the `sign` 1. The sign -1
    goes to the pairs with a dislike and no link, and to any others that training takes to be
    negative. A disliked pair that was dropped for contradicting status theory has no `weight`.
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
