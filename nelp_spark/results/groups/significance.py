"""Whether an excess of negative links between two groups is more than chance.

Links are not independent: one user may send hundreds, and one may receive hundreds. So the unit is
the user, and the excess must show among the senders and among the receivers.
"""

from dataclasses import dataclass
from functools import partial
from statistics import NormalDist

import numpy as np

from nelp_spark.engines.protocol import Engine
from nelp_spark.method.batches import Array
from nelp_spark.method.graph import Graph
from nelp_spark.results.groups.grouping import Grouping
from nelp_spark.results.groups.totals import add_up, tally

LEVEL = 0.01
"""The accepted chance of any false feud. It is divided among all pairs of groups (Bonferroni)."""
# Residuals are summed as whole multiples of one over this, so that their order has no effect.
UNIT = 2**14
SUMS = ("users", "residuals", "squares")


@dataclass(frozen=True)
class NullModel:
    """The negative links from each group to each if there is no feud, as square matrices."""

    expected: Array
    """The sending group's rate times the receiving group's."""
    by_contact: Array
    """The expected negative links, raised for groups that also have extra positive links."""
    weights: Array
    """How much each pair of groups counts when others are judged: 1 if usual, 0 for an outlier."""


def beyond_chance(engine: Engine, graph: Graph, grouping: Grouping, null: NullModel) -> Array:
    """Return a matrix that says which pairs of groups have more negative links than chance gives.

    Take a user with k negative links with the other group, and n with all groups, where the
    remaining groups count by `null.weights`. Without a feud, `null` expects k to be a share p of n.
    The test is a one-sided z-test on the sum over users of (k - p * n) / sqrt(n). A pair of groups
    must pass it both among the senders and among the receivers.
    """
    expected, by_contact, weights = (
        np.stack([cells, cells.T]) for cells in (null.expected, null.by_contact, null.weights)
    )
    shares = by_contact / (by_contact + _rest_of_row(expected * weights))
    amounts = partial(_residuals, graph, grouping, shares, weights)
    sums = add_up(engine, graph.users, amounts, SUMS, shares.shape)
    # A few users who happen to agree would understate the variance that chance alone gives.
    variance = np.maximum(sums["squares"] / UNIT**2, sums["users"] / UNIT * shares * (1 - shares))
    tests = max(len(grouping) * (len(grouping) - 1), 1)
    critical = NormalDist().inv_cdf(1 - LEVEL / tests) * np.sqrt(variance)
    sent, received = sums["residuals"] / UNIT > critical
    return sent & received.T


def _rest_of_row(cells: Array) -> Array:
    """Return for each cell the sum of the others in its row."""
    return cells.sum(axis=-1, keepdims=True) - cells


def _residuals(
    graph: Graph, grouping: Grouping, shares: Array, weights: Array, users: Array
) -> dict[str, Array]:
    """Return these users' part of the sums that the test for a feud needs.

    A user's residual is their links with a group less the expected number, over the square root of
    all their links. The sums are of the users, the residuals and their squares, scaled to integers.
    Each is indexed by the side (senders or receivers), the user's own group and the other group.
    """
    sums = {name: np.zeros(shares.shape, np.int64) for name in SUMS}
    for side, edges in enumerate(graph.both_ways("flagged")):
        active = users[edges.degrees(users) > 0]
        own = grouping.group_of(active)
        index, at = edges.edges_of(active)
        cells = index * len(grouping) + grouping.group_of(edges.neighbours[at])
        links = tally(cells, (len(active), len(grouping)))
        trials = links + _rest_of_row(links * weights[side, own])
        excess = (links - shares[side, own] * trials) / np.sqrt(np.maximum(trials, 1))
        counted, residuals = np.rint(UNIT * np.array([trials.clip(0, 1), excess])).astype(np.int64)
        for name, amount in zip(SUMS, (counted, residuals, residuals**2), strict=True):
            np.add.at(sums[name][side], own, amount)
    return sums
