"""Evaluate a finished run against the true links, or write its pairs out for a reviewer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nelp_spark.engines.protocol import as_frame
from nelp_spark.errors import InputError
from nelp_spark.results.evaluation import evaluate_run
from nelp_spark.results.explanation import unscored_evidence
from nelp_spark.results.review.disliked_posts import disliked_posts
from nelp_spark.results.review.ranking import draw_sheet
from nelp_spark.results.review.sheet import sheet_pieces, sheet_text
from nelp_spark.results.runs.id_types import stored_id
from nelp_spark.results.runs.job import Job
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.results.runs.output import refuse_part_of_result
from nelp_spark.results.runs.single_files import file_to_write

OTHER_FORMATS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".json", ".jsonl", ".gz")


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


@dataclass(frozen=True)
class PageRequest:
    """Where to write the review page, and what to show on it beside the run's own tables."""

    path: str
    data: Mapping[str, Any]
    """The sources of `posts`, `opinions` and `replies`. It is empty if no post is to be shown."""
    names: Any
    """The source of a table that replaces the run's names, or None."""


def write_sheet(
    job: Job,
    run: StoredRun,
    path: str,
    size: int,
    seed: int | None,
    overwrite: bool,
    page: PageRequest | None = None,
) -> int:
    """Write the pairs for a review, and return their number. A failure writes neither file."""
    engine, sheet = job.engine, job.engine.location(path)
    if size < 1:
        raise InputError(f"size={size}: it should be at least 1.")
    if sheet.name.lower().endswith(OTHER_FORMATS):
        raise InputError(
            f"{sheet}: a sheet is written as CSV, so give it a name that ends in .csv. A "
            "spreadsheet opens that, and may then save it as a workbook."
        )
    refuse_part_of_result(engine, path)
    if sheet.exists() and (sheet.entry().is_folder or not overwrite):
        raise InputError(f"{sheet} is there already, and may hold answers. Choose another file.")
    if page and file_to_write(engine, page.path, overwrite).uri == sheet.uri:
        raise InputError(f"{sheet} cannot be both the sheet and the page. Name two files.")
    seed = run.saved.settings.seed if seed is None else seed
    asked = [run.tables[name] for name in ("answers", "unanswered") if run.table(name) is not None]
    pairs = draw_sheet(engine, run.predictions, asked, size, seed)
    if pairs.empty:
        raise InputError("This run ranks no pair that is not a known link or reviewed already.")
    html = page and _page(job, run, pairs, page, sheet.name)
    with engine.progress.delivering(sheet), sheet.replacing(sheet_text(pairs).encode()):
        if page and html:
            engine.location(page.path).replace_bytes(html.encode())
    return len(pairs)


def _page(job: Job, run: StoredRun, sheet: pd.DataFrame, page: PageRequest, file_name: str) -> str:
    from nelp_spark.results.reports.review_page import review_page  # Jinja is slow to import.

    engine, names = job.engine, run.table("names")
    if page.names is not None:
        names = engine.store(as_frame(job.read_table(page.names, "names").frame))
    texts = list(zip(sheet["src"], sheet["dst"], strict=True))
    pairs = [
        (stored_id(run.predictions, src), stored_id(run.predictions, dst)) for src, dst in texts
    ]
    cards = unscored_evidence(engine, run, pairs, names)
    disliked = [pair for pair, count in zip(texts, sheet["dislikes_forward"], strict=True) if count]
    posts = disliked_posts(engine, page.data, run.saved, disliked) if page.data and disliked else {}
    if page.data and (missing := len(disliked) - len(posts)):
        engine.progress.warn(
            f"The data holds no dislike for {missing:,} of the {len(disliked):,} pairs that have "
            "one in the run. Is it the data that the run was made from?"
        )
    cards = [
        card | {"dislikes": posts.get(pair, [])} for card, pair in zip(cards, texts, strict=True)
    ]
    return review_page(cards, sheet_pieces(sheet), file_name)
