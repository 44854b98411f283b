"""How many links would run from each group to each, if no pair of groups were special.

Each group sends at a rate of its own, and receives at one. Taking those rates from the groups'
totals would let one feud raise them, which hides the feud and makes the peaceful look hostile to
each other. So a pair's weight in the fit falls from 1 to 0 as its links exceed the expected.

No step chooses between alternatives, and the number of steps is fixed, so the result is continuous
in the data.
"""

from collections.abc import Sequence

import numpy as np

from nelp_spark.method.batches import Array

LEAST_RATIO = 1.5
"""A pair of groups is at least half ordinary up to this many times its expected links."""
LOW_SHARE = 1 / 3
LINKS_FOR_A_FULL_VOTE = 10
# These were chosen on simulated camps, to find planted feuds and no others with the gentlest slope.
_BAND = 1 / 12
_FADE, _FADE_FOR_TWO = (0.5, 1.5), (0.5, 1.0)
_INERTIAS = (0.3, 0.002)
"""One for each fit. The first moves warily, as its weights rest on a rough start."""
_DECISIVE_MISFITS = 2


def expected_links(
    observed: Array, activity: Array, open_share: Array | float = 1
) -> tuple[Array, Array]:
    """Return the expected links, and how ordinary each pair is from 0 to 1, as square matrices.

    `activity` measures each group apart from these links, and `open_share` is the part of each
    cell's pairs of users that could have a link. Both are above zero.
    """
    by_activity = np.outer(activity, activity) * open_share
    if len(observed) == 2:
        # Any three of four cells can be fitted, so a good fit proves nothing, and each further fit
        # would only explain away one direction of a feud.
        return _robust_fit(observed, by_activity, _FADE_FOR_TWO, _INERTIAS[:1])
    # A feud between two groups can look like two active groups, and the other way round. So the
    # fit starts from either view, and the second counts as far as it leaves less unexplained.
    by_totals = np.outer(observed.sum(axis=1) + 0.5, observed.sum(axis=0) + 0.5) * open_share
    first, first_weights = _robust_fit(observed, by_activity, _FADE, _INERTIAS)
    second, second_weights = _robust_fit(observed, by_totals, _FADE, _INERTIAS)
    gain = _misfits(observed, first) - _misfits(observed, second)
    share = np.clip(gain / _DECISIVE_MISFITS, 0, 1)
    ordinary = first_weights + share * (second_weights - first_weights)
    return first * (second / first) ** share, ordinary


def _robust_fit(
    observed: Array, baseline: Array, fade: Sequence[float], inertias: Sequence[float]
) -> tuple[Array, Array]:
    """Return the expected links and the pairs' weights, starting from the shape of `baseline`."""
    expected = baseline * max(observed.sum(), 1) / baseline.sum()
    # Median polish finds rates that a minority of pairs cannot move.
    for _ in range(3):
        expected = expected * _low_rates(observed, expected)[:, None]
        expected = expected * _low_rates(observed.T, expected.T)
    ordinary = _weights(observed / expected, np.log1p(3 / np.sqrt(expected)), fade)
    for inertia in inertias:
        expected = _fitted(observed, expected, ordinary, inertia)
        # A pair is set aside only on firm ground, and not by rates that rest on a few links.
        error = np.sqrt(1 / (observed + 0.5) + _variance_of_log(expected * ordinary))
        ordinary = _weights(observed / expected, 3 * error, _FADE)
    return expected, ordinary


def _weights(ratios: Array, noise: Array, fade: Sequence[float]) -> Array:
    """Return weights that fall in a line from 1 to 0 between the two ends of `fade`.

    The ends are values of log(ratio) / max(log(LEAST_RATIO), noise).
    """
    excess = np.log(np.maximum(ratios, 1)) / np.maximum(np.log(LEAST_RATIO), noise)
    return np.asarray(np.interp(excess, fade, [1, 0]))


def _misfits(observed: Array, expected: Array) -> float:
    """Count the cells that are far from `expected`, and nearer ones in part."""
    logs = np.log((observed + 0.5) / (expected + 0.5))
    np.fill_diagonal(logs, np.minimum(np.diagonal(logs), 0))
    far = np.maximum(np.log(LEAST_RATIO), 3 / np.sqrt(np.maximum(observed, expected) + 0.5))
    return float(np.minimum((logs / far) ** 2, 1).sum())


def _low_rates(observed: Array, expected: Array) -> Array:
    """Return for each row the ratio to `expected` that about a third of its cells are below.

    It is the geometric mean of the quantiles within `_BAND` of `LOW_SHARE`.
    """
    # One standard error more keeps a small cell from being the lowest by chance.
    ratios = (observed + np.sqrt(observed) + 1) / (expected + 0.5)
    # Members meet each other most, so many links inside a group say nothing of its rate.
    np.fill_diagonal(ratios, ratios.min(axis=1))
    order = np.argsort(ratios, axis=1, kind="stable")
    votes = np.take_along_axis(np.minimum(expected, LINKS_FOR_A_FULL_VOTE), order, 1).cumsum(axis=1)
    band = np.clip(votes / votes[:, -1:], LOW_SHARE - _BAND, LOW_SHARE + _BAND)
    parts = np.diff(band, prepend=LOW_SHARE - _BAND)
    return np.exp(np.average(np.log(np.take_along_axis(ratios, order, 1)), 1, parts))


def _fitted(observed: Array, expected: Array, ordinary: Array, inertia: float) -> Array:
    """Scale rows and columns in turn, until their weighted cells add up to what is observed.

    A cell counts as observed with the weight `ordinary`, and as it was expected so far with the
    weight `inertia * (1 - ordinary)`.
    """
    # Without inertia, one cell of the slightest weight could decide a rate that no other cell fixes.
    held = inertia * (1 - ordinary)
    wanted, weights = ordinary * observed + held * expected, ordinary + held
    for axis in (1, 0) * 25:
        # Half a link in place of none keeps every expectation above zero.
        total = np.maximum(wanted.sum(axis, keepdims=True), 0.5)
        expected = expected * total / (expected * weights).sum(axis, keepdims=True)
    return expected


def _variance_of_log(fitted: Array) -> Array:
    """Return for each cell the variance of its log expectation, in a Poisson fit to these cells."""
    rows, columns = np.diag(fitted.sum(axis=1)), np.diag(fitted.sum(axis=0))
    covariance = np.linalg.pinv(np.block([[rows, fitted], [fitted.T, columns]]), 1e-12)
    own, size = np.diagonal(covariance), len(fitted)
    return np.maximum(own[:size, None] + own[size:] + 2 * covariance[:size, size:], 0)
