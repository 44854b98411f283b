"""Count triangles of linked users.

All links between two users are merged into one edge, called a side. It points at the user who has
more links, which keeps a user with very many from pairing up all its neighbours.
"""

from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np
import pyarrow as pa

from nelp_spark.method import long_arrays
from nelp_spark.method.adjacency import Adjacency, as_users
from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule, pair_keys, where
from nelp_spark.method.compiled import compiled
from nelp_spark.method.graph import EdgeSet, Graph
from nelp_spark.method.triads import merged_neighbours

# Totals over a whole signed network: triads go by their number of negative links.
CENSUS = ["triangles", "violations", "+++", "++-", "+--", "---"]
# A side's `kind` has one bit for each of these links that it holds, from the lowest bit up.
SIDE = ("along", "against", "negative_along", "negative_against")


def with_sides(graph: Graph, *names: EdgeSet) -> Graph:
    """Return the graph with the edges `sides`: one for any two users linked in the sets `names`."""
    rule = Rule(partial(_sides, graph, names), USER, PAIRS | {"kind": pa.int8()})
    return graph.adding(sides=graph.derived(rule, names[0]))


def side_wedges(graph: Graph, *names: EdgeSet) -> Rule:
    """Return a `Rule` (a function over batches of rows) that sizes the search for triangles.

    It gives a row for any two linked users, with the number of two-step paths to try as `wedges`.
    """
    return Rule(partial(_side_wedges, graph, names), USER, PAIRS | {"wedges": pa.int64()})


def count_triangles(graph: Graph, users: Array) -> Array:
    """Return the number of triangles of `links` that hold each user."""
    sides = graph.outward("sides").without_values()
    marks = long_arrays.marks("corners", graph.users, np.int8)
    return _count_around(sides, graph.both_ways("links"), as_users(users), marks)


def partial_census(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that counts triangles by their signs.

    It gives one row for each batch of users, with the columns `CENSUS`, such as "++-". Each
    triangle is counted once, at its user with the fewest links.
    """
    return Rule(partial(_partial_census, graph), USER, dict.fromkeys(CENSUS, pa.int64()))


def _sides(graph: Graph, names: tuple[EdgeSet, ...], batch: Batch) -> Batch:
    pairs, places = merged_neighbours(graph, batch["user"], *names)
    kind = np.zeros(len(pairs["src"]), np.int8)
    for bit, (rows, _) in enumerate(places):
        kind[rows] += 1 << bit
    src, dst = (pair_keys(graph.degrees(pairs[end], *names), pairs[end]) for end in PAIRS)
    return where({**pairs, "kind": kind}, src < dst)


def _side_wedges(graph: Graph, names: tuple[EdgeSet, ...], batch: Batch) -> Batch:
    sides = graph.outward("sides").pairs_of(batch["user"])
    return sides | {"wedges": graph.degrees(sides["src"], *names)}


def _partial_census(graph: Graph, batch: Batch) -> Batch:
    counts = np.zeros((16, 16, 16), np.int64)
    marks = long_arrays.marks("corners", graph.users, np.int8)
    _count_by_kinds(graph.outward("sides"), as_users(batch["user"]), marks, counts)
    kinds = np.indices(counts.shape).reshape(3, -1)
    amounts = _census_of(*({n: kind >> bit & 1 for bit, n in enumerate(SIDE)} for kind in kinds))
    return {name: [np.sum(counts.ravel() * amounts[name])] for name in CENSUS}


def _census_of(*sides: Mapping[str, Array]) -> dict[str, Array | int]:
    """Return what a triangle of users a, b and c adds to each count in `CENSUS`, such as "++-".

    `sides` say which links, by sign and direction, lie between a and b, a and c, and b and c.
    """
    # A side's links by their way, once the negative ones are reversed.
    up = [side["along"] + side["negative_against"] for side in sides]
    down = [side["against"] + side["negative_along"] for side in sides]
    cycles = up[0] * up[2] * down[1] + down[0] * down[2] * up[1]
    totals: dict[str, Array | int] = {"triangles": 1, "violations": cycles}
    by_sign = [
        {
            "+": side["along"] + side["against"],
            "-": side["negative_along"] + side["negative_against"],
        }
        for side in sides
    ]
    for ab, ac, bc in product("+-", repeat=3):
        pattern = "".join(sorted(ab + ac + bc))
        totals[pattern] = totals.get(pattern, 0) + by_sign[0][ab] * by_sign[1][ac] * by_sign[2][bc]
    return totals


@compiled
def _count_around(
    sides: Adjacency, links: tuple[Adjacency, Adjacency], users: Array, marks: Array
) -> Array:
    """Return each user's number of triangles: the linked pairs among that user's neighbours."""
    found = np.empty(len(users), np.int64)
    for row, user in enumerate(users):
        total = 0
        for way in links:
            for edge in range(way.starts[user], way.starts[user + 1]):
                marks[way.neighbours[edge]] = 1
        for way in links:
            for edge in range(way.starts[user], way.starts[user + 1]):
                other = way.neighbours[edge]
                if marks[other] == 1:  # A neighbour in both lists is gone through once.
                    marks[other] = 3
                    for closing in range(sides.starts[other], sides.starts[other + 1]):
                        total += marks[sides.neighbours[closing]] & 1
        for way in links:
            for edge in range(way.starts[user], way.starts[user + 1]):
                marks[way.neighbours[edge]] = 0
        found[row] = total
    return found


@compiled
def _count_by_kinds(up: Adjacency, users: Array, marks: Array, counts: Array) -> None:
    """Count the triangles of users a, b and c by which links each of their three sides holds."""
    starts, high, kinds = up
    for a in users:
        for ac in range(starts[a], starts[a + 1]):
            marks[high[ac]] = int(kinds[ac])
        for ab in range(starts[a], starts[a + 1]):
            for bc in range(starts[high[ab]], starts[high[ab] + 1]):
                if marks[high[bc]]:
                    counts[int(kinds[ab]), marks[high[bc]], int(kinds[bc])] += 1
        for ac in range(starts[a], starts[a + 1]):
            marks[high[ac]] = 0
