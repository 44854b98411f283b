"""Give a model the cut-off and the probabilities that a reviewer's answers support."""

import uuid
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark import pipeline
from nelp_spark.engines.protocol import Engine
from nelp_spark.errors import InputError
from nelp_spark.method.batches import Batch, Rule, where
from nelp_spark.method.graph import Graph
from nelp_spark.method.network import Rows
from nelp_spark.model.model import Chances, Model
from nelp_spark.pipeline import FeatureSet
from nelp_spark.results.review.curve import CONFIDENCE, fit_curve
from nelp_spark.results.review.ranking import rank_in_steps, undecided
from nelp_spark.settings import Settings

FEWEST_ANSWERS = 10


def with_review(
    engine: Engine,
    prepared: FeatureSet,
    model: Model,
    answers: pd.DataFrame,
    label: str,
    settings: Settings,
) -> tuple[Model, dict[str, Any]]:
    """Return the model, whose scores stay as they are, and the review's facts for the summary."""
    engine = engine.within(f"review-{uuid.uuid4().hex}")
    with engine.progress.stage("applying the review"):
        scorer = pipeline.scorer_for(prepared, model, settings.cutoff)
        scored = engine.derive("scores", (scorer.scores, prepared.features))
        found = _scores_of(engine, answers, scored, prepared.network.users)
        if len(found) < FEWEST_ANSWERS:
            raise InputError(
                f"{label}: {len(found)} of its {len(answers):,} answers are about pairs that this "
                f"run ranks, and it takes {FEWEST_ANSWERS}. Is it a sheet from this network?"
            )
        if len(found) < len(answers):
            engine.progress.warn(
                f"{label}: {len(answers) - len(found):,} of {len(answers):,} answers are left out, "
                "because this run does not rank their pairs."
            )
        if not found["negative"].any():
            engine.progress.warn(f"{label}: no answer is yes, so any cut-off is a guess.")
        steps = rank_in_steps(engine, scored)
        at, negative = steps.of(found["score"].to_numpy()), found["negative"].to_numpy(bool)
        yes, no = (
            np.bincount(at[some], minlength=len(steps.ranked)) for some in (negative, ~negative)
        )
        curve = fit_curve(steps, yes, no, settings.seed)
    last = curve.best_step()
    precision, low, high = curve.precision(last)
    facts = {
        "answers": len(found),
        "negative": int(negative.sum()),
        "flagged": int(steps.ranked[last]),
        "precision": precision,
        "interval": [low, high],
        "confidence": CONFIDENCE,
    }
    chances = Chances(steps.least_score[::-1].tolist(), curve.chances[::-1].tolist())
    cut = {"threshold": float(steps.least_score[last]), "flag_disliked": False}
    return replace(model, **cut, chances=chances, calibrated=True), facts  # type: ignore[arg-type]


def _scores_of(engine: Engine, answers: pd.DataFrame, scored: Rows, users: Rows) -> pd.DataFrame:
    graph = Graph(len(users))
    for name, chosen in (("yes", answers["negative"]), ("no", ~answers["negative"])):
        pairs = engine.encode_pairs(name, engine.frame_of(answers[chosen][["src", "dst"]]), users)
        graph = graph.adding(**{name: engine.edges(pairs)})
    columns = {"score": pa.float64(), "negative": pa.bool_()}
    return engine.collect(Rule(partial(_answered, graph), columns), scored)


def _answered(graph: Graph, pairs: Batch) -> Batch:
    pairs = undecided(pairs)
    yes, no = (graph.outward(name).has(pairs["src"], pairs["dst"]) for name in ("yes", "no"))
    return where({"score": pairs["score"], "negative": yes}, yes | no)
