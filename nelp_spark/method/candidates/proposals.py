"""Propose pairs with no dislike, by following the negative links around each user.

A user's *foes* are those to whom the user has an edge in `negatives`, and *allies* are those who
share a foe with the user. Four searches, called walks, propose the allies' foes, the friends' foes,
the foes' friends, and those who are against the user. Each path gives votes to the user at its end.
Votes are whole numbers, so that a pair's own link can be taken out of them exactly.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from nelp_spark.method import long_arrays
from nelp_spark.method.adjacency import Adjacency, as_users, position
from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule
from nelp_spark.method.candidates.sources import SOURCES
from nelp_spark.method.candidates.walks import (
    UNIT,
    inverse_sqrt_degree,
    move_largest_first,
    stride,
    within_room,
)
from nelp_spark.method.compiled import compiled
from nelp_spark.method.graph import Graph

WALKS = ("allies", "friends", "foes", "retaliation")
# A walk takes at most this many neighbours of a user, and proposes at most so many pairs.
FAN = 100
MOST_PER_WALK = 1_000
# Below this, candidates cost next to nothing, and a small network can do with more for each link.
FEW_CANDIDATES = 20_000


class Votes(NamedTuple):
    """A tally of votes for users, which can be cleared without going through all users."""

    of: Array
    """The votes for each user."""
    touched: Array
    size: Array
    """An array of one number: how many entries at the start of `touched` list a user with votes."""


@dataclass(frozen=True)
class Budget:
    """How many pairs with no dislike may be proposed in all, and for each user.

    The numbers of `links` and `negatives` serve to share them out by each user's part of those.
    """

    pairs: float
    per_user: int
    links: int
    negatives: int
    least_per_walk: int = 0
    """How many pairs each walk may propose for a user, however few links that user has."""

    @classmethod
    def of(
        cls, links: int, negatives: int, coverage: float, scale: float, per_user: int
    ) -> "Budget":
        """Return the budget for a site, which is larger where few links have an opinion along them.

        With `coverage` as the share that have one, it is scale * links * max(1 - coverage, 1/8)
        pairs. A small site gets at least scale * min(links + negatives, `FEW_CANDIDATES`).
        """
        pairs = max(links * max(1 - coverage, 1 / 8), min(links + negatives, FEW_CANDIDATES))
        return cls(scale * pairs, per_user, max(links, 1), max(negatives, 1))

    def widened(self, users: int, scale: float) -> "Budget":
        """Return the budget with a least number of pairs for each user from each search (walk).

        That number is scale * `FEW_CANDIDATES` / users, rounded down, so it is 0 on a large site. A
        user with few dislikes can still have many foes, and a small site can afford to look for
        them.
        """
        return replace(self, least_per_walk=int(scale * FEW_CANDIDATES / max(users, 1)))


def proposals(graph: Graph, budget: Budget) -> Rule:
    """Return a `Rule` (a function over batches of rows) that lists each user's likely foes.

    They are found through the user's friends and other foes, and `source` says by which search. A
    pair that is negative already gets no votes from its own link, so it is proposed just as if that
    link were hidden.
    """
    return Rule(partial(_proposals, graph, budget), USER, PAIRS | {"source": pa.int8()})


def allies_against(graph: Graph, src: Array, dst: Array) -> Array:
    """Return, for each pair, how strongly those who share a foe with `src` oppose `dst`.

    Each shared foe and each such ally counts 1 / sqrt(its number of negative links), so that users
    with very many links say little.
    """
    order = np.argsort(src, kind="stable")
    found = np.empty(len(src))
    foes = graph.both_ways("negatives")
    pairs = as_users(src[order]), as_users(dst[order])
    with _no_votes(graph, "allies") as allies:
        found[order] = _allies_against(*foes, *pairs, allies)
    return found


@contextmanager
def _no_votes(graph: Graph, purpose: str) -> Iterator[Votes]:
    """Yield an empty tally, and clear it afterwards for the next batch."""
    votes = Votes(
        of=long_arrays.marks(purpose, graph.users, np.int64),
        touched=long_arrays.room(f"users with {purpose}", graph.users, np.int64),
        size=np.zeros(1, np.int64),
    )
    yield votes
    votes.of[votes.touched[: votes.size[0]]] = 0


def _proposals(graph: Graph, budget: Budget, batch: Batch) -> Batch:
    users = batch["user"]
    links = graph.both_ways("links")
    foes = graph.both_ways("negatives")
    against = foes[0].degrees(users) / budget.negatives
    attacked = foes[1].degrees(users) / budget.negatives
    social = (links[0].degrees(users) + links[1].degrees(users)) / (2 * budget.links)
    shares = np.column_stack([against / 2, (against + social) / 10, against / 4, attacked / 20])
    quotas = np.maximum(np.ceil(budget.pairs * shares), budget.least_per_walk)
    quotas = np.minimum(quotas, MOST_PER_WALK)
    room = budget.per_user - graph.outward("exposed").degrees(users)
    quotas = within_room(quotas, room)
    fan = int(np.clip(10 * budget.pairs / budget.negatives, 3, FAN))
    found = np.empty((quotas.sum(), 3), np.int32)
    with _no_votes(graph, "allies") as allies, _no_votes(graph, "votes") as votes:
        count = _propose(as_users(users), quotas, *links, *foes, fan, allies, votes, found)
    src, dst, walk = found[:count].T
    return {"src": src, "dst": dst, "source": np.array([SOURCES.index(w) for w in WALKS])[walk]}


@compiled
def _propose(
    users: Array,
    quotas: Array,
    follows: Adjacency,
    followers: Adjacency,
    foes: Adjacency,
    attackers: Adjacency,
    fan: int,
    allies: Votes,
    votes: Votes,
    found: Array,
) -> int:
    count = 0
    for row in range(len(users)):
        src = int(users[row])
        for walk in range(len(WALKS)):
            if quotas[row, walk] == 0:
                continue
            if walk == 0:
                _vote_by_allies(votes, allies, src, foes, attackers, fan)
            for friends in (follows, followers):
                if walk == 1:
                    _two_steps(votes, src, friends, foes, fan)
                if walk == 2:
                    _two_steps(votes, src, foes, friends, fan)
            if walk == 3:
                for edge in range(attackers.starts[src], attackers.starts[src + 1]):
                    other = attackers.neighbours[edge]
                    _add(votes, other, inverse_sqrt_degree(foes, other))
            for at in range(_take_best(votes, src, follows, quotas[row, walk])):
                found[count, 0], found[count, 2] = src, walk
                found[count, 1] = 0xFFFFFFFF - (votes.touched[at] & 0xFFFFFFFF)
                count += 1
    return count


@compiled
def _allies_against(
    foes: Adjacency, attackers: Adjacency, src: Array, dst: Array, allies: Votes
) -> Array:
    found = np.empty(len(src))
    for row in range(len(src)):
        user, target = int(src[row]), int(dst[row])
        total = 0
        if row == 0 or user != src[row - 1]:
            _find_allies(allies, user, foes, attackers, FAN)
        begin, stop = attackers.starts[target], attackers.starts[target + 1]
        if stop - begin > 16 * allies.size[0]:  # Go through the shorter list.
            for at in range(allies.size[0]):
                if position(attackers, target, allies.touched[at]) >= 0:
                    total += allies.of[allies.touched[at]]
        else:
            for edge in range(begin, stop):
                total += allies.of[attackers.neighbours[edge]]
        if position(foes, user, target) >= 0:  # The pair's own link makes no allies.
            for edge in range(begin, stop, stride(attackers, target, FAN)):
                ally = attackers.neighbours[edge]
                if ally != user:
                    total -= inverse_sqrt_degree(attackers, target) * inverse_sqrt_degree(
                        foes, ally
                    )
        found[row] = total / UNIT**2
    return found


@compiled
def _vote_by_allies(
    votes: Votes, allies: Votes, src: int, foes: Adjacency, attackers: Adjacency, fan: int
) -> None:
    _find_allies(allies, src, foes, attackers, fan)
    for at in range(allies.size[0]):
        ally = allies.touched[at]
        for edge in range(foes.starts[ally], foes.starts[ally + 1], stride(foes, ally, FAN)):
            _add(votes, foes.neighbours[edge], allies.of[ally])
    for own in range(foes.starts[src], foes.starts[src + 1]):
        foe = foes.neighbours[own]
        begin, stop = attackers.starts[foe], attackers.starts[foe + 1]
        for edge in range(begin, stop, stride(attackers, foe, fan)):
            other = attackers.neighbours[edge]
            place = position(foes, other, foe) - foes.starts[other]
            if other != src and place % stride(foes, other, FAN) == 0:
                votes.of[foe] -= inverse_sqrt_degree(attackers, foe) * inverse_sqrt_degree(
                    foes, other
                )


@compiled
def _find_allies(allies: Votes, src: int, foes: Adjacency, attackers: Adjacency, fan: int) -> None:
    for at in range(allies.size[0]):
        allies.of[allies.touched[at]] = 0
    allies.size[0] = 0
    _two_steps(allies, src, foes, attackers, fan)
    allies.of[src] = 0
    for at in range(allies.size[0]):
        allies.of[allies.touched[at]] *= inverse_sqrt_degree(foes, allies.touched[at])


@compiled
def _two_steps(votes: Votes, src: int, first: Adjacency, second: Adjacency, fan: int) -> None:
    for step in range(first.starts[src], first.starts[src + 1]):
        middle = first.neighbours[step]
        amount = inverse_sqrt_degree(second, middle)
        spacing = stride(second, middle, fan)
        for edge in range(second.starts[middle], second.starts[middle + 1], spacing):
            _add(votes, second.neighbours[edge], amount)


@compiled
def _take_best(votes: Votes, src: int, follows: Adjacency, quota: int) -> int:
    """Pick the `quota` most-voted users that `src` does not link to, and return how many there are.

    They are left at the start of `votes.touched`, each packed into 64 bits: its votes in the high
    half, and its inverted user number in the low half. The votes are cleared.
    """
    votes.of[src], count = 0, 0
    for edge in range(follows.starts[src], follows.starts[src + 1]):
        votes.of[follows.neighbours[edge]] = 0
    for at in range(votes.size[0]):
        user = votes.touched[at]
        if votes.of[user] > 0:
            bits = np.float32(votes.of[user]).view(np.int32)
            votes.touched[count] = np.int64(bits) << 32 | 0xFFFFFFFF - user
            count += 1
        votes.of[user] = 0
    votes.size[0] = 0
    move_largest_first(votes.touched, count, quota)
    return min(count, quota)


@compiled
def _add(votes: Votes, user: int, amount: int) -> None:
    if amount > 0 and votes.of[user] == 0:
        votes.touched[votes.size[0]] = user
        votes.size[0] += 1
    votes.of[user] += amount
