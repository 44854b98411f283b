"""The method from top to bottom. Each step is in `steps/`, and none knows its engine."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from nelp_spark.inputs.table import NativeFrame
from nelp_spark.model.model_file import SavedModel
from nelp_spark.results.held_out import check_on_held_out
from nelp_spark.results.review.answers import read_sheets, with_review
from nelp_spark.results.runs.corrections import forgotten_corrections, with_corrections
from nelp_spark.results.runs.describing import describe_run
from nelp_spark.results.runs.job import Job
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.steps.candidates import find_candidates
from nelp_spark.steps.labels import build_labels
from nelp_spark.steps.network import build_network
from nelp_spark.steps.sample import draw_sample, fit_sample
from nelp_spark.steps.scoring import TableWriter, score_candidates


def train(
    job: Job,
    sources: Mapping[str, Any],
    write: TableWriter | None,
    reviewed: Sequence[str | NativeFrame] | None = None,
    truth: str | None = None,
) -> StoredRun:
    """Fit a model to a site's tables, and score its candidates. With no `write`, only fit it."""
    sheets = read_sheets(job.engine, reviewed or ())
    inputs, engine = job.read_inputs(sources), job.resumed()
    settings, walks = job.settings, job.settings.fit.contrast != "uniform"
    forgotten = forgotten_corrections(job, sources, reviewed)

    network = build_network(engine, inputs, settings)
    labelled = build_labels(engine, network, settings.labels, with_known=walks)
    candidates = find_candidates(engine, labelled, settings.candidates, walks)
    sample = draw_sample(engine, candidates, settings.fit, settings.seed)
    fitted = fit_sample(engine, sample, settings.fit)
    saved = with_corrections(job.saved(fitted.model, fitted.notes), job, reviewed, forgotten)
    if write is None:
        return StoredRun({}, saved, {})

    facts = {"fit": fitted.facts, "held_out": check_on_held_out(engine, inputs, network, settings)}
    review = with_review(engine, candidates, saved, sheets, sample)
    tables = score_candidates(
        engine, candidates, review.saved, review.answers, write, review.unanswered
    )
    # The true negative links are read only now, when nothing is left that they could affect.
    true_links = job.read_table(truth, "truth") if truth else None
    run = StoredRun(tables, review.saved, facts | review.facts)
    return describe_run(job, engine, labelled, run, write, true_links)


def predict(
    job: Job,
    sources: Mapping[str, Any],
    saved: SavedModel,
    write: TableWriter,
    reviewed: Sequence[str | NativeFrame] | None = None,
) -> StoredRun:
    """Score a site's candidates, or the pairs that are asked for, with a saved model."""
    sheets, walks = read_sheets(job.engine, reviewed or ()), saved.model.walks
    inputs, engine = job.read_inputs(sources, saved=saved), job.resumed(walks)
    settings, saved = job.settings, replace(saved, settings=job.settings)
    forgotten = forgotten_corrections(job, sources, reviewed, saved)
    saved = with_corrections(saved, job, reviewed, forgotten)
    for note in saved.notes:
        engine.progress.note(note)
    if sliver := saved.sliver_warning(inputs.opinions.rows):
        engine.progress.warn(sliver)

    network = build_network(engine, inputs, settings, ignores_outliers=saved.ignores_outliers)
    labelled = build_labels(engine, network, settings.labels, with_known=walks)
    candidates = find_candidates(engine, labelled, settings.candidates, walks)
    review = with_review(engine, candidates, saved, sheets)
    tables = score_candidates(
        engine, candidates, review.saved, review.answers, write, review.unanswered
    )
    return describe_run(job, engine, labelled, StoredRun(tables, review.saved, review.facts), write)
