"""Learn from known negative links, which are a sample of the true ones."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize
from scipy.special import expit, log_expit

from nelp_spark.method.batches import Floats
from nelp_spark.method.feature_names import PEERS
from nelp_spark.model import regression, samples
from nelp_spark.model.cutoff import THRESHOLD, Estimate, cut_for
from nelp_spark.model.learner import NO_FIT, Learner
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.samples import Sample

# The share that is known shows only faintly in the data: expect it within a sixth of the guess.
SHARE_PRIOR = 20
REGRESSION_FEATURES = [*samples.FOR_KNOWN, *PEERS]
# With fewer known links, one SVM on balanced classes has ranked better than the two regressions.
FEWEST_FOR_REGRESSION = 500


def with_known(
    estimate: Estimate, sample: Sample, learner: Learner
) -> tuple[Estimate, float, float]:
    """Learn from the known negative links, and return (new estimate, threshold, known share).

    The new estimate gives the log-odds that a pair which is not known is a negative link, and pairs
    are flagged from the threshold up. The known share is the part of all negative links that is
    known. The number of flags moves from that of `estimate` towards the best one for the new
    scores, the further the more their fit beats chance.
    """
    rows = sample.candidates
    given = learner.fit.known_share
    share = given or min(sample.site.known / estimate.links, 0.5)
    by_svm = learner.fit.contrast == "uniform" or sample.site.known < FEWEST_FOR_REGRESSION
    learn = _learn_by_svm if by_svm else _learn_by_regression
    learnt, trust = learn(estimate, sample, learner, share)
    scores = learnt.scores(rows)
    slope, offset, share = _fit_listing(scores, rows, share, is_given=given is not None)
    unlisted = LinearScore(offset=offset + float(np.log(max(1 - share, 1e-3))))
    disliked = learnt.disliked * slope + unlisted
    undisliked = learnt.undisliked * slope + unlisted
    moved = Estimate(disliked, undisliked, sample.site.known * (1 / share - 1))
    others = rows[~rows["known"]]
    weights = others["sample_weight"].to_numpy()
    scores = moved.scores(others)
    threshold = moved.best_threshold(others)
    if len(sample.disliked) and len(others) and learner.fit.contrast != "uniform":
        before = weights[estimate.scores(others) >= THRESHOLD].sum()
        after = weights[scores >= threshold].sum()
        threshold = cut_for(scores, weights, before ** (1 - trust) * after**trust / weights.sum())
    return moved, threshold, share


def _learn_by_regression(
    estimate: Estimate, sample: Sample, learner: Learner, share: float
) -> tuple[Estimate, float]:
    """Return `estimate` as two logistic regressions correct it, and how far to trust those.

    One is fitted to the pairs with a dislike, and one to the others. The trust is max(0, 1 -
    features / chi^2), where chi^2 is twice their gain in penalised log-likelihood. `share` is that
    of all negative links which is known. The facts of the fit are added to `learner.facts`.
    """
    started = time.perf_counter()
    rows = sample.candidates
    start = _shifted(estimate, _level(estimate.scores(rows), rows, share=1.0))
    # A row counts for all the candidates that it represents, in units of a sampled known link.
    unit = rows["sample_weight"][rows["known"]].mean()

    def correction(score: LinearScore, pairs: pd.DataFrame) -> regression.Correction:
        costs = pairs["sample_weight"].to_numpy() / unit
        return regression.fit_correction(score, pairs, REGRESSION_FEATURES, costs)

    of_disliked = correction(start.disliked, sample.disliked)
    of_undisliked = correction(start.undisliked, sample.undisliked)
    learnt = replace(
        start,
        disliked=start.disliked + of_disliked.score,
        undisliked=start.undisliked + of_undisliked.score,
    )
    size = len(REGRESSION_FEATURES)
    trust = 1 - size / max(2 * (of_disliked.gain + of_undisliked.gain), size)
    learner.facts["known"] = {
        **NO_FIT,
        "contrast": "known",
        "negative_samples": int(rows["known"].sum()),
        "positive_samples": int((~rows["known"]).sum()),
        "solver": regression.SOLVER,
        "status": "solved",
        "duality_gap": of_disliked.gap + of_undisliked.gap,
        "solver_seconds": round(time.perf_counter() - started, 3),
        "trust": trust,
    }
    return _shifted(learnt, _level(learnt.scores(rows), rows, share)), trust


def _learn_by_svm(
    estimate: Estimate, sample: Sample, learner: Learner, share: float
) -> tuple[Estimate, float]:
    """Return `estimate` mixed with an SVM that is fitted to the known links, and the SVM's weight.

    The weight runs from 0 to 1 with how far the SVM beats chance. At 0, `estimate` stays as it is.
    """
    rows = sample.candidates
    # One SVM serves the pairs with and without a dislike, so it must see which is which.
    features = [*samples.FOR_KNOWN, "disliked"]
    if learner.fit.contrast != "uniform":
        features += PEERS
    svm, trust = learner.learn(samples.known_against_unlisted(rows, features))
    svm += _level(svm(rows), rows, share)
    disliked = estimate.disliked * (1 - trust) + svm * trust
    undisliked = estimate.undisliked * (1 - trust) + svm * trust
    return replace(estimate, disliked=disliked, undisliked=undisliked), trust


def _level(scores: Floats, rows: pd.DataFrame, share: float) -> LinearScore:
    """Return the constant to add to these log-odds, so that they expect the right number of links.

    That number is the known links among the candidates over `share`, or at most half of all.
    """
    weights = rows["sample_weight"].to_numpy()
    total = min(weights[rows["known"]].sum() / share, weights.sum() / 2)
    far = np.abs(scores).max() + 50
    shift = brentq(lambda shift: weights @ expit(scores + shift) - total, -far, far)
    return LinearScore(offset=float(shift))


def _shifted(estimate: Estimate, level: LinearScore) -> Estimate:
    disliked = estimate.disliked + level
    undisliked = estimate.undisliked + level
    return replace(estimate, disliked=disliked, undisliked=undisliked)


def _fit_listing(
    scores: Floats, rows: pd.DataFrame, likely: float, is_given: bool
) -> tuple[float, float, float]:
    """Return the slope, offset and share that best explain which pairs are known negative links.

    A pair's chance of being known is share * sigmoid(slope * score + offset), where share is the
    part of all negative links that is known. It stays near `likely`, or equals it if `is_given`.
    The scores are log-odds already, so a few known links leave the slope near 1 and the offset near
    0.
    """
    known = rows["known"].to_numpy()
    weights = rows["sample_weight"].to_numpy()
    centre = np.log(likely)

    def loss(guess: Floats) -> float:
        slope, offset, log_share = guess
        listed = log_share + log_expit(slope * scores + offset)
        fits = np.where(known, listed, np.log1p(1e-12 - np.exp(listed)))
        prior = 2 * (slope - 1) ** 2 + offset**2 / 2 + SHARE_PRIOR * (log_share - centre) ** 2
        return float(prior - weights @ fits)

    shares = (centre, centre) if is_given else (centre - 4, 0)
    slope, offset, log_share = minimize(
        loss, [1, 0, centre], bounds=[(0.05, 8), (-12, 12), shares]
    ).x
    return float(slope), float(offset), float(np.exp(log_share))
