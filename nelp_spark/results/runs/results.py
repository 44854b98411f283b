"""Score a network, and describe the result: the run that `train` and `predict` produce."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pandas as pd

from nelp_spark import pipeline
from nelp_spark.engines.protocol import Engine
from nelp_spark.errors import InputError
from nelp_spark.inputs.table import Table
from nelp_spark.method.batches import PAIRS, Rule
from nelp_spark.method.feature_names import ORDER
from nelp_spark.pipeline import FeatureSet
from nelp_spark.results.evaluation import evaluate_run
from nelp_spark.results.explanation import explain_rows
from nelp_spark.results.reports.run import run_report
from nelp_spark.results.runs.groups import with_groups
from nelp_spark.results.runs.job import GROUPS, Job, Keep
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.results.runs.training import Ready

TOP_PAIRS = 25


def make_run(job: Job, ready: Ready, keep: Keep, truth: Table | None = None) -> StoredRun:
    engine, prepared, saved = ready.engine, ready.prepared, ready.saved
    stage, network = engine.progress.stage, prepared.network
    with stage("scoring and writing"):
        scored = pipeline.predict(engine, prepared, saved.model, job.settings.cutoff)
        tables = {"predictions": keep("predictions", scored)}
        tables["network"] = keep("network", pipeline.signed_network(engine, prepared))
        if len(network.known):
            known = engine.export(Rule(dict, PAIRS), network.known, network.users)
            tables["known_negatives"] = keep("known_negatives", known)
    facts = network_facts(job, prepared) | ready.facts
    if truth is not None:
        compared = tables["predictions"], tables["network"], truth.frame
        with stage("evaluating"):
            try:
                facts["evaluation"] = evaluate_run(engine, *compared, tables.get("known_negatives"))
            except InputError as error:  # The run is worth keeping without it.
                engine.progress.warn(f"{error} The run is not evaluated.")
    run = StoredRun(tables, saved, facts | {"notes": saved.notes}, skipped=job.skipped)
    run = with_groups(engine, run, network, job.tables.get(GROUPS), keep)
    return summarised(engine, run, keep, job.summary)


def summarised(
    engine: Engine, run: StoredRun, keep: Keep, summary: Callable[..., dict[str, Any]] = dict
) -> StoredRun:
    """Return the run with all that depends on its flags. `summary` completes the facts."""
    with engine.progress.stage("summarising"):
        scores, top = engine.summarise(run.predictions, TOP_PAIRS)
    flagged = scores[scores["is_negative"]]
    counts = {
        "feature_order": ORDER[: len(top[0]["features"]) if top else None],
        "scored": int(scores["count"].sum()),
        "flagged": int(flagged["count"].sum()),
        "scored_by_source": scores.groupby("source")["count"].sum().to_dict(),
        "flagged_by_source": flagged.groupby("source")["count"].sum().to_dict(),
    }
    run = replace(run, summary=summary(**run.summary | {"predictions": counts}))
    return replace(run, report=cache(partial(_report, engine, run, scores, top)))


def _report(
    engine: Engine, run: StoredRun, scores: pd.DataFrame, top: list[dict[str, Any]]
) -> dict[str, str]:
    if "network" not in run.summary:  # It was opened from a folder that has lost its summary.
        return {}
    explained = explain_rows(engine, top, run.network, run.saved.model)
    groups = engine.to_arrow(run.table("groups")).to_pandas() if "groups" in run.tables else None
    return run_report(run.summary, run.saved.model, scores, explained, groups).files()


def network_facts(job: Job, prepared: FeatureSet) -> dict[str, Any]:
    """Count what cleaning kept and dropped, and the label sets."""
    counts, links, posts = prepared.network.cleaned.counts, job.tables["links"], job.tables["posts"]
    dropped = {
        "links": {
            "not_positive": links.facts.get("other_sign", 0),
            "self_link": counts["self_links"],
            "repeated": links.rows - counts["self_links"] - counts["links"],
        },
        "posts": {"repeated": posts.rows - counts["authorships"]},
        "opinions": counts["opinions_dropped"],
    }
    kept = {name: counts[name] for name in ("users", "links", "posts", "likes", "dislikes")}
    return {"network": kept, "dropped": dropped, "labels": prepared.labels.counts}
