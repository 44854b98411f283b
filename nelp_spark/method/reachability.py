"""Paths of any length: whether there is one at all, and how many pairs are so many hops apart."""

import numpy as np

from nelp_spark.method.adjacency import Adjacency, as_users
from nelp_spark.method.batches import Array
from nelp_spark.method.compiled import compiled
from nelp_spark.method.graph import Graph
from nelp_spark.method.long_arrays import marks, room, zeros


def are_reachable(graph: Graph, src: Array, dst: Array) -> Array:
    """Return whether positive links lead from each `src` to its `dst`."""
    out = graph.outward("links")
    into = graph.inward("links")
    # Most paths can pass through the best-known user, which settles them in two searches.
    hub = _with_most_edges(into)
    after = zeros(graph.users, bool)
    before = zeros(graph.users, bool)
    nobody, seen, queue = _for_searching(graph.users)
    _search(out, hub, graph.users, nobody, after, queue)
    _search(into, hub, graph.users, nobody, before, queue)
    reachable = before[src] & after[dst]
    rest = np.flatnonzero(~reachable)
    rest = rest[np.argsort(src[rest], kind="stable")]
    for rows in np.split(rest, np.flatnonzero(np.diff(src[rest])) + 1) if len(rest) else []:
        start = int(src[rows[0]])
        count = _search(out, start, graph.users, after if before[start] else nobody, seen, queue)
        reachable[rows] = seen[dst[rows]]
        seen[queue[:count]] = False
    return reachable


def count_within(graph: Graph, users: Array, hops: int) -> int:
    """Return how many pairs lead from one of `users` to another user in at most `hops` links."""
    nobody, seen, queue = _for_searching(graph.users)
    return _count_within(graph.outward("links"), as_users(users), hops, nobody, seen, queue)


def _for_searching(users: int) -> tuple[Array, Array, Array]:
    """Return the scratch arrays `barred`, `seen` and `queue` for `_search`, with no user barred."""
    return marks("barred", users, bool), marks("seen", users, bool), room("queue", users, np.int32)


@compiled
def _with_most_edges(edges: Adjacency) -> int:
    starts = edges.starts
    best = 0
    for user in range(len(starts) - 1):
        if starts[user + 1] - starts[user] > starts[best + 1] - starts[best]:
            best = user
    return best


@compiled
def _count_within(
    out: Adjacency, users: Array, hops: int, nobody: Array, seen: Array, queue: Array
) -> int:
    total = 0
    for user in users:
        count = _search(out, int(user), hops, nobody, seen, queue)
        total += count - 1
        for at in range(count):
            seen[queue[at]] = False
    return total


@compiled
def _search(out: Adjacency, start: int, hops: int, barred: Array, seen: Array, queue: Array) -> int:
    """Search breadth first from `start`, for at most `hops` links and never into a `barred` user.

    Return how many users were reached, with `start`. They are set in `seen` and listed in `queue`.
    """
    seen[start], queue[0] = True, start
    done, count = 0, 1
    while hops and done < count:
        level = range(done, count)
        done, hops = count, hops - 1
        for at in level:
            for edge in range(out.starts[queue[at]], out.starts[queue[at] + 1]):
                user = out.neighbours[edge]
                if not seen[user] and not barred[user]:
                    seen[user], queue[count] = True, user
                    count += 1
    return count
