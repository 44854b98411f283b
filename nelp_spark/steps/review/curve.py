"""Estimate, from a reviewer's answers, the chance of a negative link at each place in a ranking.

Three shapes of that curve are thought possible, and each is weighed by how well it predicts the
answers. In the smooth shape, the log-odds are linear in the model's score and the logarithm of the
rank, plus a smooth departure, which is a Gaussian process. A cliff has one chance down to some
place, and a low one from there on. The flat shape has one low chance throughout, as where the
ranking has found nothing.

The smooth shape alone would be sure of the wrong precision wherever the truth is one of the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import betaln, expit, softmax

from nelp_spark.method.batches import Array
from nelp_spark.steps.review.ranking import Steps

# The shapes' prior shares. These and the Beta priors below were chosen on simulated reviews.
_SMOOTH = 0.7
_CLIFF = 0.2
_FLAT = 0.1
# The Beta priors of the chance above a cliff, and of the chance below it or on the flat.
_HIGH = (1.0, 0.5)
_LOW = (0.5, 10.0)
# The smooth shape's prior, in log-odds: its level, its two slopes, and the departure from them.
LEVEL_SPREAD = 1.5
BY_SCORE = 0.9
BY_SCORE_SPREAD = 0.3
BY_DEPTH = -0.1
BY_DEPTH_SPREAD = 0.3
DEPARTURE = 0.6
DEPARTURE_LENGTH = 0.8
# No review can see the negative links outside the ranking. This many are assumed for each inside.
UNRANKED = 0.75
DRAWS = 3_000
WARM_UP = 300
CONFIDENCE = 0.9


@dataclass(frozen=True)
class Curve:
    """What a reviewer's answers say about each step of a ranking. A step is a run of ranks."""

    steps: Steps
    chances: Array
    """The chance that a pair in each step is a negative link. It never rises."""
    hits: Array
    """Simulated numbers of negative links from the top down to each step, as (draws, steps)."""

    def best_step(self) -> int:
        """Return the last step of the ranking to flag, if the expected F1 is to be highest.

        That maximises hits / (flagged pairs + all negative links). All negative links are taken to
        be 1 + `UNRANKED` times those in the ranking.
        """
        hits = np.median(self.hits, axis=0)
        return int(np.argmax(hits / (self.steps.ranked + (1 + UNRANKED) * hits[-1] + 1e-9)))

    def precision(self, step: int) -> tuple[float, float, float]:
        """Return (precision, low, high) for flagging the ranking from its top down to this step.

        `low` and `high` are the ends of the estimate's interval at `CONFIDENCE`.
        """
        tail = (1 - CONFIDENCE) / 2
        low, high = np.quantile(self.hits[:, step], [tail, 1 - tail], method="inverted_cdf")
        pairs = max(self.steps.ranked[step], 1)
        return float(self.hits[:, step].mean() / pairs), float(low / pairs), float(high / pairs)


def fit_curve(steps: Steps, yes: Array, no: Array, seed: int) -> Curve:
    """Return a `Curve`: the chance of a negative link along a ranking, and its uncertainty.

    The ranking is cut into `steps`, which are runs of ranks. `yes` and `no` count the reviewer's
    answers in each step.
    """
    rng = np.random.default_rng(seed)
    mean, root = _smooth_prior(steps)
    chances = expit(_draw_log_odds(mean, root, yes, no, rng))

    # Cliff k has k steps above it, so cliff 0 is the flat shape. The smooth shape comes last.
    above = np.cumsum([np.r_[0, yes], np.r_[0, no]], axis=1).T
    beta_above = above + _HIGH
    beta_below = above[-1] - above + _LOW
    of_cliffs = betaln(*beta_above.T) - betaln(*_HIGH) + betaln(*beta_below.T) - betaln(*_LOW)
    log_evidence = np.r_[of_cliffs, _log_evidence(mean, root, yes, no)]
    # A cliff is as likely at one depth as at another.
    spans = np.diff(steps.depth(np.r_[0, steps.ranked]))
    priors = np.r_[_FLAT, _CLIFF * spans / spans.sum(), _SMOOTH]
    shapes = rng.choice(len(priors), len(chances), p=softmax(np.log(priors) + log_evidence))

    # Each draw that falls on a cliff replaces the smooth one.
    is_cliff = shapes < len(of_cliffs)
    cliffs = shapes[is_cliff]
    high = rng.beta(*beta_above[cliffs].T)[:, None]
    low = rng.beta(*beta_below[cliffs].T)[:, None]
    chances[is_cliff] = np.where(np.arange(len(yes)) < cliffs[:, None], high, low)

    hits = yes + rng.binomial(steps.sizes - yes - no, chances)
    return Curve(steps, _never_rising(chances.mean(axis=0)), hits.cumsum(axis=1))


def _never_rising(values: Array) -> Array:
    """Return a sequence close to `values` that never rises.

    It is the mean of the nearest such sequences below and above them.
    """
    return (np.minimum.accumulate(values) + np.maximum.accumulate(values[::-1])[::-1]) / 2


def _smooth_prior(steps: Steps) -> tuple[Array, Array]:
    """Return what is assumed of the steps' log-odds before any answer, if the curve is smooth.

    That is a normal distribution, given as its mean and the Cholesky root of its covariance.
    """
    depths = steps.depth(steps.ranked - steps.sizes / 2)
    x = depths - (depths[0] + depths[-1]) / 2
    kernel = np.exp(-((x[:, None] - x) ** 2) / (2 * DEPARTURE_LENGTH**2))
    scores = np.clip(steps.least_score, -8, 8)
    slopes = np.array([BY_SCORE_SPREAD * (scores - scores.mean()), BY_DEPTH_SPREAD * x])
    covariance = LEVEL_SPREAD**2 + slopes.T @ slopes + DEPARTURE**2 * kernel
    return BY_SCORE * scores + BY_DEPTH * x, np.linalg.cholesky(covariance + 1e-6 * np.eye(len(x)))


def _log_evidence(mean: Array, root: Array, yes: Array, no: Array) -> float:
    """Return the log probability of the answers if the curve is smooth, by Laplace's method.

    With log-odds `mean + root @ z`, that is log p(answers | z) - (z @ z + log det H) / 2 at the
    likeliest z, where H is the Hessian of minus the log posterior.
    """

    def loss(z: Array) -> tuple[float, Array]:
        odds = mean + root @ z
        value = answers @ np.logaddexp(0, odds) - yes @ odds + z @ z / 2
        return float(value), root.T @ (answers * expit(odds) - yes) + z

    answers = yes + no
    best = minimize(loss, np.zeros(len(mean)), jac=True, method="L-BFGS-B")
    chances = expit(mean + root @ best.x)
    hessian = np.eye(len(mean)) + (root.T * answers * chances * (1 - chances)) @ root
    return float(-best.fun - np.linalg.slogdet(hessian)[1] / 2)


def _draw_log_odds(
    mean: Array, root: Array, yes: Array, no: Array, rng: np.random.Generator
) -> Array:
    """Return `DRAWS` rows of log-odds, one column for each step of the ranking.

    They are drawn from the posterior of a smooth curve, given the answers `yes` and `no`. The
    method is elliptical slice sampling (Murray, Adams and MacKay, 2010).
    """

    def likelihood(departure: Array) -> float:
        odds = mean + departure
        return float(yes @ odds - answers @ np.logaddexp(0, odds))

    answers = yes + no
    current = np.zeros(len(mean))
    draws = []
    for other in rng.standard_normal((WARM_UP + DRAWS, len(mean))) @ root.T:
        least = likelihood(current) - rng.exponential()
        angle = rng.uniform(0, 2 * np.pi)
        low = angle - 2 * np.pi
        high = angle
        while True:
            proposed = current * np.cos(angle) + other * np.sin(angle)
            if not likelihood(proposed) < least:
                break
            if angle < 0:
                low = angle
            else:
                high = angle
            angle = rng.uniform(low, high)
        current = proposed
        draws.append(current)
    return mean + np.array(draws[WARM_UP:])
