"""Find pairs with no dislike that the links around them suggest are negative.

A neighbour supports a pair by being a friend of one user and a foe of the other. A pair is ruled
out if, as a negative link, it would rank three users in a circle, which status theory forbids. This
is line 7 of the paper's Algorithm 1.
"""

from functools import partial

import numpy as np
import pyarrow as pa

from nelp_spark.method.adjacency import Adjacency, as_users
from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule, best_pairs, stacked
from nelp_spark.method.compiled import compiled
from nelp_spark.method.graph import Graph
from nelp_spark.method.long_arrays import marks, room

USERS_PER_ROUND = 64
BothWays = tuple[Adjacency, Adjacency]


def additions(graph: Graph, budget: int) -> Rule:
    """Return a `Rule` (a function over batches of rows) that proposes more negative labels.

    For each batch of users it gives the `budget` unlinked pairs with the most `support`: the number
    of neighbours who have a positive link with one user of the pair and a dislike with the other.
    """
    return Rule(partial(_additions, graph, budget), USER, PAIRS | {"support": pa.int64()})


def addition_wedges(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that estimates a search's cost.

    For each `user`, `wedges` counts the two-step paths through that user which `additions` tries.
    """
    return Rule(partial(_wedges, graph), USER, USER | {"wedges": pa.int64()})


def _both_ways(graph: Graph) -> list[BothWays]:
    foes, attackers = graph.both_ways("neg_in")
    return [graph.both_ways("links"), (foes.without_values(), attackers.without_values())]


def _wedges(graph: Graph, batch: Batch) -> Batch:
    ways = (way for sign in _both_ways(graph) for way in sign)
    pos_out, pos_in, neg_out, neg_in = (way.degrees(batch["user"]) for way in ways)
    balanced = 2 * (pos_out + pos_in) * (neg_out + neg_in)
    return {**batch, "wedges": balanced + (pos_in + neg_out) * (pos_out + neg_in)}


def _additions(graph: Graph, budget: int, batch: Batch) -> Batch:
    friends, foes = _both_ways(graph)
    users = np.sort(batch["user"])
    found = dict.fromkeys([*PAIRS, "support"], np.empty(0, int))
    support = marks("support", graph.users, np.int32)
    lists = room("supporters", 3 * graph.users, np.int32).reshape(3, -1)
    for start in range(0, len(users), USERS_PER_ROUND):
        # Among equals the lowest users win, so a later one has to beat the last that is kept.
        least = int(found["support"][-1]) + 1 if len(found["src"]) == budget else 1
        some = as_users(users[start : start + USERS_PER_ROUND])
        more = np.array(_supported(friends, foes, some, least, support, lists), int).reshape(-1, 3)
        found = best_pairs(stacked(found, dict(zip(found, more.T, strict=True))), "support", budget)
    return found


@compiled
def _supported(
    friends: BothWays, foes: BothWays, users: Array, least: int, support: Array, lists: Array
) -> list[int]:
    """Return the pairs that at least `least` neighbours suggest as negative links.

    Such a neighbour is a friend of one user and a foe of the other. The list is flat: `src`, `dst`
    and the number of those neighbours for one pair, then the same for the next.
    """
    middles, ends, reached = lists[0], lists[1], lists[2]
    # The ways along a link once negative links are reversed. Two such steps would close a cycle.
    onward, linked = (friends[0], foes[1]), (friends[0], foes[0])
    found = [np.int64(0) for _ in range(0)]
    for user in users:
        count = 0
        for first, second in ((friends, foes), (foes, friends)):
            for middle in range(_either(first, user, middles)):
                for end in range(_either(second, middles[middle], ends)):
                    if support[ends[end]] == 0:
                        reached[count] = ends[end]
                        count += 1
                    support[ends[end]] += 1
        support[user] = 0
        for end in range(_either(linked, user, ends)):
            support[ends[end]] = 0
        for middle in range(_either(onward, user, middles)):
            for way in onward:
                for edge in range(way.starts[middles[middle]], way.starts[middles[middle] + 1]):
                    support[way.neighbours[edge]] = 0
        for at in range(count):
            if support[reached[at]] >= least:
                found.extend(
                    [np.int64(user), np.int64(reached[at]), np.int64(support[reached[at]])]
                )
            support[reached[at]] = 0
    return found  # type: ignore[return-value]


@compiled
def _either(ways: BothWays, user: int, merged: Array) -> int:
    """Merge the user's two neighbour lists into `merged`, once each, and return how many."""
    first, second = ways
    one, other, count = first.starts[user], second.starts[user], 0
    while one < first.starts[user + 1] or other < second.starts[user + 1]:
        left = first.neighbours[one] if one < first.starts[user + 1] else len(merged)
        right = second.neighbours[other] if other < second.starts[user + 1] else len(merged)
        merged[count] = min(left, right)
        one, other, count = one + (left <= right), other + (right <= left), count + 1
    return count
