"""Whether an excess of negative links between two groups is more than chance.

Links are not independent: one user may send hundreds, and one may receive hundreds. So the unit is
the user, and the excess must show among the senders and among the receivers.
"""

from functools import partial
from statistics import NormalDist

import numpy as np

from nelp_spark.engines.protocol import Engine
from nelp_spark.method.batches import Array
from nelp_spark.method.graph import Graph
from nelp_spark.results.groups.grouping import Grouping
from nelp_spark.results.groups.totals import add_up, tally

LEVEL = 0.01
"""For all pairs of groups together, by Bonferroni's correction."""
# Residuals are summed as whole multiples of one over this, so that their order has no effect.
UNIT = 2**14
SUMS = ("users", "residuals", "squares")


def beyond_chance(
    engine: Engine,
    graph: Graph,
    grouping: Grouping,
    expected: Array,
    tested: Array,
    ordinary: Array,
) -> Array:
    """Return which pairs of groups have significantly more `flagged` edges than `tested`.

    Each user's links to the other group are held against their links to the remaining ones, which
    have `expected` links and count as far as they are `ordinary`, from 0 to 1.
    """
    rates, claimed, usual = (np.stack([cells, cells.T]) for cells in (expected, tested, ordinary))
    shares = claimed / (claimed + _elsewhere(rates * usual))
    amounts = partial(_residuals, graph, grouping, shares, usual)
    sums = add_up(engine, graph.users, amounts, SUMS, shares.shape)
    # A few users who happen to agree would understate the variance that chance alone gives.
    variance = np.maximum(sums["squares"] / UNIT**2, sums["users"] / UNIT * shares * (1 - shares))
    tests = max(len(grouping) * (len(grouping) - 1), 1)
    least = NormalDist().inv_cdf(1 - LEVEL / tests) * np.sqrt(variance)
    sent, received = sums["residuals"] / UNIT > least
    return sent & received.T


def _elsewhere(cells: Array) -> Array:
    """Return for each cell the sum of the others in its row."""
    return cells.sum(axis=-1, keepdims=True) - cells


def _residuals(
    graph: Graph, grouping: Grouping, shares: Array, usual: Array, users: Array
) -> dict[str, Array]:
    """Return `SUMS` by side (senders, receivers), the user's own group and the other group."""
    sums = {name: np.zeros(shares.shape, np.int64) for name in SUMS}
    for side, edges in enumerate(graph.both_ways("flagged")):
        active = users[edges.degrees(users) > 0]
        own, (index, at) = grouping.group_of(active), edges.edges_of(active)
        cells = index * len(grouping) + grouping.group_of(edges.neighbours[at])
        links = tally(cells, (len(active), len(grouping)))
        trials = links + _elsewhere(links * usual[side, own])
        excess = (links - shares[side, own] * trials) / np.sqrt(np.maximum(trials, 1))
        counted, residuals = np.rint(UNIT * np.array([trials.clip(0, 1), excess])).astype(np.int64)
        for name, amount in zip(SUMS, (counted, residuals, residuals**2), strict=True):
            np.add.at(sums[name][side], own, amount)
    return sums
