"""Compare a run's predictions, and negIn on the same pairs, with the true negative links."""

from typing import Any

import narwhals as nw
import pandas as pd

from nelp_spark.engines.protocol import Engine, Frame, Rows, whole
from nelp_spark.engines.queries import (
    among,
    count_rows,
    distinct_pairs,
    ends_of,
    join_on_ids,
)
from nelp_spark.engines.reading.exported_ids import with_restored_ids
from nelp_spark.errors import InputError
from nelp_spark.method.feature_names import PAIR
from nelp_spark.results.metrics import at_best_count, measure, trace_curves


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


def trace_model_and_neg_in(engine: Engine, predictions: Rows, true: Frame) -> pd.DataFrame:
    """Return the curves of the model (method 0) and of the count of dislikes (method 1)."""
    scored = predictions.select(
        *PAIR, "score", "is_negative", "known", "dislikes_forward", "shortest_path"
    )
    marked = join_on_ids(
        scored.filter(~nw.col("known")), true.with_columns(hit=nw.lit(True)), PAIR, "left"
    )
    hit, count = ~nw.col("hit").is_null(), nw.col("dislikes_forward")
    model = marked.select("score", flagged="is_negative", hit=hit, method=nw.lit(0))
    neg_in = marked.filter((count > 0) & (nw.col("shortest_path") != 1)).select(
        score=count.cast(nw.Float64), flagged=nw.lit(True), hit=hit, method=nw.lit(1)
    )
    return trace_curves(engine, nw.concat([model, neg_in]))
