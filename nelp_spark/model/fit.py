"""Fit a model to the sample: the paper's SVM alone, or the default's rankings and cut-off."""

from dataclasses import dataclass
from typing import Any

from nelp_spark.errors import InputError
from nelp_spark.model import samples
from nelp_spark.model.cutoff import NEGATIVE_PER_POSITIVE, THRESHOLD, Estimate, label_free_estimate
from nelp_spark.model.known import with_known
from nelp_spark.model.learner import Learner
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.model import Model
from nelp_spark.model.model_file import SVM_ADDS_NOTHING
from nelp_spark.model.priors import PRIORS
from nelp_spark.model.ranking import find_terms
from nelp_spark.model.samples import Sample
from nelp_spark.model.svm_training import NO_FIT, train_svm
from nelp_spark.settings import Fit
from nelp_spark.system.memory import one_blas_thread

FEWEST_KNOWN = 10


@dataclass(frozen=True)
class Fitted:
    model: Model
    facts: dict[str, Any]
    notes: list[str]
    """What the data could not support."""


def fit_model(sample: Sample, fit: Fit) -> Fitted:
    """Return the default model or the paper's, moved towards any known negative links."""
    if fit.contrast == "uniform" and sample.disliked.empty:
        raise InputError("The paper's method needs dislikes. For blocks alone, use the default.")
    if sample.candidates.empty:
        raise InputError(
            "There is no pair to rank: the known negative links lead to no other pair. It takes "
            "more of them, or positive links among the same users, and candidates.share above 0."
        )
    if fit.contrast != "uniform" and sample.site.has_too_few_links:
        # The SVMs would learn the habits of the few linked users, and take those for the links'.
        sample = sample.blind_to_links()
    with one_blas_thread():
        learner = Learner(sample.couples(), fit, sample.seed)
        if fit.contrast != "uniform":
            estimate = label_free_estimate(sample, find_terms(sample, learner), PRIORS)
            return _finished(estimate, sample, learner)
        contrast = samples.against_uniform(sample, fit.samples)
        svm, facts = train_svm(contrast, learner.couples, fit, sample.seed)
        if not sample.candidates["known"].any():
            return Fitted(Model(**vars(svm), contrast="uniform"), facts, _about_known(sample))
        learner.facts["uniform"] = facts
        links = NEGATIVE_PER_POSITIVE * max(sample.site.links, 1)
        return _finished(Estimate(LinearScore.of(svm), LinearScore.of(svm), links), sample, learner)


def _finished(estimate: Estimate, sample: Sample, learner: Learner) -> Fitted:
    rows, facts, threshold = sample.candidates, {}, THRESHOLD
    if rows["known"].any():
        estimate, threshold, facts["known_share"] = with_known(estimate, sample, learner)
    svms = learner.facts
    main = svms.get("known") or next(iter(svms.values()), NO_FIT)
    disliked = sample.disliked if len(sample.disliked) else rows
    model = Model(
        **vars(estimate.disliked.stored(disliked)),
        contrast=main["contrast"],
        further=estimate.undisliked.stored(sample.undisliked if len(sample.undisliked) else rows),
        threshold=threshold,
        calibrated=bool(rows["known"].sum() >= FEWEST_KNOWN),
        walks=learner.fit.contrast != "uniform",
    )
    site = {"avoidance": sample.site.avoidance, "estimated_negative_links": round(estimate.links)}
    notes = _about_known(sample) + _about_data(model, sample, svms)
    return Fitted(model, main | facts | site | {"svms": svms}, notes)


def _about_known(sample: Sample) -> list[str]:
    listed = int(sample.candidates["known"].sum())
    if not sample.site.known or listed >= FEWEST_KNOWN:
        return []
    return [
        f"Only {listed} of the known negative links are among the candidates, and it takes "
        f"{FEWEST_KNOWN} to give probabilities."
    ]


def _about_data(model: Model, sample: Sample, svms: dict[str, dict[str, Any]]) -> list[str]:
    notes, disliked = [], sample.disliked
    if not any(svms.get(name, {}).get("trust") for name in ("repeats", "likes", "known")):
        notes.append(SVM_ADDS_NOTHING)
    if len(disliked) and (model.score(disliked) >= model.threshold).all():
        notes.append("Every sampled pair with a dislike is flagged, as by negIn's cut-off.")
    return notes
