"""Check a run on the user's own data, with no truth: do earlier opinions foresee later dislikes?

The whole method runs once more, without the opinions that are held back. That run is on the driver,
on a sample of the users that is small enough for the local engine. Every pair is as likely to be in
that sample as any other, so its figures estimate those of the whole network.
"""

import numpy as np

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.protocol import Engine, Rows
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import with_ids
from nelp_spark.settings import Cutoff, Settings
from nelp_spark.steps.candidates import PreparedSite
from nelp_spark.steps.known_check import check_on_known_links
from nelp_spark.steps.metrics import measure, trace_model_and_neg_in
from nelp_spark.steps.network import Network
from nelp_spark.steps.preparing import prepare
from nelp_spark.steps.query import PlainQuery
from nelp_spark.steps.sample import draw_sample, fit_sample
from nelp_spark.steps.scoring import scorer_for, with_opinions
from nelp_spark.steps.subnetwork import FEWEST_PAIRS, Subnetwork, disliked_pairs, draw_subnetwork
from nelp_spark.summary.measures import Measures, PrecisionRecall
from nelp_spark.summary.run import HeldOutFacts, RankingMeasures
from nelp_spark.system.progress import silenced
from nelp_spark.system.workspace import Limits

MOST_SAMPLES = 4_000
# A precision at k rests on at least so many sampled pairs, or on k if that is fewer.
FEWEST_AT_THE_TOP = 25


def check_on_held_out(
    engine: Engine, inputs: Inputs, network: Network, settings: Settings
) -> HeldOutFacts | None:
    """Return how well the method finds held-back dislikes and hidden known negative links.

    The figures for the known links are under the key "known". Return None if neither check ran.
    """
    of_opinions = check_on_opinions(engine, inputs, network, settings)
    of_known = check_on_known_links(engine, inputs, network, settings)
    if of_known is None:
        return of_opinions
    return {**(of_opinions or _no_opinions_held_back()), "known": of_known}


def check_on_opinions(
    engine: Engine, inputs: Inputs, network: Network, settings: Settings
) -> HeldOutFacts | None:
    """Return how well the model's ranking, and two baselines, foresee held-back dislikes.

    The baseline "count" ranks pairs by their dislikes, and "query" also breaks ties by the users'
    degrees. Return None if the site has too few dislikes, or if the check is off or fails.
    """
    if not settings.fit.held_out_share or network.site.neg_in < FEWEST_PAIRS:
        return None
    with engine.progress.stage("checking on held-out opinions"):
        part = draw_subnetwork(engine, inputs, network.cleaned.users, settings.seed)
        try:
            with silenced() as silent:
                return _foresee(LocalEngine(Limits(), silent), part, network, settings)
        except Exception as error:  # The check is optional, and the fit is worth keeping.
            cause = str(error) or repr(error)
    engine.progress.warn(f"The check on held-out opinions could not be run: {cause}")
    return None


def _foresee(
    engine: Engine, part: Subnetwork, whole: Network, settings: Settings
) -> HeldOutFacts | None:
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
    share_of_pairs = 1.0
    if part.share_of_users < 1:  # A few users give most dislikes, so the share drawn varies.
        drawn = earlier.cleaned.counts["dislikes"] + later.cleaned.counts["dislikes"]
        share_of_pairs = drawn / whole.cleaned.counts["dislikes"]
    return {
        "share_of_users": round(part.share_of_users, 4),
        "held_back": held.by,
        "opinions": int(held.rows.sum()),
        "disliked_pairs": len(truth),
        "ranking": _of_the_ranking(ranking, len(truth), share_of_pairs),
        "count": _of_the_ranking(count, len(truth), share_of_pairs),
        "query": _of_the_ranking(query, len(truth), share_of_pairs),
    }


def _no_opinions_held_back() -> HeldOutFacts:
    """Return empty figures (0 or None) for a site on which held-back dislikes were not checked."""
    return {
        "share_of_users": 0.0,
        "held_back": None,
        "opinions": 0,
        "disliked_pairs": 0,
        "ranking": {"average_precision": None, "precision_at": {}},
        "count": {"average_precision": None, "precision_at": {}},
        "query": {"average_precision": None, "precision_at": {}},
    }


def _of_the_ranking(measures: Measures, true_links: int, share_of_pairs: float) -> RankingMeasures:
    """Return the average precision and the precision at each k, estimated for the whole network.

    `measures` come from a sample with `share_of_pairs` of the pairs. The whole network's best k
    pairs are about the sample's best k * `share_of_pairs`.
    """
    precision_at = measures["precision_at"]
    if share_of_pairs < 1:
        depths = {
            k: max(int(k) * share_of_pairs, min(int(k), FEWEST_AT_THE_TOP)) for k in precision_at
        }
        curve = measures["curve"]
        precision_at = {k: _precision_at(depth, curve, true_links) for k, depth in depths.items()}
    return {"average_precision": measures["average_precision"], "precision_at": precision_at}


def _precision_at(depth: float, curve: PrecisionRecall, true_links: int) -> float:
    """Return the precision among the best `depth` pairs, interpolated along `curve`."""
    precision = np.array(curve["precision"])
    found = np.rint(true_links * np.array(curve["recall"]))[precision > 0]
    ranked = found / precision[precision > 0]
    return round(float(np.interp(depth, np.r_[0, ranked], np.r_[0, found]) / depth), 6)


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
