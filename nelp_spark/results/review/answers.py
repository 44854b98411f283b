"""Give a model the cut-off and the probabilities that a reviewer's answers support."""

from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Rows, to_arrow, whole
from nelp_spark.engines.queries import with_numbers
from nelp_spark.errors import InputError
from nelp_spark.method.feature_names import PAIR
from nelp_spark.model.model import Chances
from nelp_spark.model.model_file import SVM_ADDS_NOTHING, SavedModel
from nelp_spark.results.reports.findings import review_sentence
from nelp_spark.results.review.curve import CONFIDENCE, fit_curve
from nelp_spark.results.review.ranking import rank_in_steps
from nelp_spark.settings import Cutoff
from nelp_spark.steps.candidates import CandidateSet
from nelp_spark.steps.scoring import scorer_for
from nelp_spark.system.progress import log

REPLACES_REVIEW = (
    "The cut-off that you set replaces the review's, so the review's precision is not that of the "
    "flagged pairs."
)
FEWEST_ANSWERS = 10


def with_review(
    engine: Engine, candidates: CandidateSet, saved: SavedModel, answers: pd.DataFrame, label: str
) -> tuple[SavedModel, dict[str, Any]]:
    """Return the model, whose scores stay as they are, and the review's facts for the summary."""
    model, settings = saved.model, saved.settings
    with engine.progress.stage("applying the review"):
        scoring = candidates.features.then(scorer_for(candidates, model, settings.cutoff).scores)
        scored = engine.store(engine.apply(scoring, candidates.pairs))
        found = _scores_of(engine, answers, scored, candidates.network.users)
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
    model = replace(model, **cut, chances=chances, calibrated=True)  # type: ignore[arg-type]
    log.info("  %s", review_sentence(facts))
    if settings.cutoff != Cutoff():
        engine.progress.warn(REPLACES_REVIEW)
    # The other notes are about the cut-off and the probabilities, which the review has replaced.
    notes = [note for note in saved.notes if note == SVM_ADDS_NOTHING]
    return replace(saved, model=model, notes=notes), facts


def _scores_of(engine: Engine, answers: pd.DataFrame, scored: Rows, users: Rows) -> pd.DataFrame:
    """Return `score` and `negative` of the answers about undecided pairs that the run ranks."""
    listed = whole(engine.from_arrow(pa.Table.from_pandas(answers, preserve_index=False)))
    pairs = whole(scored).filter(~nw.col("known") & (nw.col("shortest_path") != 1))
    return to_arrow(pairs.join(with_numbers(listed, users, *PAIR), PAIR, "inner")).to_pandas()
