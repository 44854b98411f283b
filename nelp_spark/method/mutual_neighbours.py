"""Sum up, for each pair, the neighbours that its two users share, by the links that they have.

The neighbours of `src` are marked, and then those of `dst` are looked up among them.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from nelp_spark.method.adjacency import Adjacency, as_users, position
from nelp_spark.method.batches import Array, Batch, Rule
from nelp_spark.method.compiled import compiled
from nelp_spark.method.graph import Graph
from nelp_spark.method.labels import WEIGHT_UNIT
from nelp_spark.method.long_arrays import marks
from nelp_spark.method.triads import POSITIVE, SUMS

SHARED_AT = SUMS.index("shared_pos_in")
STATUS_AT = SUMS.index("triads")


class Marked(NamedTuple):
    """A lookup table of the neighbours of one `src`, reused for each of its pairs.

    Each neighbour has a place, counted from 1, so that 0 can mean "not a neighbour".
    """

    place: Array
    """Each user's place among the neighbours, or 0 for a user who is none."""
    users: Array
    links: Array
    """For each place: the links from `src`, to `src`, from `dst` and to `dst`."""
    mutual: Array
    """The places that have a link with `dst`."""


def with_triad_sums(graph: Graph, columns: Mapping[str, pa.DataType]) -> Rule:
    """Return a `Rule` (a function over batches of rows) that totals pairs' shared neighbours.

    It adds the columns `SUMS`: counts and weights of the neighbours that a pair's two users share,
    by the sign and direction of the links. The pairs keep their `columns`.
    """
    found = {**columns, **dict.fromkeys(SUMS, pa.int64())}
    return Rule(partial(_with_triad_sums, graph), columns, found)


def _with_triad_sums(graph: Graph, pairs: Batch) -> Batch:
    src = as_users(pairs["src"])
    dst = as_users(pairs["dst"])
    lists = (*graph.both_ways("links"), *graph.both_ways("negatives"))
    room = 1 + int(np.max(sum(edges.degrees(src) for edges in lists), initial=0))
    users, mutual = np.empty((2, room), np.int32)
    places = marks("places", graph.users, np.int32)
    marked = Marked(places, users, np.zeros((room, 4), np.int64), mutual)
    sums = np.zeros((len(src), len(SUMS)), np.int64)
    _sum_triads(lists, np.argsort(src, kind="stable"), src, dst, marked, sums)
    return {**pairs, **dict(zip(SUMS, sums.T.copy(), strict=True))}


@compiled
def _sum_triads(
    lists: tuple[Adjacency, ...], rows: Array, src: Array, dst: Array, marked: Marked, sums: Array
) -> None:
    user, count = -1, 0
    for row in rows:
        if src[row] != user:
            for place in range(1, count + 1):
                marked.place[marked.users[place]] = 0
                marked.links[place, 0] = marked.links[place, 1] = 0
            user = src[row]
            count = _mark(lists, user, marked)
        for at in range(_find_mutual(lists, dst[row], marked, count)):
            place = marked.mutual[at]
            _add_triads(marked.links, place, sums, row)
            marked.links[place, 2] = marked.links[place, 3] = 0
    for place in range(1, count + 1):
        marked.place[marked.users[place]] = 0


@compiled
def _mark(lists: tuple[Adjacency, ...], src: int, marked: Marked) -> int:
    """Record each neighbour of `src`, and its links with `src`, in `marked`. Return how many."""
    count = 0
    for kind in range(4):
        starts, neighbours, weights = lists[kind]
        for edge in range(starts[src], starts[src + 1]):
            user = neighbours[edge]
            if not marked.place[user]:
                count += 1
                marked.place[user], marked.users[count] = count, user
            link = POSITIVE if kind < 2 else _units(weights[edge])
            marked.links[marked.place[user], kind % 2] = link
    return count


@compiled
def _find_mutual(lists: tuple[Adjacency, ...], dst: int, marked: Marked, count: int) -> int:
    """Find the neighbours of `dst` among the `count` users in `marked`, and return how many.

    Their places go to `marked.mutual`, and their links with `dst` to `marked.links`.
    """
    found, (places, users, links, mutual) = 0, marked
    for kind in range(4):
        starts, neighbours, weights = edges = lists[kind]
        degree = starts[dst + 1] - starts[dst]
        search = degree > 16 * count  # A hub's list is searched, and not gone through.
        for step in range(count if search else degree):
            edge = position(edges, dst, users[step + 1]) if search else starts[dst] + step
            place = places[neighbours[edge]] if edge >= 0 else 0
            if place:
                if not links[place, 2] and not links[place, 3]:
                    mutual[found] = place
                    found += 1
                links[place, 2 + kind % 2] = POSITIVE if kind < 2 else _units(weights[edge])
    return found


@compiled
def _add_triads(links: Array, place: int, sums: Array, row: int) -> None:
    """Add a shared neighbour k to a pair's totals, by the links that k has with its users."""
    src_to_k, k_to_src = links[place, 0], links[place, 1]
    dst_to_k, k_to_dst = links[place, 2], links[place, 3]
    for x, one in enumerate((src_to_k, k_to_src)):
        for y, two in enumerate((k_to_dst, dst_to_k)):
            if one and two:
                signs = 2 * (one > 0) + (two > 0)
                sums[row, 8 * x + 4 * y + signs] += _product(one, two)
    for way, (one, two) in enumerate(((k_to_src, k_to_dst), (src_to_k, dst_to_k))):
        sums[row, SHARED_AT + way] += one < 0 and two < 0
        sums[row, SHARED_AT + 2 + way] += one > 0 and two > 0
    # With NUMBA_DISABLE_JIT these are NumPy's booleans, for which True + True is True.
    choices = (int(src_to_k != 0) + (k_to_src != 0)) * (int(dst_to_k != 0) + (k_to_dst != 0))
    # Reversed, the pair's negative link runs from dst to src. A cycle goes on through k.
    cycles = (int(src_to_k < 0) + (k_to_src > 0)) * (int(k_to_dst < 0) + (dst_to_k > 0))
    sums[row, STATUS_AT] += choices
    sums[row, STATUS_AT + 1] += cycles


@compiled
def _units(weight: float) -> int:
    return max(1, int(weight * WEIGHT_UNIT))


@compiled
def _product(one: int, two: int) -> int:
    """Return the weight of a path of two links: the product of their weights.

    A negative link's weight is a whole number of 1 / WEIGHT_UNIT, and a positive link is coded as a
    number below 0. A path of two positive links counts as 1.
    """
    if one < 0 or two < 0:
        return max(one, two, 1)
    return int(float(one) * two / WEIGHT_UNIT)
