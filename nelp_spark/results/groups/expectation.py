"""Estimate how many links would run between groups if no two groups had a feud.

The model is expected[i, j] = sending rate of group i * receiving rate of group j. If those rates
came from the groups' totals, one feud would raise them. That would hide the feud, and make peaceful
groups look hostile to each other. So the more a pair's links exceed the expected number, the less
that pair counts in the fit.

Small changes in the links must give small changes here. So no step chooses between alternatives,
and the weights are set once: fitting again with new weights magnifies a change at each round. All
matrices are square, with a row for each sending group and a column for each receiving one.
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
_FADE = (0.5, 1.5)
_FADE_FOR_TWO_GROUPS = (0.5, 1.0)


def expected_links(observed: Array, activity: Array, open_share: Array | float = 1) -> Array:
    """Return how many links to expect from each group to each, given the `observed` numbers.

    expected[i, j] = sending rate of i * receiving rate of j * open_share[i, j], with the rates
    fitted so that a few feuds do not move them. `activity` is a first guess at each group's rates,
    such as its size. `open_share` is the share of the pairs of users that could have a link. Both
    must be above zero, and so is the result.
    """
    by_activity = np.outer(activity, activity) * open_share
    if len(observed) == 2:
        # Any three of four cells can be fitted, so a better fit from another start proves nothing.
        return _robust_fit(observed, by_activity, _FADE_FOR_TWO_GROUPS)
    # A feud between two groups can look like two active groups, and the other way round. So the
    # fit starts from either view, and the second counts as far as it leaves less unexplained.
    by_totals = np.outer(observed.sum(axis=1) + 0.5, observed.sum(axis=0) + 0.5) * open_share
    first = _robust_fit(observed, by_activity, _FADE)
    second = _robust_fit(observed, by_totals, _FADE)
    gain = _count_misfits(observed, first) - _count_misfits(observed, second)
    return np.asarray(first * (second / first) ** np.clip(gain / _DECISIVE_MISFITS, 0, 1))


def inlier_weights(observed: Array, expected: Array) -> Array:
    """Return for each pair of groups a weight: 1 for a usual number of links, 0 for far too many.

    It is below 1/2 if observed / expected is above `LEAST_RATIO`, and its logarithm is above three
    standard errors. The error includes that of `expected`, which may rest on a few links.
    """
    fitted = expected * _fit_weights(observed, expected, _FADE)
    error = np.sqrt(1 / (observed + 0.5) + _variance_of_log(fitted))
    return np.asarray(np.interp(_excess(observed / expected, 3 * error), _FADE, [1, 0]))


def _robust_fit(observed: Array, start: Array, fade: tuple[float, float]) -> Array:
    """Return the expected links between groups, fitted so that outliers have little effect.

    The rows and columns of the first guess `start` are scaled to match `observed`. Pairs of groups
    with far more links than expected count less, or not at all.
    """
    expected = start * max(observed.sum(), 1) / start.sum()
    # Like median polish, this finds rough rates that a minority of pairs cannot move.
    for _ in range(3):
        expected = expected * _low_ratios(observed, expected)[:, None]
        expected = expected * _low_ratios(observed.T, expected.T)
    return _proportional_fit(observed, expected, _fit_weights(observed, expected, fade))


def _low_ratios(observed: Array, expected: Array) -> Array:
    """Return for each row a low but typical value of observed / expected.

    About a third of the row's cells are below it. It is the geometric mean of the ratios between
    the quantiles 1/4 and 5/12, as a single quantile would jump. A cell is weighted by its expected
    links, up to 10.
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
    """Return each cell's weight in the fit, which falls as its links exceed the expected number.

    The excess is log(observed / expected) / log(max(LEAST_RATIO, 1 + 3 / sqrt(expected))). The
    weight is 1 up to an excess of `fade[0]`, and falls in a straight line to 0 at `fade[1]`.
    """
    poisson_noise = np.log1p(3 / np.sqrt(expected))
    return np.asarray(np.interp(_excess(observed / expected, poisson_noise), fade, [1, 0]))


def _excess(ratios: Array, noise: Array) -> Array:
    """Measure each ratio of observed to expected links on a scale where 1 or more is a feud.

    The result is log(ratio) / max(log(LEAST_RATIO), noise), or 0 for a ratio below 1.
    """
    return np.asarray(np.log(np.maximum(ratios, 1)) / np.maximum(np.log(LEAST_RATIO), noise))


def _proportional_fit(observed: Array, start: Array, weights: Array) -> Array:
    """Return `start` with its rows and columns scaled in turn, until their sums match a target.

    This is iterative proportional fitting. A cell's target is weight * observed + 0.3 * (1 -
    weight) * start, so a cell with a low weight is held near its first guess.
    """
    # Without inertia, a cell of the slightest weight could decide a rate that no other cell fixes.
    held = _INERTIA * (1 - weights)
    target = weights * observed + held * start
    expected = start
    for axis in (1, 0) * 25:
        # Half a link in place of none keeps every expectation above zero.
        total = np.maximum(target.sum(axis, keepdims=True), 0.5)
        expected = expected * total / (expected * (weights + held)).sum(axis, keepdims=True)
    return expected


def _count_misfits(observed: Array, expected: Array) -> float:
    """Return about how many cells of `observed` are far from `expected`.

    A cell adds min(1, (log(observed / expected) / far) ** 2), where far is the larger of
    log(LEAST_RATIO) and three standard errors. Extra links inside a group do not count.
    """
    logs = np.log((observed + 0.5) / (expected + 0.5))
    np.fill_diagonal(logs, np.minimum(np.diagonal(logs), 0))
    far = np.maximum(np.log(LEAST_RATIO), 3 / np.sqrt(np.maximum(observed, expected) + 0.5))
    return float(np.minimum((logs / far) ** 2, 1).sum())


def _variance_of_log(fitted: Array) -> Array:
    """Return how uncertain each expected count is, as the variance of its logarithm.

    It assumes Poisson counts, with one rate fitted for each row and one for each column of
    `fitted`.
    """
    rows = np.diag(fitted.sum(axis=1))
    columns = np.diag(fitted.sum(axis=0))
    covariance = np.linalg.pinv(np.block([[rows, fitted], [fitted.T, columns]]), 1e-12)
    own = np.diagonal(covariance)
    size = len(fitted)
    return np.maximum(own[:size, None] + own[size:] + 2 * covariance[:size, size:], 0)
