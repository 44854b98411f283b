"""Directed edges between numbered users, as read-only neighbour lists (CSR arrays)."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from nelp_spark.method.batches import USERS_PER_BATCH, Array, pair_keys
from nelp_spark.method.compiled import compiled

Allocate = Callable[[int, DTypeLike], Array]
"""Returns an array of zeros, given its length and type. It may be a file mapped into memory."""

NO_VALUES = np.empty(0)
MOST_BYTES_HELD = 256 << 20


class Adjacency(NamedTuple):
    """Each user's list of neighbours, in compressed sparse row (CSR) form.

    The neighbours of user u are `neighbours[starts[u]:starts[u + 1]]`, in rising order.
    """

    starts: Array
    neighbours: Array
    values: Array = NO_VALUES
    """A value for each edge, in the order of `neighbours`. It is empty if edges have none."""

    def without_values(self) -> "Adjacency":
        return Adjacency(self.starts, self.neighbours)

    def degrees(self, users: Array) -> Array:
        return self.starts[users + 1] - self.starts[users]

    def positions(self, users: Array, others: Array) -> Array:
        """Return the index in `neighbours` of each edge from `users[i]` to `others[i]`, or -1."""
        return _positions(self.without_values(), as_users(users), as_users(others))

    def has(self, users: Array, others: Array) -> Array:
        return self.positions(users, others) >= 0

    def value(self, users: Array, others: Array, missing: float = 0.0) -> Array:
        """Return the value of each edge from `users[i]` to `others[i]`, or `missing` if it is
        absent.
        """
        return values_at(self.values, self.positions(users, others), missing)

    def edges_of(self, users: Array) -> tuple[Array, Array]:
        """Return two arrays with an entry for each edge that starts at one of these users.

        The first is the index of that user in `users`, and the second the edge's index in
        `neighbours`.
        """
        degrees = self.degrees(users)
        index = np.repeat(np.arange(len(users)), degrees)
        first = self.starts[users] - (np.cumsum(degrees) - degrees)
        return index, np.arange(len(index)) + first[index]

    def pairs_of(self, users: Array) -> dict[str, Array]:
        """Return these users' edges, as `src` and `dst`."""
        index, at = self.edges_of(users)
        return {"src": users[index], "dst": self.neighbours[at]}


def values_at(values: Array, positions: Array, missing: float = 0.0) -> Array:
    """Return the values at these positions as floats, and `missing` at the position -1."""
    found = np.full(len(positions), missing, float)
    found[positions >= 0] = values[positions[positions >= 0]]
    return found


def as_users(numbers: Array) -> Array:
    """Return users' numbers as a contiguous int32 array, which the compiled loops require."""
    return np.require(numbers, np.int32, ["C", "W"])


def index_edges(
    read: Callable[[], Iterable[list[Array]]], users: int, allocate: Allocate
) -> list[Array]:
    """Build each user's sorted list of neighbours, from distinct edges in any order.

    Return `starts` and `neighbours`, as in `Adjacency`, and then each column of values. `read`
    gives at least one batch, which holds the edges' two ends and then their values. If the batches
    exceed `MOST_BYTES_HELD`, it is called again for each pass. Counts take the narrowest integer
    type.
    """
    starts = allocate(users + 1, np.int64)
    kinds: dict[int, np.dtype[np.generic]] = {}
    held: list[list[Array]] = []
    size = 0
    for batch in read():
        size += sum(column.nbytes for column in batch)
        held = [*held, batch] if size <= MOST_BYTES_HELD else []
        first, _, *values = batch
        count_by_user(as_users(first), starts)
        for at, column in enumerate(values):
            is_count = column.dtype.kind == "i"
            kind = np.min_scalar_type(column.max(initial=0)) if is_count else column.dtype
            kinds[at] = np.promote_types(kinds.get(at, kind), kind)

    # `free[u]` is the next free place in u's list. It ends up at the start of the next user's.
    free = starts[1:]
    edges = Adjacency(starts, allocate(_counts_to_starts(free) if size else 0, np.int32))
    for first, second, *_ in held or read():
        _place(as_users(first), as_users(second), edges, free)
    if size:
        _sort_neighbours(edges)

    columns = [allocate(len(edges.neighbours), kind) for kind in kinds.values()]
    for first, second, *values in (held or read()) if columns else []:
        places = edges.positions(first, second)
        for column, some in zip(columns, values, strict=True):
            column[places] = some
    return [starts, edges.neighbours, *columns]


def _sort_neighbours(edges: Adjacency) -> None:
    """Put each user's neighbours in rising order."""
    for first in range(0, len(edges.starts) - 1, USERS_PER_BATCH):
        starts = edges.starts[first : first + USERS_PER_BATCH + 1]
        neighbours = edges.neighbours[starts[0] : starts[-1]]
        keys = pair_keys(np.repeat(np.arange(len(starts) - 1), np.diff(starts)), neighbours)
        if (keys[1:] < keys[:-1]).any():
            neighbours[:] = np.sort(keys).astype(np.int32)


@compiled
def position(adjacency: Adjacency, user: int, other: int) -> int:
    """Return the index in `adjacency.neighbours` of the edge from `user` to `other`, or -1."""
    low, high = adjacency.starts[user], adjacency.starts[user + 1]
    while low < high:
        middle = (low + high) >> 1
        if adjacency.neighbours[middle] == other:
            return middle
        if adjacency.neighbours[middle] < other:
            low = middle + 1
        else:
            high = middle
    return -1


@compiled
def _positions(adjacency: Adjacency, users: Array, others: Array) -> Array:
    found = np.empty(len(users), np.int64)
    for row in range(len(users)):
        found[row] = position(adjacency, users[row], others[row])
    return found


@compiled
def count_by_user(users: Array, starts: Array) -> None:
    """Add to `starts[u + 1]` the number of times that each user u occurs in `users`.

    A running total of `starts` then gives the index at which each user's rows begin.
    """
    for user in users:
        starts[user + 1] += 1


@compiled
def _counts_to_starts(counts: Array) -> int:
    """Replace each count by the sum of those before it, and return the sum of all."""
    total = 0
    for at in range(len(counts)):
        count = counts[at]
        counts[at] = total
        total += count
    return total


@compiled
def _place(users: Array, others: Array, into: Adjacency, free: Array) -> None:
    for row in range(len(users)):
        into.neighbours[free[users[row]]] = others[row]
        free[users[row]] += 1
