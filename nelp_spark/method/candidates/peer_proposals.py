"""Pairs that the known negative links point to.

For each user, these are the users who are known to distrust that user, and those whom the user's
closest peers are known to distrust. `method/peers.py` says what a peer is.
"""

from functools import partial

import numpy as np

from nelp_spark.method.adjacency import Adjacency, as_users, position
from nelp_spark.method.batches import Array, Batch, Rule, pair_keys, stacked, where
from nelp_spark.method.candidates.sources import SOURCES
from nelp_spark.method.candidates.walks import first_steps, within_room
from nelp_spark.method.compiled import compiled
from nelp_spark.method.graph import EdgeSet, Graph
from nelp_spark.method.peers import find_peers, is_step, likeness_through, steps_from
from nelp_spark.method.tally import UserTally, add_to_each, clear, empty_tally, leaders, slot_of

# The peers of each of these kinds make proposals of their own.
PROPOSING: tuple[EdgeSet, ...] = ("known", "links")
# Of a user's peers, only this many vote: the closest of those who have a known link.
VOTERS = 50
# For a user with k known links, each kind of peer proposes QUOTA_BASE + QUOTA_PER_KNOWN * k pairs.
QUOTA_BASE = 2
QUOTA_PER_KNOWN = 5
LARGEST_QUOTA = 600


def with_peer_proposals(graph: Graph, walks: Rule, scale: float, per_user: int) -> Rule:
    """Return a `Rule` that gives the pairs of the rule `walks`, and more from known negative links.

    The added pairs have the `source` "peers". They lead from a user to those who are known to
    distrust that user, or whom similar users are known to distrust. `scale` multiplies their
    number. With the edges `exposed` and the pairs of `walks`, a user gets at most `per_user`.
    """
    function = partial(_with_peer_proposals, graph, walks, scale, per_user)
    return Rule(function, walks.reads, walks.columns)


def _with_peer_proposals(
    graph: Graph, walks: Rule, scale: float, per_user: int, batch: Batch
) -> Batch:
    users = as_users(np.sort(batch["user"]))
    walked = walks.function(batch)
    earlier = stacked(graph.outward("exposed").pairs_of(users), walked)
    room = per_user - _distinct_pairs_from(users, earlier)

    known = graph.outward("known")
    links = graph.outward("links")
    received = graph.inward("known").degrees(users)
    quotas = _quotas(received, known.degrees(users), scale, room)
    # A known link must earn its place within the quota that its user would have without it.
    quotas_for_known = _quotas(received, np.maximum(known.degrees(users) - 1, 0), scale, room)
    quotas_for_known = np.minimum(quotas_for_known, quotas)

    parts = [_returned(graph, users, quotas[0])]
    for kind, quota, for_known in zip(PROPOSING, quotas[1:], quotas_for_known[1:], strict=True):
        found = np.empty((quota.sum(), 2), np.int32)
        edges = (*graph.both_ways(kind), known, links)
        count = _propose(users, quota, for_known, *edges, empty_tally(), empty_tally(), found)
        parts.append({"src": found[:count, 0], "dst": found[:count, 1]})
    pairs = stacked(*parts)
    pairs["source"] = np.full(len(pairs["src"]), SOURCES.index("peers"), np.int8)
    return stacked(walked, pairs)


def _distinct_pairs_from(users: Array, pairs: Batch) -> Array:
    """Return how many distinct pairs start at each of `users`, who are in rising order."""
    keys = np.sort(pair_keys(pairs["src"], pairs["dst"]))
    src = keys[np.diff(keys, prepend=-1) != 0] >> 32
    return np.bincount(np.searchsorted(users, src), minlength=len(users))


def _quotas(received: Array, given: Array, scale: float, room: Array) -> Array:
    """Return how many pairs each search may propose for each user, at most `room` in all.

    `received` and `given` count each user's known negative links. The result has a column for each
    user. Its first row is for `_returned`, and the others are for the kinds in `PROPOSING`.
    """
    by_peers = QUOTA_BASE + QUOTA_PER_KNOWN * given
    wanted = np.column_stack([received, *(by_peers for _ in PROPOSING)])
    quotas = within_room(np.minimum(np.ceil(scale * wanted), LARGEST_QUOTA), room)
    return np.ascontiguousarray(quotas.T)


def _returned(graph: Graph, users: Array, quotas: Array) -> Batch:
    """Return the unlinked pairs from each user to those who have a known link to that user."""
    others = first_steps(graph.inward("known"), users, quotas)
    pairs = {"src": np.repeat(users, np.diff(others.starts)), "dst": others.neighbours}
    return where(pairs, ~graph.outward("links").has(pairs["src"], pairs["dst"]))


@compiled
def _propose(
    users: Array,
    quotas: Array,
    quotas_for_known: Array,
    outward: Adjacency,
    inward: Adjacency,
    known: Adjacency,
    links: Adjacency,
    peers: UserTally,
    votes: UserTally,
    found: Array,
) -> int:
    """Fill `found` with (user, target) rows, and return how many rows were filled.

    A user's targets are the users whom similar users, the peers, are most known to distrust.
    """
    count = 0
    for row in range(len(users)):
        user = users[row]
        find_peers(peers, user, outward, inward)
        _vote(votes, peers, user, outward, inward, known)
        votes.amounts[slot_of(votes.users, user)] = 0
        for friend in links.neighbours[links.starts[user] : links.starts[user + 1]]:
            votes.amounts[slot_of(votes.users, friend)] = 0
        for quota, takes_known in ((quotas[row], False), (quotas_for_known[row], True)):
            for target in leaders(votes, quota):
                if (position(known, user, target) >= 0) == takes_known:
                    found[count, 0] = user
                    found[count, 1] = target
                    count += 1
    return count


@compiled
def _vote(
    votes: UserTally,
    peers: UserTally,
    user: int,
    outward: Adjacency,
    inward: Adjacency,
    known: Adjacency,
) -> None:
    """Fill `votes` with how strongly the users most like `user` are known to distrust each target.

    Each of the closest `VOTERS` peers adds its likeness to `user` to the targets of its known
    negative links. Likeness that comes from a shared edge to the target itself is not counted.
    """
    for slot in peers.filled[: peers.size[0]]:
        peer = peers.users[slot]
        if known.starts[peer + 1] == known.starts[peer]:
            peers.amounts[slot] = 0
    clear(votes)
    for voter in leaders(peers, VOTERS):
        targets = steps_from(known, voter)
        add_to_each(votes, targets, peers.amounts[slot_of(peers.users, voter)])
        for target in targets:
            if is_step(outward, user, target) and is_step(inward, target, voter):
                own = likeness_through(target, voter, outward, inward)
                votes.amounts[slot_of(votes.users, target)] -= own
