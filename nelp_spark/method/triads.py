"""The totals over a pair's triads, and the edges from which Spark finds those.

A triad is the pair, a neighbour that its two users share, and one link from each of them to or from
that neighbour.
"""

from functools import partial
from itertools import product

import numpy as np
import pyarrow as pa

from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule, pair_keys
from nelp_spark.method.graph import EdgeSet, Graph
from nelp_spark.method.labels import in_units

# Sums over a pair's mutual neighbours. Those with a negative link are in `WEIGHT_UNIT`s.
TRIADS = [f"triad_{x}{y}_{a}{b}" for x, y, a, b in product("fb", "fb", "pn", "pn")]
SHARED = [f"shared_{sign}_{way}" for sign in ("pos", "neg") for way in ("in", "out")]
STATUS = ["triads", "violations"]
SUMS = [*TRIADS, *SHARED, *STATUS]
# A link is written as 0 if there is none, as this if it is positive, or as its weight in units.
POSITIVE = -1

WEDGES = {"wedges": pa.int64(), "from_src": pa.bool_()}


def with_wedges(graph: Graph, rule: Rule) -> Rule:
    """Return a `Rule` that runs `rule`, and adds the cost of finding each pair's shared neighbours.

    `wedges` is the number of links of the user who has fewer, as each must be tried. `from_src`
    says whether that user is `src`.
    """
    return rule.then(Rule(partial(_with_wedges, graph), rule.columns, {**rule.columns, **WEDGES}))


def signed_neighbours(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that lists each user's neighbours.

    Each neighbour comes once, as `dst`. `out` is the link to the neighbour, and `back` the link
    from it. Each is 0 for none, `POSITIVE`, or a negative link's weight as an integer.
    """
    columns = PAIRS | {"out": pa.int64(), "back": pa.int64()}
    return Rule(partial(_signed_neighbours, graph), USER, columns)


def merged_neighbours(
    graph: Graph, users: Array, *names: EdgeSet
) -> tuple[Batch, list[tuple[Array, Array]]]:
    """Return (pairs, places): these users' neighbours over the sets of edges `names`, merged.

    `pairs` has each user as `src` with each neighbour once as `dst`. `places` has two arrays for
    each set's outward edges, and then two for its inward edges. The first has each edge's row in
    `pairs`, and the second its index in the set's own `neighbours`.
    """
    ways = [way for name in names for way in graph.both_ways(name)]
    edges = [way.edges_of(users) for way in ways]
    keys = [
        pair_keys(users[index], w.neighbours[at])
        for w, (index, at) in zip(ways, edges, strict=True)
    ]
    distinct = np.sort(np.concatenate(keys))
    distinct = distinct[np.diff(distinct, prepend=-1) > 0]
    pairs = {"src": (distinct >> 32).astype(np.int32), "dst": distinct.astype(np.int32)}
    return pairs, [
        (distinct.searchsorted(own), at) for own, (_, at) in zip(keys, edges, strict=True)
    ]


def _with_wedges(graph: Graph, pairs: Batch) -> Batch:
    src, dst = (graph.degrees(pairs[end], "links", "negatives") for end in PAIRS)
    return {**pairs, "wedges": np.minimum(src, dst), "from_src": src <= dst}


def _signed_neighbours(graph: Graph, batch: Batch) -> Batch:
    pairs, places = merged_neighbours(graph, batch["user"], "links", "negatives")
    links = np.zeros((2, len(pairs["src"])), np.int64)
    for way, negatives in enumerate(graph.both_ways("negatives")):
        positive, _ = places[way]
        negative, at = places[2 + way]
        links[way, positive] = POSITIVE
        links[way, negative] = in_units(negatives.values[at])
    return {**pairs, "out": links[0], "back": links[1]}
