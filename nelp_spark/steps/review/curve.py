"""From a reviewer's answers to the chance of a negative link at each rank.

The prior is a mixture of three shapes, and each is weighed by how well it predicts the answers.

- Smooth: the log-odds are a line in the model's score and the depth of the rank, plus a smooth
  departure from it, which is a Gaussian process.
- A cliff: one chance down to some step, and a low one from there on.
- Flat: one low chance throughout, as where the ranking has found nothing.

The first alone would be sure of the wrong precision wherever the truth is one of the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import betaln, expit, softmax

from nelp_spark.method.batches import Array
from nelp_spark.steps.review.ranking import Steps

# The shapes' prior shares. These and the Beta priors below were chosen on simulated reviews.
_SMOOTH, _CLIFF, _FLAT = 0.7, 0.2, 0.1
# The Beta priors of the chance above a cliff, and of the chance below it or on the flat.
_HIGH, _LOW = (1.0, 0.5), (0.5, 10.0)
# The smooth shape's prior, in log-odds: its level, its two slopes, and the departure from them.
LEVEL_SPREAD = 1.5
BY_SCORE, BY_SCORE_SPREAD = 0.9, 0.3
BY_DEPTH, BY_DEPTH_SPREAD = -0.1, 0.3
DEPARTURE, DEPARTURE_LENGTH = 0.6, 0.8
# No review can see the negative links outside the ranking. This many are assumed for each inside.
UNRANKED = 0.75
DRAWS, WARM_UP = 3_000, 300
CONFIDENCE = 0.9


@dataclass(frozen=True)
class Curve:
    """What the answers say about each step of the ranking."""

    steps: Steps
    chances: Array
    """The chance that a pair in each step is a negative link. It never rises."""
    hits: Array
    """For each draw from the posterior, the negative links down to each step."""

    def best_step(self) -> int:
        """Return the last step to flag for the best F1."""
        hits = np.median(self.hits, axis=0)
        return int(np.argmax(hits / (self.steps.ranked + (1 + UNRANKED) * hits[-1] + 1e-9)))

    def precision(self, step: int) -> tuple[float, float, float]:
        """Return the precision down to this step, with the ends of its `CONFIDENCE` interval."""
        tail = (1 - CONFIDENCE) / 2
        low, high = np.quantile(self.hits[:, step], [tail, 1 - tail], method="inverted_cdf")
        pairs = max(self.steps.ranked[step], 1)
        return float(self.hits[:, step].mean() / pairs), float(low / pairs), float(high / pairs)


def fit_curve(steps: Steps, yes: Array, no: Array, seed: int) -> Curve:
    """Return the posterior of the chances. `yes` and `no` count the answers in each step."""
    rng = np.random.default_rng(seed)
    mean, root = _smooth_prior(steps)
    chances = expit(_draw_log_odds(mean, root, yes, no, rng))

    # Cliff k has k steps above it, so cliff 0 is the flat shape. The smooth shape comes last.
    above = np.cumsum([np.r_[0, yes], np.r_[0, no]], axis=1).T
    beta_above, beta_below = above + _HIGH, above[-1] - above + _LOW
    of_cliffs = betaln(*beta_above.T) - betaln(*_HIGH) + betaln(*beta_below.T) - betaln(*_LOW)
    log_evidence = np.r_[of_cliffs, _log_evidence(mean, root, yes, no)]
    # A cliff is as likely at one depth as at another.
    spans = np.diff(steps.depth(np.r_[0, steps.ranked]))
    priors = np.r_[_FLAT, _CLIFF * spans / spans.sum(), _SMOOTH]
    shapes = rng.choice(len(priors), len(chances), p=softmax(np.log(priors) + log_evidence))

    # Each draw that falls on a cliff replaces the smooth one.
    is_cliff = shapes < len(of_cliffs)
    cliffs = shapes[is_cliff]
    high, low = (rng.beta(*beta[cliffs].T)[:, None] for beta in (beta_above, beta_below))
    chances[is_cliff] = np.where(np.arange(len(yes)) < cliffs[:, None], high, low)

    hits = yes + rng.binomial(steps.sizes - yes - no, chances)
    return Curve(steps, _never_rising(chances.mean(axis=0)), hits.cumsum(axis=1))


def _never_rising(values: Array) -> Array:
    """Return the mean of the nearest falling sequences below and above `values`."""
    return (np.minimum.accumulate(values) + np.maximum.accumulate(values[::-1])[::-1]) / 2


def _smooth_prior(steps: Steps) -> tuple[Array, Array]:
    """Return the mean of the steps' log-odds, and the Cholesky root of their covariance."""
    depths = steps.depth(steps.ranked - steps.sizes / 2)
    x = depths - (depths[0] + depths[-1]) / 2
    kernel = np.exp(-((x[:, None] - x) ** 2) / (2 * DEPARTURE_LENGTH**2))
    scores = np.clip(steps.least_score, -8, 8)
    slopes = np.array([BY_SCORE_SPREAD * (scores - scores.mean()), BY_DEPTH_SPREAD * x])
    covariance = LEVEL_SPREAD**2 + slopes.T @ slopes + DEPARTURE**2 * kernel
    return BY_SCORE * scores + BY_DEPTH * x, np.linalg.cholesky(covariance + 1e-6 * np.eye(len(x)))


def _log_evidence(mean: Array, root: Array, yes: Array, no: Array) -> float:
    """Return the log probability of the answers under the smooth shape, by Laplace's method.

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
    """Return `DRAWS` rows of log-odds from the smooth shape's posterior.

    The method is elliptical slice sampling (Murray, Adams and MacKay, 2010).
    """

    def likelihood(departure: Array) -> float:
        odds = mean + departure
        return float(yes @ odds - answers @ np.logaddexp(0, odds))

    answers = yes + no
    current, draws = np.zeros(len(mean)), []
    for other in rng.standard_normal((WARM_UP + DRAWS, len(mean))) @ root.T:
        least, angle = likelihood(current) - rng.exponential(), rng.uniform(0, 2 * np.pi)
        low, high = angle - 2 * np.pi, angle
        while likelihood(proposed := current * np.cos(angle) + other * np.sin(angle)) < least:
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = rng.uniform(low, high)
        draws.append(current := proposed)
    return mean + np.array(draws[WARM_UP:])
