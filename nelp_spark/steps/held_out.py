"""Check a run on the user's own data, with no truth: do earlier opinions foresee later dislikes?

The whole method runs once more, without the opinions that are held back. That run is on the driver,
on a sample of the users that is small enough for the local engine.
"""

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.protocol import Engine, Rows
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import with_ids
from nelp_spark.settings import Cutoff, Settings
from nelp_spark.steps.candidates import PreparedSite
from nelp_spark.steps.metrics import measure, trace_model_and_neg_in
from nelp_spark.steps.network import Network
from nelp_spark.steps.preparing import prepare
from nelp_spark.steps.query import PlainQuery
from nelp_spark.steps.sample import draw_sample, fit_sample
from nelp_spark.steps.scoring import scorer_for, with_opinions
from nelp_spark.steps.subnetwork import FEWEST_PAIRS, Subnetwork, disliked_pairs, draw_subnetwork
from nelp_spark.summary.measures import Measures
from nelp_spark.summary.run import HeldOutFacts, RankingMeasures
from nelp_spark.system.progress import silenced
from nelp_spark.system.workspace import Limits

MOST_SAMPLES = 4_000


def check_on_held_out(
    engine: Engine, inputs: Inputs, network: Network, settings: Settings
) -> HeldOutFacts | None:
    """Return how well the ranking, and two plain queries, foresee held-back dislikes.

    Return None if the site has too few dislikes for that, or if the check is turned off.
    """
    if not settings.fit.held_out_share or network.site.neg_in < FEWEST_PAIRS:
        return None
    with engine.progress.stage("checking on held-out opinions"):
        part = draw_subnetwork(engine, inputs, network.cleaned.users, settings.seed)
        try:
            with silenced() as silent:
                return _foresee(LocalEngine(Limits(), silent), part, settings)
        except Exception as error:  # The check is optional, and the fit is worth keeping.
            cause = str(error) or repr(error)
    engine.progress.warn(f"The check on held-out opinions could not be run: {cause}")
    return None


def _foresee(engine: Engine, part: Subnetwork, settings: Settings) -> HeldOutFacts | None:
    held = part.hold_back(settings.fit.held_out_share, settings.seed)
    if held.rows.all() or not held.rows.any():
        return None
    earlier = part.network(engine, ~held.rows, settings)
    later = part.network(engine, held.rows, settings)
    if later.site.neg_in < FEWEST_PAIRS or not earlier.site.neg_in:
        return None
    truth = disliked_pairs(engine, later)
    prepared = prepare(engine, earlier, settings)
    predictions = _predictions_for(engine, prepared, settings)
    steps = trace_model_and_neg_in(engine, predictions, truth.select(*PAIR))
    ranking = measure(steps, 0, len(truth))
    count = measure(steps, 1, len(truth))
    query = PlainQuery.of_network(engine, prepared.network).measured(engine, truth, flags=0)
    return {
        "share_of_users": round(part.share_of_users, 4),
        "held_back": held.by,
        "opinions": int(held.rows.sum()),
        "disliked_pairs": len(truth),
        "ranking": _of_the_ranking(ranking),
        "count": _of_the_ranking(count),
        "query": _of_the_ranking(query),
    }


def _of_the_ranking(measures: Measures) -> RankingMeasures:
    """Return the two measures that depend on the order of the pairs, and not on a cut-off."""
    return {
        "average_precision": measures["average_precision"],
        "precision_at": measures["precision_at"],
    }


def _predictions_for(engine: Engine, prepared: PreparedSite, settings: Settings) -> Rows:
    """Fit a model to the site on a small sample, and return the predictions for its pairs."""
    network = prepared.network
    fit = settings.fit.model_copy(update={"samples": min(settings.fit.samples, MOST_SAMPLES)})
    sample = draw_sample(engine, prepared, fit, settings.seed)
    scorer = scorer_for(prepared, fit_sample(engine, sample, fit).model, Cutoff())
    rule = prepared.features.then(scorer.predictions(None))
    rule = with_opinions(rule, network.graph, network.clock)
    rule = with_ids(rule, network.graph, network.id_type)
    return engine.store(engine.apply(rule, prepared.pairs))
