"""Learn a better ranking from a reviewer's answers.

The log-odds of a negative link are `SLOPE` * the score before any review, plus a linear function of
that score, of whether the pair has a dislike, and of all features. Its weights have a normal prior
at zero, so a few answers move the ranking little. `python -m benchmarks review` judges the
constants.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import expit

from nelp_spark.method.batches import Array, Floats
from nelp_spark.method.feature_names import KNOWN, ORDER, PEERS
from nelp_spark.method.site import Site
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.model import LabelFree, Margin, Model

FEATURES = [name for name in ORDER if name not in KNOWN | PEERS]
# The label-free weights are a compromise between sites, so on any one site they are too flat.
SLOPE = 1.5
# The prior's standard deviations, in log-odds. That of the features is divided by the root of the
# average pair's dislikes, as high counts say more by themselves.
FEATURE_SPREAD = 0.4
SCORE_SPREAD = 0.3
DISLIKED_SPREAD = 1.0
LEVEL_SPREAD = 1.5
# The chance that a reviewer says yes to a pair that is no negative link, and no to one that is.
FALSE_YES = 0.05
FALSE_NO = 0.15
# A sheet draws the pair at rank r with a chance in proportion to 1 / (r + this share of all pairs).
HEAD_START = 1 / 1000
FOLDS = 20
SHEET_SIZE = 100


@dataclass(frozen=True)
class LearntRanking:
    model: Model
    unseen_scores: Floats
    """Each answered pair's score by a fit that did not see its answer."""
    label_free_flags: float
    """How many pairs the model flagged before any review."""
    expected_shift: float
    """How far `SHEET_SIZE` more answers would move a typical score, as a share of their spread."""


def learn_ranking(
    model: Model, candidates: pd.DataFrame, answered: pd.DataFrame, site: Site
) -> LearntRanking:
    """Return the model with the weights that best explain a reviewer's answers.

    `answered` has the pairs' features, and the answer as `negative`. `candidates` is a sample of
    the ranked pairs, with `sample_weight`. If a review has changed the model before, the fit starts
    again from the model as it was before that, so no answer counts twice.
    """
    start = model.label_free or LabelFree(
        _own_margin(model), model.further or _own_margin(model), model.threshold
    )

    def inputs(rows: pd.DataFrame) -> Floats:
        logs = np.log1p(rows[FEATURES].to_numpy(float))
        return np.column_stack([logs, start.score(rows), rows["disliked"] > 0])

    sampled = inputs(candidates)
    chances = _chance_of_review(sampled[:, -2], candidates["sample_weight"].to_numpy())
    mean = chances @ sampled
    basis = _prior_basis(sampled - mean, chances, FEATURE_SPREAD / np.sqrt(site.mean_dislikes))

    def design(x: Floats) -> tuple[Floats, Floats]:
        """Return the prior's log-odds, and the inputs whose weights have a unit normal prior."""
        z = np.column_stack([(x - mean) @ basis, np.full(len(x), LEVEL_SPREAD)])
        return mean[-2] + SLOPE * (x[:, -2] - mean[-2]), z

    prior, z = design(inputs(answered))
    yes = answered["negative"].to_numpy(bool)
    weights = _likeliest(prior, z, yes)
    unseen = _scores_without_own_answer(prior, z, yes)

    slopes = basis @ weights[:-1]
    offset = (1 - SLOPE) * mean[-2] - mean @ slopes + LEVEL_SPREAD * weights[-1]
    added = LinearScore(dict(zip(FEATURES, slopes[:-2].tolist(), strict=True)), float(offset))
    disliked, undisliked = (
        LinearScore.of(margin) * (SLOPE + slopes[-2]) + added
        for margin in (start.disliked, start.undisliked)
    )
    disliked += LinearScore(offset=float(slopes[-1]))
    own = disliked.stored(candidates)
    further = undisliked.stored(candidates)
    learnt = replace(model, **vars(own), further=further, label_free=start)
    shift = _expected_shift(expit(prior + z @ weights), z, *design(sampled), weights, chances)
    flags = candidates["sample_weight"][sampled[:, -2] >= start.threshold].sum()
    return LearntRanking(learnt, unseen, float(flags), shift)


def _scores_without_own_answer(prior: Floats, z: Floats, yes: Array) -> Floats:
    """Return each answered pair's score from a fit to the other answers, in `FOLDS` folds."""
    scores = np.empty(len(yes))
    for fold in range(min(FOLDS, len(yes))):
        held = np.arange(len(yes)) % FOLDS == fold
        scores[held] = prior[held] + z[held] @ _likeliest(prior[~held], z[~held], yes[~held])
    return scores


def _own_margin(model: Model) -> Margin:
    return Margin(
        model.features, model.scaling, model.weights, model.intercept, model.kernel, model.plus
    )


def _chance_of_review(scores: Floats, sample_weights: Floats) -> Floats:
    """Return how likely a pair on a review sheet is to come from each sampled row. The sum is 1.

    A row stands for as many candidates as its sample weight, and higher scores are drawn more
    often.
    """
    order = np.argsort(-scores, kind="stable")
    chances = np.empty(len(scores))
    ranks = np.cumsum(sample_weights[order])
    chances[order] = sample_weights[order] / (ranks + HEAD_START * ranks[-1])
    return chances / chances.sum()


def _prior_basis(centred: Floats, chances: Floats, spread: float) -> Floats:
    """Return B, such that the weights of the inputs are B times a unit normal vector.

    The standardised features have the prior covariance spread^2 * (I + C)^-1, where C is
    their correlation. So a dozen features that all measure activity count as about one.
    """
    features = centred[:, :-2]
    spreads = np.sqrt(chances @ features**2)
    spreads[spreads < 1e-6] = np.inf
    values, vectors = np.linalg.eigh(((features / spreads).T * chances) @ (features / spreads))
    of_features = spread * (vectors / np.sqrt(1 + values)) @ vectors.T / spreads[:, None]
    return np.asarray(block_diag(of_features, SCORE_SPREAD, DISLIKED_SPREAD))


def _likeliest(prior: Floats, z: Floats, yes: Array) -> Floats:
    """Return the most probable weights w, given the answers `yes` and a unit normal prior.

    A pair is a negative link with the chance p = sigmoid(prior + z @ w). Reviewers err, so a yes
    has the chance FALSE_YES + (1 - FALSE_YES - FALSE_NO) * p.
    """

    def loss(weights: Floats) -> tuple[float, Floats]:
        chance = expit(prior + z @ weights)
        right = 1 - FALSE_YES - FALSE_NO
        of_answer = np.where(yes, FALSE_YES + right * chance, 1 - FALSE_YES - right * chance)
        pull = np.where(yes, right, -right) * chance * (1 - chance) / of_answer
        return float(weights @ weights / 2 - np.log(of_answer).sum()), weights - z.T @ pull

    return np.asarray(minimize(loss, np.zeros(z.shape[1]), jac=True, method="L-BFGS-B").x)


def _expected_shift(
    answered_chances: Floats,
    answered: Floats,
    prior: Floats,
    z: Floats,
    weights: Floats,
    chances: Floats,
) -> float:
    """Return how far one more sheet of answers would move a typical score.

    The unit is the standard deviation of the scores across pairs: the result is sqrt(the fall in
    the scores' posterior variance / the variance of the scores across pairs).
    """
    information = (answered.T * answered_chances * (1 - answered_chances)) @ answered
    centred = z - chances @ z
    scores = prior + z @ weights
    covariance = (centred.T * chances) @ centred
    now, then = (
        np.trace(np.linalg.solve(np.eye(len(weights)) + times * information, covariance))
        for times in (1, 1 + SHEET_SIZE / len(answered))
    )
    return float(np.sqrt((now - then) / max(chances @ (scores - chances @ scores) ** 2, 1e-9)))
