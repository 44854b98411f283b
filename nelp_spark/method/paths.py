"""Distances over positive links."""

import numpy as np

from nelp_spark.method.adjacency import Adjacency, as_users, position
from nelp_spark.method.batches import Array
from nelp_spark.method.compiled import compiled
from nelp_spark.method.graph import Graph
from nelp_spark.method.long_arrays import marks, room

FAR = 4
# The neighbours of a user who links to more than this are searched, and not marked one by one.
HUB_DEGREE = 2_000


def shortest_paths(graph: Graph, src: Array, dst: Array) -> Array:
    """Return the hops from each `src` to its `dst`: 1, 2, 3, or `FAR` for more or no path."""
    order = np.argsort(src, kind="stable")
    lengths = np.empty(len(src), np.int32)
    hops = marks("hops", graph.users, np.int8)
    lists = room("near users and hubs", 2 * graph.users, np.int32).reshape(2, -1)
    out = graph.outward("links")
    into = graph.inward("links")
    pairs = as_users(src[order]), as_users(dst[order])
    lengths[order] = _meet_in_the_middle(out, into, *pairs, HUB_DEGREE, hops, lists)
    return lengths


@compiled
def _meet_in_the_middle(
    out: Adjacency,
    into: Adjacency,
    src: Array,
    dst: Array,
    hub_degree: int,
    hops: Array,
    lists: Array,
) -> Array:
    """Return the hops from each `src` to its `dst`: 1, 2, 3, or `FAR` for more or no path.

    It notes the users within two hops of a `src`, and then looks one hop back from each `dst`.
    """
    lengths, (near, hubs) = np.empty(len(src), np.int32), (lists[0], lists[1])
    marked = hub_count = 0
    for row in range(len(src)):
        if row == 0 or src[row] != src[row - 1]:
            for at in range(marked):
                hops[near[at]] = 0
            marked, hub_count = _mark_two_hops(out, src[row], hub_degree, hops, near, hubs)
        end = dst[row]
        length = hops[end] if hops[end] else FAR
        for at in range(hub_count):
            if length > 2 and position(out, hubs[at], end) >= 0:
                length = 2
            elif length == FAR and _meet(out, hubs[at], into, end):
                length = 3
        if length == FAR and _any_marked(into, end, hops, near, marked):
            length = 3
        lengths[row] = length
    for at in range(marked):
        hops[near[at]] = 0
    return lengths


@compiled
def _mark_two_hops(
    out: Adjacency, start: int, hub_degree: int, hops: Array, near: Array, hubs: Array
) -> tuple[int, int]:
    """Note in `hops` who is one or two links from `start`, and list those users in `near`.

    A neighbour with more than `hub_degree` links is listed in `hubs`, and its links are not
    followed. Return the lengths of both lists.
    """
    marked = hub_count = 0
    for edge in range(out.starts[start], out.starts[start + 1]):
        hops[out.neighbours[edge]], near[marked] = 1, out.neighbours[edge]
        marked += 1
    for first in range(marked):
        begin, stop = out.starts[near[first]], out.starts[near[first] + 1]
        if stop - begin > hub_degree:
            hubs[hub_count] = near[first]
            hub_count += 1
            continue
        for edge in range(begin, stop):
            if not hops[out.neighbours[edge]]:
                hops[out.neighbours[edge]], near[marked] = 2, out.neighbours[edge]
                marked += 1
    return marked, hub_count


@compiled
def _any_marked(into: Adjacency, end: int, hops: Array, near: Array, marked: int) -> bool:
    if into.starts[end + 1] - into.starts[end] > 16 * marked:
        for at in range(marked):  # noqa: SIM110 (Numba compiles no generator.)
            if position(into, end, near[at]) >= 0:
                return True
        return False
    for edge in range(into.starts[end], into.starts[end + 1]):
        if hops[into.neighbours[edge]]:
            return True
    return False


@compiled
def _meet(first: Adjacency, one: int, second: Adjacency, other: int) -> bool:
    """Return whether the two users have a neighbour in common, going through the shorter list."""
    if first.starts[one + 1] - first.starts[one] > second.starts[other + 1] - second.starts[other]:
        first, one, second, other = second, other, first, one
    for edge in range(first.starts[one], first.starts[one + 1]):
        if position(second, other, first.neighbours[edge]) >= 0:
            return True
    return False
