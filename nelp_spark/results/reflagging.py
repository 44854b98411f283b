"""Apply another cut-off to the scores that a run already has."""

from dataclasses import replace
from functools import partial

import pyarrow as pa

from nelp_spark.engines.protocol import Engine, whole
from nelp_spark.engines.queries import add_users, ends_of, graph_of, with_numbers
from nelp_spark.method.batches import PAIRS, Batch, Rule, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import Graph
from nelp_spark.model.predictions import Scorer, require_probabilities
from nelp_spark.results.describing import summarised
from nelp_spark.results.groups.tables import recounted
from nelp_spark.results.people.tables import with_users_recounted
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.settings import Cutoff
from nelp_spark.steps.review.learning import REPLACES_REVIEW
from nelp_spark.steps.scoring import TableWriter, heeding, winners_among
from nelp_spark.summary.run import HeldOutFacts
from nelp_spark.system.redaction import without_secrets

READS = (*PAIRS, "score", "known", "shortest_path", "dislikes_forward")


def with_cutoff(engine: Engine, run: StoredRun, cutoff: Cutoff, write: TableWriter) -> StoredRun:
    """Return the run with the same scores, and with the flags that `cutoff` gives.

    Users and groups are counted again. The summary loses the evaluation and the flags' times.
    """
    require_probabilities(cutoff, run.saved.model.calibrated)
    scored = run.predictions
    scorer = Scorer(run.saved.model, cutoff, {})
    with engine.progress.stage("applying the cut-off"):
        users = add_users(engine, None, ends_of(scored.select(*PAIR)))
        if "review" in run.summary and run.summary["review"].get("learnt"):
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
    summary = run.summary.copy()
    # To renew these two sections would take input tables, which a run does not keep.
    summary.pop("evaluation", None)
    summary.pop("flags_over_time", None)
    if cutoff != run.saved.settings.cutoff and (held_out := summary.get("held_out")):
        summary["held_out"] = _without_known_check(held_out)
    summary["settings"] = without_secrets(saved.settings.model_dump())
    summary["warnings"] = [text for text in summary.get("warnings", []) if text != REPLACES_REVIEW]
    if summary.get("review") and cutoff != Cutoff():
        engine.progress.warn(REPLACES_REVIEW)
        summary["warnings"].append(REPLACES_REVIEW)
    run = replace(
        run,
        tables=run.tables | {"predictions": predictions},
        saved=saved,
        summary=summary,
        has_new_flags=True,
    )
    run = with_users_recounted(engine, run, write)
    features = saved.model.stored_features
    if "predictions" in summary:
        features = summary["predictions"].get("feature_order", features)
    return summarised(engine, recounted(engine, run, write), lambda counted: counted, features)


def _without_known_check(held_out: HeldOutFacts) -> HeldOutFacts | None:
    """Return the held-out results without the check on known links, or None if nothing is left.

    That check measured the flags of the earlier cut-off. The check on hidden opinions still holds.
    """
    rest = held_out.copy()
    rest.pop("known", None)
    return rest if rest["held_back"] else None


def _contenders(scorer: Scorer, pairs: Batch) -> Batch:
    """Return the pairs that pass the cut-off, before any limit on the number of flags."""
    # `disliked` should be false for a pair with a positive link, but such a pair never passes.
    return where(pairs, scorer.passes({**pairs, "disliked": pairs["dislikes_forward"] > 0}))


def _flagged(winners: Graph, rows: Batch) -> Batch:
    """Return rows of predictions with the column `is_negative` set anew.

    It is true for known negative links, and for the pairs that the new cut-off has chosen, which
    are the edges of the graph `winners`.
    """
    src = winners.numbers_of(rows["src"])
    dst = winners.numbers_of(rows["dst"])
    flags = rows["known"] | winners.outward("winners").has(src, dst)
    # NumPy has turned each null into NaN.
    return {
        name: pa.array(cells, from_pandas=True) if name != "features" else cells
        for name, cells in rows.items()
    } | {"is_negative": flags}
