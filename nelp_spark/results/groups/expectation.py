"""How many links would run from each group to each, if no pair of groups were special.

The model is expected[i, j] = sending rate of i * receiving rate of j. Taking those rates from the
groups' totals would let one feud raise them, which hides the feud and makes the peaceful look
hostile to each other. So a pair's weight in the fit falls from 1 to 0 as its links exceed the
expected.

Small changes in the links must give small changes here. So no step chooses between alternatives,
and the weights are set once: fitting again with new weights magnifies a change at each round.
All matrices are square, with a row for each sending group and a column for each receiving one.
"""

import numpy as np

from nelp_spark.method.batches import Array

LEAST_RATIO = 1.5
"""Up to this many times the expected links, a pair of groups is never an outlier."""

# These were chosen on simulated camps, to find the planted feuds and no others.
_LOW_QUANTILES = (1 / 4, 5 / 12)
_LINKS_FOR_A_FULL_VOTE = 10
_INERTIA = 0.3
_DECISIVE_MISFITS = 3
# A weight is 1 up to the first of these values of `_excess`, and 0 from the second on.
_FADE, _FADE_FOR_TWO_GROUPS = (0.5, 1.5), (0.5, 1.0)


def expected_links(observed: Array, activity: Array, open_share: Array | float = 1) -> Array:
    """Return the expected links: sending rate * receiving rate * `open_share`, all above zero.

    `activity` is a first guess at each group's rates, such as its size. `open_share` is the share
    of each cell's pairs of users that could have a link. Both are above zero.
    """
    by_activity = np.outer(activity, activity) * open_share
    if len(observed) == 2:
        # Any three of four cells can be fitted, so a better fit from another start proves nothing.
        return _robust_fit(observed, by_activity, _FADE_FOR_TWO_GROUPS)
    # A feud between two groups can look like two active groups, and the other way round. So the
    # fit starts from either view, and the second counts as far as it leaves less unexplained.
    by_totals = np.outer(observed.sum(axis=1) + 0.5, observed.sum(axis=0) + 0.5) * open_share
    first, second = (_robust_fit(observed, start, _FADE) for start in (by_activity, by_totals))
    gain = _count_misfits(observed, first) - _count_misfits(observed, second)
    return np.asarray(first * (second / first) ** np.clip(gain / _DECISIVE_MISFITS, 0, 1))


def inlier_weights(observed: Array, expected: Array) -> Array:
    """Return for each pair a weight from 1, if the rates explain its links, to 0 for an outlier.

    It is below 1/2 if observed / expected is above `LEAST_RATIO`, and its logarithm is above three
    standard errors. The error includes that of the rates, which may rest on a few links.
    """
    fitted = expected * _fit_weights(observed, expected, _FADE)
    error = np.sqrt(1 / (observed + 0.5) + _variance_of_log(fitted))
    return np.asarray(np.interp(_excess(observed / expected, 3 * error), _FADE, [1, 0]))


def _robust_fit(observed: Array, start: Array, fade: tuple[float, float]) -> Array:
    """Return `start` with its rows and columns scaled to fit the pairs that have no excess."""
    expected = start * max(observed.sum(), 1) / start.sum()
    # Like median polish, this finds rough rates that a minority of pairs cannot move.
    for _ in range(3):
        expected = expected * _low_ratios(observed, expected)[:, None]
        expected = expected * _low_ratios(observed.T, expected.T)
    return _proportional_fit(observed, expected, _fit_weights(observed, expected, fade))


def _low_ratios(observed: Array, expected: Array) -> Array:
    """Return for each row the ratio to `expected` that about a third of its cells are below.

    It is the geometric mean of the ratios between the `_LOW_QUANTILES`, as a single quantile would
    jump. A cell's vote grows with its expected links, up to `_LINKS_FOR_A_FULL_VOTE`.
    """
    # One standard error more keeps a small cell from being the lowest by chance.
    ratios = (observed + np.sqrt(observed) + 1) / (expected + 0.5)
    # Members meet each other most, so many links inside a group say nothing of its rate.
    np.fill_diagonal(ratios, ratios.min(axis=1))
    order = np.argsort(ratios, axis=1, kind="stable")
    votes = np.take_along_axis(np.minimum(expected, _LINKS_FOR_A_FULL_VOTE), order, 1).cumsum(1)
    shares = np.diff(np.clip(votes / votes[:, -1:], *_LOW_QUANTILES), prepend=_LOW_QUANTILES[0])
    return np.exp(np.average(np.log(np.take_along_axis(ratios, order, 1)), 1, shares))


def _fit_weights(observed: Array, expected: Array, fade: tuple[float, float]) -> Array:
    """Return weights that fall from 1 to 0 as the links exceed `expected` by more than noise."""
    poisson_noise = np.log1p(3 / np.sqrt(expected))
    return np.asarray(np.interp(_excess(observed / expected, poisson_noise), fade, [1, 0]))


def _excess(ratios: Array, noise: Array) -> Array:
    """Return how far each ratio is above 1, on a scale where 1 is enough to count as a feud.

    That is log(ratio) / max(log(LEAST_RATIO), noise), or 0 for a ratio below 1.
    """
    return np.asarray(np.log(np.maximum(ratios, 1)) / np.maximum(np.log(LEAST_RATIO), noise))


def _proportional_fit(observed: Array, start: Array, weights: Array) -> Array:
    """Scale the rows and columns of `start` in turn, until their weighted sums are as observed.

    A cell counts as observed with its weight, and as it is in `start` with _INERTIA * (1 - weight).
    """
    # Without inertia, a cell of the slightest weight could decide a rate that no other cell fixes.
    held = _INERTIA * (1 - weights)
    target, expected = weights * observed + held * start, start
    for axis in (1, 0) * 25:
        # Half a link in place of none keeps every expectation above zero.
        total = np.maximum(target.sum(axis, keepdims=True), 0.5)
        expected = expected * total / (expected * (weights + held)).sum(axis, keepdims=True)
    return expected


def _count_misfits(observed: Array, expected: Array) -> float:
    """Return how many cells are far from `expected`. A cell half as far counts a quarter."""
    logs = np.log((observed + 0.5) / (expected + 0.5))
    np.fill_diagonal(logs, np.minimum(np.diagonal(logs), 0))
    far = np.maximum(np.log(LEAST_RATIO), 3 / np.sqrt(np.maximum(observed, expected) + 0.5))
    return float(np.minimum((logs / far) ** 2, 1).sum())


def _variance_of_log(fitted: Array) -> Array:
    """Return for each cell the variance of its log expectation, in a Poisson fit to these cells."""
    rows, columns = np.diag(fitted.sum(axis=1)), np.diag(fitted.sum(axis=0))
    covariance = np.linalg.pinv(np.block([[rows, fitted], [fitted.T, columns]]), 1e-12)
    own, size = np.diagonal(covariance), len(fitted)
    return np.maximum(own[:size, None] + own[size:] + 2 * covariance[:size, size:], 0)
