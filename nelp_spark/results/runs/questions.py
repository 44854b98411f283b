"""Evaluate a finished run against the true links, or write its pairs out for a reviewer."""

from typing import Any

from nelp_spark.engines.protocol import Engine, as_frame
from nelp_spark.errors import InputError
from nelp_spark.results.evaluation import evaluate_run
from nelp_spark.results.review.ranking import draw_sheet
from nelp_spark.results.review.sheet import sheet_text
from nelp_spark.results.runs.job import Job
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.system.files import Location


def evaluate_stored(job: Job, run: StoredRun, source: Any) -> dict[str, Any]:
    """Return the run's accuracy against the true links in `source`, with any `warnings`."""
    progress = job.engine.progress
    earlier = len(progress.warnings)
    truth, engine = job.read_table(source, "truth"), job.resumed()
    given = run.summary.get("inputs", {})
    if {"pairs", "known"} <= set(given) and run.summary["format_version"] == 1:
        progress.warn(
            "This run did not store its known negative links, so only those among its pairs "
            "are left out of the truth. Run nelp predict again to leave out all."
        )
    with progress.stage("evaluating"):
        measures = evaluate_run(
            engine, run.predictions, run.network, as_frame(truth.frame), run.known
        )
    return measures | {"warnings": progress.warnings[earlier:]}


def write_sheet(
    engine: Engine, run: StoredRun, sheet: Location, size: int, seed: int | None, overwrite: bool
) -> int:
    """Write the pairs for a review, and return their number."""
    if size < 1:
        raise InputError(f"size={size}: it should be at least 1.")
    if sheet.exists() and (sheet.entry().is_folder or not overwrite):
        raise InputError(f"{sheet} is there already, and may hold answers. Choose another file.")
    seed = run.saved.settings.seed if seed is None else seed
    pairs = draw_sheet(engine, run.predictions, run.table("answers"), size, seed)
    if pairs.empty:
        raise InputError("This run ranks no pair that is not a known link or answered already.")
    with engine.progress.delivering(sheet):
        sheet.replace_bytes(sheet_text(pairs).encode())
    return len(pairs)
