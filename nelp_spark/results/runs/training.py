"""Train, or apply a saved model: what `train`, `predict` and the Python interface share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from nelp_spark import pipeline
from nelp_spark.engines.protocol import Engine
from nelp_spark.model.model_file import SVM_ADDS_NOTHING, SavedModel
from nelp_spark.pipeline import FeatureSet
from nelp_spark.results.held_out import check_on_held_out
from nelp_spark.results.reports.findings import review_sentence
from nelp_spark.results.review.answers import with_review
from nelp_spark.results.review.sheet import read_answers
from nelp_spark.results.runs.job import Job
from nelp_spark.settings import Cutoff
from nelp_spark.system.progress import log

REPLACES_REVIEW = (
    "The cut-off that you set replaces the review's, so the review's precision is not that of the "
    "flagged pairs."
)


@dataclass(frozen=True)
class Ready:
    """A model, and the features that it is about to score."""

    engine: Engine
    prepared: FeatureSet
    saved: SavedModel
    facts: dict[str, Any]
    """For the summary."""


def train(
    job: Job, sources: Mapping[str, Any], reviewed: str | None = None, check: bool = True
) -> Ready:
    """Fit a model, and perhaps `check` it on held-out opinions."""
    answers = _answers(job, reviewed)
    inputs, engine = job.read_inputs(sources), job.resumed()
    prepared = pipeline.prepare(engine, inputs, job.settings)
    fitted = pipeline.fit(engine, prepared, job.settings)
    held_out = check_on_held_out(engine, inputs, prepared.network, job.settings) if check else None
    facts = {"fit": fitted.facts, "held_out": held_out}
    ready = Ready(engine, prepared, job.saved(fitted.model, fitted.notes), facts)
    return ready if answers is None else _reviewed(ready, answers, str(reviewed))


def apply(
    job: Job, sources: Mapping[str, Any], saved: SavedModel, reviewed: str | None = None
) -> Ready:
    answers = _answers(job, reviewed)
    inputs, engine = job.read_inputs(sources, saved=saved), job.resumed(saved.model.walks)
    ready = Ready(engine, pipeline.prepare(engine, inputs, job.settings, saved.model), saved, {})
    for note in saved.notes:
        engine.progress.note(note)
    return ready if answers is None else _reviewed(ready, answers, str(reviewed))


def _answers(job: Job, reviewed: str | None) -> pd.DataFrame | None:
    return None if reviewed is None else read_answers(job.engine.location(reviewed))


def _reviewed(ready: Ready, answers: pd.DataFrame, label: str) -> Ready:
    saved, engine = ready.saved, ready.engine
    model, facts = with_review(engine, ready.prepared, saved.model, answers, label, saved.settings)
    log.info("  %s", review_sentence(facts))
    if saved.settings.cutoff != Cutoff():
        engine.progress.warn(REPLACES_REVIEW)
    # The other notes are about the cut-off and the probabilities, which the review has replaced.
    notes = [note for note in saved.notes if note == SVM_ADDS_NOTHING]
    saved = replace(saved, model=model, notes=notes)
    return replace(ready, saved=saved, facts=ready.facts | {"review": facts})
