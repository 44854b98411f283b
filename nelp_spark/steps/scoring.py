"""Build the features of all candidates and score them, in one pass that streams to the result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import DISLIKE_TIMES, Engine, Frame, Rows, whole
from nelp_spark.engines.queries import best, best_per_user
from nelp_spark.method.batches import PAIRS, USER, Batch, Rule, keeping
from nelp_spark.method.candidates.sources import CANDIDATES
from nelp_spark.method.clock import Clock
from nelp_spark.method.feature_names import KNOWN
from nelp_spark.method.graph import Edges, Graph, with_ids
from nelp_spark.method.signed_network import signed_edges
from nelp_spark.model.model import Model
from nelp_spark.model.model_file import SavedModel
from nelp_spark.model.predictions import Scorer
from nelp_spark.settings import Cutoff
from nelp_spark.steps.candidates import PreparedSite

TableWriter: TypeAlias = Callable[[str, Frame, Rule | None], Rows]
"""Keeps one table of a result under its name: a frame, or a rule's results on it."""


def score_candidates(
    engine: Engine,
    prepared: PreparedSite,
    saved: SavedModel,
    answers: Rows | None,
    write: TableWriter,
    unanswered: Rows | None = None,
) -> dict[str, Rows]:
    """Write `predictions`, `network`, and any `known_negatives`, `answers` and `unanswered`.

    The tables that are written have the users' own ids.
    """
    network, cutoff = prepared.network, saved.settings.cutoff
    graph, everyone = network.graph, engine.every_user(network.graph.users)
    scorer = scorer_for(prepared, saved.model, cutoff)
    if answers is not None and saved.settings.review.learn:
        scorer = heeding(scorer, graph, answers)
    if scorer.constant_features:
        engine.progress.warn(
            "This model learnt from known negative links, and none are given here. "
            "Its features about them are held at their mean."
        )
    with engine.progress.stage("scoring and writing"):
        winners = None
        if cutoff.counts_pairs:
            contenders = engine.apply(prepared.features.then(scorer.contenders), prepared.pairs)
            winners = winners_among(engine, graph, contenders, cutoff)
        predicting = prepared.features.then(scorer.predictions(winners))
        predicting = with_opinions(predicting, graph, network.clock)
        rules = {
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
    """Return `rule` with each pair's plain counts of likes and dislikes, and `DISLIKE_TIMES`."""
    times = dict.fromkeys(DISLIKE_TIMES, clock.column_type if clock else pa.timestamp("us"))
    return rule.then(
        Rule(partial(_with_opinions, graph, clock), rule.columns, {**rule.columns, **times})
    )


def scorer_for(prepared: PreparedSite, model: Model, cutoff: Cutoff) -> Scorer:
    """Return the model's scorer. With no known links here, features about them take their mean."""
    means = {
        name: float(np.expm1(mean))
        for margin in model.margins[::-1]
        for name, mean in zip(margin.features, margin.scaling.mean, strict=True)
        if name in KNOWN
    }
    return Scorer(model, cutoff, {} if prepared.network.site.known else means)


def heeding(scorer: Scorer, graph: Graph, answers: Rows) -> Scorer:
    """Return the scorer with a reviewer's answers: `src`, `dst` and `negative`."""
    return replace(scorer, answers=graph.adding(answers=Edges(answers.shared(), ("negative",))))


def winners_among(engine: Engine, graph: Graph, contenders: Frame, cutoff: Cutoff) -> Graph:
    """Return the graph with the edges `winners`: the pairs that `top` and `top_per_user` leave."""
    if cutoff.top:
        contenders = best(engine, engine.store(contenders), "score", cutoff.top)
    if cutoff.top_per_user:
        contenders = best_per_user(engine, contenders, "score", cutoff.top_per_user)
    return graph.adding(winners=Edges(engine.store(contenders).shared()))


def _known_from(graph: Graph, batch: Batch) -> Batch:
    return graph.edges_from("known", batch["user"])


def _with_opinions(graph: Graph, clock: Clock | None, pairs: Batch) -> Batch:
    src, dst, found = pairs["src"], pairs["dst"], dict(pairs)
    for way, ends in (("forward", (src, dst)), ("backward", (dst, src))):
        found |= {f"{name}_{way}": n for name, n in graph.look_up("interactions", *ends).items()}
    for name, times in graph.look_up("dislike_times", src, dst, np.nan).items():
        found[name] = clock.as_column(times) if clock else pa.nulls(len(src), pa.timestamp("us"))
    return found
