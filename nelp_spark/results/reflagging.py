"""Apply another cut-off to the scores that a run already has."""

from dataclasses import replace
from functools import partial

import pyarrow as pa

from nelp_spark.engines.protocol import Engine, whole
from nelp_spark.engines.queries import add_users, ends_of, graph_of, with_numbers
from nelp_spark.method.batches import PAIRS, Batch, Rule, where
from nelp_spark.method.feature_names import ORDER, PAIR
from nelp_spark.method.graph import Graph
from nelp_spark.model.predictions import Scorer
from nelp_spark.results.describing import summarised
from nelp_spark.results.groups.tables import recounted
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.settings import Cutoff
from nelp_spark.steps.review.learning import REPLACES_REVIEW
from nelp_spark.steps.scoring import TableWriter, heeding, winners_among
from nelp_spark.system.redaction import without_secrets

# These parts of a summary would need tables that a run does not keep.
OF_THE_FLAGS = ("evaluation", "flags_over_time")
READS = (*PAIRS, "score", "known", "shortest_path", "dislikes_forward")


def with_cutoff(engine: Engine, run: StoredRun, cutoff: Cutoff, write: TableWriter) -> StoredRun:
    """Return the run that `cutoff` would have given, but for an evaluation of the old flags."""
    scored, scorer = run.predictions, Scorer(run.saved.model, cutoff, {})
    with engine.progress.stage("applying the cut-off"):
        users = add_users(engine, None, ends_of(scored.select(*PAIR)))
        if run.summary.get("review", {}).get("learnt"):
            answers = engine.store(with_numbers(whole(run.tables["answers"]), users, *PAIR))
            scorer = heeding(scorer, graph_of(users), answers)
        rule = Rule(partial(_contenders, scorer), READS, PAIRS | {"score": pa.float64()})
        contenders = engine.apply(rule, with_numbers(scored.select(*READS), users, *PAIR))
        winners = winners_among(engine, graph_of(users), contenders, cutoff)
        columns = dict(zip(scored.schema.names, scored.schema.types, strict=True))
        predictions = write(
            "predictions", whole(scored), Rule(partial(_flagged, winners), columns, columns)
        )

    saved = replace(run.saved, settings=run.saved.settings.model_copy(update={"cutoff": cutoff}))
    summary = {name: facts for name, facts in run.summary.items() if name not in OF_THE_FLAGS}
    summary["settings"] = without_secrets(saved.settings.model_dump())
    summary["warnings"] = [text for text in summary.get("warnings", []) if text != REPLACES_REVIEW]
    if summary.get("review") and cutoff != Cutoff():
        engine.progress.warn(REPLACES_REVIEW)
        summary["warnings"].append(REPLACES_REVIEW)
    run = replace(
        run, tables=run.tables | {"predictions": predictions}, saved=saved, summary=summary
    )
    features = summary.get("predictions", {}).get("feature_order", ORDER)
    return summarised(engine, recounted(engine, run, write), dict, features)


def _contenders(scorer: Scorer, pairs: Batch) -> Batch:
    # A positively linked pair is not negIn's whatever its dislikes, and never passes anyway.
    return where(pairs, scorer.passes({**pairs, "disliked": pairs["dislikes_forward"] > 0}))


def _flagged(winners: Graph, rows: Batch) -> Batch:
    src, dst = (winners.numbers_of(rows[end]) for end in PAIRS)
    flags = rows["known"] | winners.outward("winners").has(src, dst)
    # NumPy has turned each null into NaN.
    return {
        name: pa.array(cells, from_pandas=True) if name != "features" else cells
        for name, cells in rows.items()
    } | {"is_negative": flags}
