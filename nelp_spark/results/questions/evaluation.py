"""Measure how well a run finds the true negative links, beside simply flagging every dislike."""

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
from nelp_spark.inputs.table import Table, TableSource
from nelp_spark.method.feature_names import PAIR
from nelp_spark.results.questions.other_scores import measure_scores, scored_pairs
from nelp_spark.results.runs.attempt import Attempt
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.settings import Settings
from nelp_spark.steps.metrics import at_best_count, measure, trace_model_and_neg_in
from nelp_spark.steps.query import PlainQuery
from nelp_spark.steps.reading import read_one_table
from nelp_spark.summary.measures import Evaluation


def evaluate_run(
    engine: Engine,
    predictions: Rows,
    network: Rows,
    truth: Frame,
    known: Rows | None,
    only_asked: bool = False,
    scores: Table | None = None,
) -> Evaluation:
    """Return the precision, recall and related measures of a run and of three simple baselines.

    `truth` lists the true negative links. The baseline "negIn" flags every pair with a dislike and
    no positive link. "negIn-K" flags those with at least k dislikes, for the k with the best F1.
    "query" is the ranking of `PlainQuery`, with as many flags as the run. If the run scored only
    the pairs that were asked for, no baseline ranks any others. The negative links that the run was
    given (`known`) do not count as true links to find.

    `scores` is another model's table. It is held to the same pairs and flags as the query.
    """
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
    true_links = len(true)
    known_left_out = count_rows(left_out)
    in_network = count_rows(among(whole(true), seen, *PAIR))
    scored = int(steps["found"][steps["method"] == 0].to_numpy().max(initial=0))
    if true_links == 0:
        raise InputError("The truth has no negative link beyond those that the run was given.")
    if in_network < true_links / 4:
        engine.progress.warn(
            f"Only {in_network:,} of {true_links:,} true links join two users of this run. "
            "The ids hardly overlap: is this the right truth?"
        )
    model = measure(steps, 0, true_links)
    query = PlainQuery.of(engine, network, left_out)
    held_to = predictions.select(*PAIR) if only_asked else None
    flags = int(model["flagged"])
    evaluation: Evaluation = {
        "true_links": true_links,
        "known_left_out": known_left_out,
        "true_links_in_network": in_network,
        "true_links_scored": scored,
        "model": model,
        "negIn": measure(steps, 1, true_links),
        "negIn-K": at_best_count(steps, 1, true_links),
        "query": query.measured(engine, true, flags, held_to),
    }
    if scores is not None:
        ranked = join_on_ids(scored_pairs(engine, scores, seen), left_out, PAIR, "anti")
        if held_to is not None:
            ranked = join_on_ids(ranked, held_to, PAIR, "semi")
        evaluation["scores"] = measure_scores(engine, ranked, true, flags)
    return evaluation


def evaluate_stored(
    attempt: Attempt,
    run: StoredRun,
    source: TableSource,
    settings: Settings,
    scores: TableSource | None = None,
) -> Evaluation:
    """Read the true negative links from `source`, and return how well the run finds them.

    The result has precision, recall and related measures, for the run and for simple baselines.

    `scores` is the source of another model's scores, which are measured too.
    The result also has `warnings`, which lists whatever was doubtful in this evaluation.
    """
    progress = attempt.engine.progress
    earlier = len(progress.warnings)
    truth = read_one_table(attempt.engine, source, "truth", settings.input)
    tables = {"truth": truth}
    if scores is not None:
        tables["scores"] = read_one_table(attempt.engine, scores, "scores", settings.input)
    engine = attempt.sized_for(tables)
    given = run.summary.get("inputs", {})
    if {"pairs", "known"} <= set(given) and run.summary["format_version"] == 1:
        progress.warn(
            "This run did not store its known negative links, so only those among its pairs "
            "are left out of the truth. Run nelp predict again to leave out all."
        )
    with progress.stage("evaluating"):
        measures = evaluate_run(
            engine,
            run.predictions,
            run.network,
            as_frame(truth.frame),
            run.known,
            "pairs" in given,
            tables.get("scores"),
        )
    measures["warnings"] = progress.warnings[earlier:]
    return measures
