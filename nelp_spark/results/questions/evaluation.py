"""Compare a run's predictions, and negIn on the same pairs, with the true negative links."""

from typing import Any

import narwhals as nw

from nelp_spark.engines.protocol import Engine, Frame, Rows, as_frame, whole
from nelp_spark.engines.queries import (
    among,
    count_rows,
    distinct_pairs,
    ends_of,
    join_on_ids,
)
from nelp_spark.engines.reading.exported_ids import with_restored_ids
from nelp_spark.errors import InputError
from nelp_spark.inputs.table import TableSource
from nelp_spark.method.feature_names import PAIR
from nelp_spark.results.runs.attempt import Attempt
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.settings import Settings
from nelp_spark.steps.metrics import at_best_count, measure, trace_model_and_neg_in
from nelp_spark.steps.reading import read_one_table


def evaluate_run(
    engine: Engine, predictions: Rows, network: Rows, truth: Frame, known: Rows | None
) -> dict[str, Any]:
    """Return the measures of the model, negIn and negIn-K. Known negative links are left out."""
    listed = (
        predictions.select(*PAIR, "known").filter(nw.col("known"))
        if known is None
        else whole(known)
    )
    left_out = distinct_pairs(listed)
    seen = ends_of(predictions.select(*PAIR), network.select(*PAIR)).unique()
    truth = with_restored_ids(truth, seen)
    true = engine.store(join_on_ids(distinct_pairs(truth), left_out, PAIR, "anti"))
    steps = trace_model_and_neg_in(engine, predictions, whole(true))
    counts = {
        "true_links": len(true),
        "known_left_out": count_rows(left_out),
        "true_links_in_network": count_rows(among(whole(true), seen, *PAIR)),
        "true_links_scored": int(steps["found"][steps["method"] == 0].to_numpy().max(initial=0)),
    }
    true_links, in_network = counts["true_links"], counts["true_links_in_network"]
    if true_links == 0:
        raise InputError("The truth has no negative link beyond those that the run was given.")
    if in_network < true_links / 4:
        engine.progress.warn(
            f"Only {in_network:,} of {true_links:,} true links join two users of this run. "
            "The ids hardly overlap: is this the right truth?"
        )
    return counts | {
        "model": measure(steps, 0, true_links),
        "negIn": measure(steps, 1, true_links),
        "negIn-K": at_best_count(steps, 1, true_links),
    }


def evaluate_stored(
    attempt: Attempt, run: StoredRun, source: TableSource, settings: Settings
) -> dict[str, Any]:
    """Return the run's accuracy against the true links in `source`, with any `warnings`."""
    progress = attempt.engine.progress
    earlier = len(progress.warnings)
    truth = read_one_table(attempt.engine, source, "truth", settings.input)
    engine = attempt.sized_for({"truth": truth})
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
