"""Apply another cut-off to the scores that a run already has."""

from dataclasses import replace
from functools import partial

import pyarrow as pa

from nelp_spark import pipeline
from nelp_spark.engines.protocol import Engine
from nelp_spark.method.batches import PAIRS, Batch, Rule, where
from nelp_spark.method.network import Rows
from nelp_spark.model.predictions import Scorer
from nelp_spark.results.runs.groups import recounted
from nelp_spark.results.runs.job import Keep
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.results.runs.results import summarised
from nelp_spark.results.runs.training import REPLACES_REVIEW
from nelp_spark.settings import Cutoff
from nelp_spark.system.redaction import without_secrets

READS = (*PAIRS, "score", "known", "shortest_path", "dislikes_forward")


def with_cutoff(engine: Engine, run: StoredRun, cutoff: Cutoff, keep: Keep) -> StoredRun:
    """Return the run that `cutoff` would have given, but for an evaluation of the old flags."""
    scorer = Scorer(run.saved.model, cutoff, {})
    rule = Rule(partial(_contenders, scorer), PAIRS | {"score": pa.float64()}, READS)

    def winners(scored: Rows) -> Rows:
        return pipeline.best_of(engine, engine.derive("contenders", (rule, scored)), cutoff)

    with engine.progress.stage("applying the cut-off"):
        predictions = keep("predictions", engine.reflag(run.predictions, winners))
    saved = replace(run.saved, settings=run.saved.settings.model_copy(update={"cutoff": cutoff}))
    summary = {name: facts for name, facts in run.summary.items() if name != "evaluation"}
    summary["settings"] = without_secrets(saved.settings.model_dump())
    summary["warnings"] = [text for text in summary.get("warnings", []) if text != REPLACES_REVIEW]
    if summary.get("review") and cutoff != Cutoff():
        engine.progress.warn(REPLACES_REVIEW)
        summary["warnings"].append(REPLACES_REVIEW)
    tables = run.tables | {"predictions": predictions}
    run = replace(run, tables=tables, saved=saved, summary=summary)
    return summarised(engine, recounted(engine, run, keep), keep)


def _contenders(scorer: Scorer, pairs: Batch) -> Batch:
    # A positively linked pair is not negIn's whatever its dislikes, and never passes anyway.
    return where(pairs, scorer.passes({**pairs, "disliked": pairs["dislikes_forward"] > 0}))
