"""Find communities of users who are closely tied to each other.

A tie is a positive link. On a site with too few of those, it is a pair in which one user likes the
other's posts. The Leiden algorithm divides the core of the network, which is the best-linked users,
as many as one process can hold. Everyone else then joins the community that most of their
neighbours are in.
"""

from functools import partial

import numpy as np
import pyarrow as pa
from scipy import sparse

from nelp_spark.engines.protocol import Engine
from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule, pair_keys, where
from nelp_spark.method.graph import Graph
from nelp_spark.method.hashing import pair_hash
from nelp_spark.results.groups.grouping import (
    COMMUNITIES,
    NO_GROUP,
    Grouping,
    GroupLookup,
    lookup_in,
    with_pool,
)
from nelp_spark.results.groups.totals import add_up, tally
from nelp_spark.settings import Settings

# The core may hold a quarter of the links, within these bounds.
LEAST_CORE_LINKS = 100_000
MOST_CORE_LINKS = 2_000_000
STEPS_FROM_THE_CORE = 2
LEVELS_PER_DOUBLING = 256
LEVELS = 40 * LEVELS_PER_DOUBLING
MEMBERS = USER | {"group": pa.int32()}


def find_communities(engine: Engine, graph: Graph, ties: int, settings: Settings) -> Grouping:
    """Return the largest communities of users, numbered from the largest down.

    They are found among the graph's edges named "ties", and the argument `ties` is their number.
    """
    bound = min(max(ties // 4, LEAST_CORE_LINKS), MOST_CORE_LINKS)
    lowest = _lowest_level(engine, graph, bound, settings.seed) if ties > bound else 0
    rule = Rule(partial(_core_links, graph, lowest, settings.seed), USER, PAIRS)
    core = engine.collect(rule, engine.every_user(graph.users))
    users, found = _leiden(core["src"].to_numpy(), core["dst"].to_numpy(), settings.seed)
    lookup: GroupLookup = partial(_in_core, users, found)
    sizes = np.bincount(found)
    if ties > bound:
        for _ in range(STEPS_FROM_THE_CORE):
            lookup = spread(engine, graph, lookup)
        sizes = count_members(engine, graph.users, lookup, len(sizes))
    largest = np.argsort(-sizes, kind="stable")[: settings.groups.most]
    largest = largest[sizes[largest] >= settings.groups.min_size]
    kept = {f"community {place + 1}": number for place, number in enumerate(largest)}
    return with_pool(COMMUNITIES, kept, sizes, lookup, graph.users)


def count_members(engine: Engine, users: int, lookup: GroupLookup, groups: int) -> Array:
    """Return the number of users in each group, given a function from users to group numbers."""
    return add_up(engine, users, partial(_sizes, lookup, (groups,)), ["users"], (groups,))["users"]


def spread(engine: Engine, graph: Graph, lookup: GroupLookup) -> GroupLookup:
    """Return a function from users to group numbers, which extends `lookup` by one step.

    Each user who has no group in `lookup` joins the most common group among their neighbours.
    """
    rule = Rule(partial(_spread, graph, lookup), USER, MEMBERS)
    return lookup_in(engine.for_each_user(rule, graph), graph.users)


def _lowest_level(engine: Engine, graph: Graph, bound: int, seed: int) -> int:
    """Return the lowest level that a user may have and still be in the core of the network.

    A user's level grows with their number of ties. The core is the users at or above the returned
    level, and has at most `bound` ties among them.
    """
    counting = partial(_links_by_level, graph, seed)
    links = add_up(engine, graph.users, counting, ["links"], (LEVELS,))["links"]
    return int((np.cumsum(links[::-1]) > bound).sum())


def _links_by_level(graph: Graph, seed: int, users: Array) -> dict[str, Array]:
    return {"links": tally(_levelled_links(graph, seed, users)["level"], (LEVELS,))}


def _core_links(graph: Graph, lowest: int, seed: int, batch: Batch) -> Batch:
    users = batch["user"]
    links = _levelled_links(graph, seed, users[_levels(graph, seed, users) >= lowest])
    return where(links, links["level"] >= lowest)


def _levelled_links(graph: Graph, seed: int, users: Array) -> Batch:
    """Return the ties that start at these users, as `src`, `dst` and `level`.

    A user's level grows with their number of ties, and a tie has the lower level of its two users.
    """
    outward = graph.outward("ties")
    links = outward.pairs_of(users)
    own = np.repeat(_levels(graph, seed, users), outward.degrees(users))
    return links | {"level": np.minimum(own, _levels(graph, seed, links["dst"]))}


def _levels(graph: Graph, seed: int, users: Array) -> Array:
    """Return each user's level: about 256 * log2(their number of ties + 1), plus a constant.

    A hash raises each user's count by up to an eighth. That puts users with equally many ties in an
    order, so that a cut at one level can take some of them and not all.
    """
    degrees = sum(side.degrees(users) for side in graph.both_ways("ties"))
    # Unlike a logarithm, frexp is exact on every machine.
    fraction, doublings = np.frexp((degrees + 1) * (1 + pair_hash(users, users, seed, "core") / 8))
    return ((doublings + 2 * fraction) * LEVELS_PER_DOUBLING).astype(np.int64)


def _leiden(src: Array, dst: Array, seed: int) -> tuple[Array, Array]:
    """Return the users of these links, in rising order, and the community of each."""
    from graspologic_native import leiden_csr  # The executors need not have it.

    users = np.union1d(src, dst)
    if not len(users):
        return users, np.zeros(0, np.int64)
    ends = users.searchsorted(src), users.searchsorted(dst)
    links = sparse.csr_array((np.ones(len(src)), ends), shape=(len(users), len(users)))
    links = (links + links.T).sorted_indices()
    arrays = links.indptr.astype(np.int64), links.indices.astype(np.int32), links.data
    _, found = leiden_csr(*arrays, len(users), iterations=2, seed=seed)
    return users, np.array([found[user] for user in range(len(users))])


def _in_core(core: Array, found: Array, users: Array) -> Array:
    at = core.searchsorted(users)
    return np.where(np.append(core, -1)[at] == users, np.append(found, NO_GROUP)[at], NO_GROUP)


def _spread(graph: Graph, lookup: GroupLookup, batch: Batch) -> Batch:
    users = batch["user"]
    groups = lookup(users)
    lacking = np.flatnonzero(groups == NO_GROUP)
    votes = []
    for side in graph.both_ways("ties"):
        index, at = side.edges_of(users[lacking])
        theirs = lookup(side.neighbours[at])
        votes.append(pair_keys(lacking[index], theirs)[theirs != NO_GROUP])
    choices, counts = np.unique(np.concatenate(votes), return_counts=True)
    choices = choices[np.lexsort((-counts, choices >> 32))]
    voters, first = np.unique(choices >> 32, return_index=True)
    groups[voters] = choices[first] & 0xFFFFFFFF
    return where({"user": users, "group": groups}, groups != NO_GROUP)


def _sizes(lookup: GroupLookup, shape: tuple[int, ...], users: Array) -> dict[str, Array]:
    groups = lookup(users)
    return {"users": tally(groups[groups != NO_GROUP], shape)}
