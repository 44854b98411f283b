"""Fit a model to the sample: the paper's support vector machine (SVM), or the default model."""

from dataclasses import dataclass

from nelp_spark.errors import InputError
from nelp_spark.model import samples
from nelp_spark.model.cutoff import NEGATIVE_PER_POSITIVE, THRESHOLD, Estimate, label_free_estimate
from nelp_spark.model.known import with_known
from nelp_spark.model.learner import NO_FIT, Learner, train_svm
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.model import Model
from nelp_spark.model.model_file import SVM_ADDS_NOTHING
from nelp_spark.model.priors import PRIORS
from nelp_spark.model.ranking import find_terms
from nelp_spark.model.samples import Sample
from nelp_spark.settings import Fit
from nelp_spark.summary.run import FitFacts, SvmFacts
from nelp_spark.system.memory import one_blas_thread

FEWEST_KNOWN = 10


@dataclass(frozen=True)
class Fitted:
    """A model, the summary's section `fit`, and notes for the user."""

    model: Model
    facts: FitFacts
    notes: list[str]
    """What the data could not support."""


def fit_model(sample: Sample, fit: Fit) -> Fitted:
    """Return the default model or the paper's, adjusted to any known negative links."""
    if fit.contrast == "uniform" and sample.disliked.empty:
        raise InputError(
            "The paper's method needs dislikes, and this site has none. To learn from known "
            "negative links alone, leave out --preset paper and the setting fit.contrast."
        )
    if sample.candidates.empty:
        raise InputError(
            "There is no pair to rank: the known negative links lead to no other pair. Give more "
            "of them, or positive links among the same users. If you set candidates.share, keep it "
            "above 0."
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
            model = Model(**vars(svm), contrast="uniform")
            return Fitted(model, FitFacts(**facts), _about_known(sample))
        learner.facts["uniform"] = facts
        links = NEGATIVE_PER_POSITIVE * max(sample.site.links, 1)
        return _finished(Estimate(LinearScore.of(svm), LinearScore.of(svm), links), sample, learner)


def _finished(estimate: Estimate, sample: Sample, learner: Learner) -> Fitted:
    """Return the fitted model, with its facts and notes, from the scoring functions `estimate`.

    If the sample has known negative links, the scores and the cut-off first learn from them.
    """
    rows = sample.candidates
    threshold = THRESHOLD
    known_share = None
    if rows["known"].any():
        estimate, threshold, known_share = with_known(estimate, sample, learner)
    svms = learner.facts
    main = svms.get("known") or next(iter(svms.values()), NO_FIT)
    disliked = sample.disliked if len(sample.disliked) else rows
    is_default = learner.fit.contrast != "uniform"
    model = Model(
        **vars(estimate.disliked.stored(disliked)),
        contrast=main["contrast"],
        further=estimate.undisliked.stored(sample.undisliked if len(sample.undisliked) else rows),
        threshold=threshold,
        calibrated=bool(rows["known"].sum() >= FEWEST_KNOWN),
        walks=is_default,
        wide_walks=is_default,
        peers=is_default and sample.site.known > 0,
    )
    facts = FitFacts(**main)
    if known_share is not None:
        facts["known_share"] = known_share
        facts["has_probabilities"] = model.calibrated
    facts["avoidance"] = sample.site.avoidance
    facts["estimated_negative_links"] = round(estimate.links)
    facts["svms"] = svms
    notes = _about_known(sample) + _about_data(model, sample, svms)
    return Fitted(model, facts, notes)


def _about_known(sample: Sample) -> list[str]:
    listed = int(sample.candidates["known"].sum())
    if not sample.site.known or listed >= FEWEST_KNOWN:
        return []
    return [
        f"Only {listed} of the known negative links are among the candidates, and it takes "
        f"{FEWEST_KNOWN} to give probabilities."
    ]


def _about_data(model: Model, sample: Sample, svms: dict[str, SvmFacts]) -> list[str]:
    disliked = sample.disliked
    if disliked.empty:  # Both notes are about the pairs with a dislike.
        return []
    notes = []
    if not any(svms[name].get("trust") for name in ("repeats", "likes", "known") if name in svms):
        notes.append(SVM_ADDS_NOTHING)
    if (model.score(disliked) >= model.threshold).all():
        notes.append("Every sampled pair with a dislike is flagged.")
    return notes
