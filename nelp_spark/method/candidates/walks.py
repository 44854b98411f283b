"""Find the users two steps away from each user, at a cost that is bounded on any graph."""

import numpy as np

from nelp_spark.method import long_arrays
from nelp_spark.method.adjacency import Adjacency, as_users
from nelp_spark.method.batches import Array
from nelp_spark.method.compiled import compiled

# The weight of a step is a whole number of 1 / UNIT, so that sums of weights are exact.
UNIT = 2**16


def first_steps(adjacency: Adjacency, users: Array, most: int | Array) -> Adjacency:
    """Return the neighbour lists of `users`, each thinned evenly to at most `most` neighbours."""
    degrees = adjacency.degrees(users)
    counts = np.minimum(degrees, most)
    starts = np.r_[0, np.cumsum(counts)]
    row = np.repeat(np.arange(len(users)), counts)
    step = np.arange(len(row)) - starts[row]
    at = adjacency.starts[users][row] + ((step + 1) * degrees[row] - 1) // counts[row]
    values = adjacency.values[at] if len(adjacency.values) else np.ones(len(at))
    return Adjacency(starts, adjacency.neighbours[at], values)


def best_ends(
    users: Array, first: Adjacency, second: Adjacency, most: int, keep: int, barred: Adjacency
) -> tuple[Array, Array, Array]:
    """Return, for each user, the `keep` users that paths of two steps reach with the most weight.

    The three arrays hold the start's index in `users`, the user reached, and the summed weight. A
    path takes an edge of `first`, which gives its weight, and then one of at most `most` evenly
    spaced edges of `second`. It may not end at its start, nor at one of the start's `barred`
    neighbours.
    """
    size = len(second.starts) - 1
    room = np.minimum(np.diff(first.starts) * most, min(keep, size)).sum()
    ranks = np.empty(room, np.int64)
    counts = np.zeros(len(users), np.int64)
    weights = long_arrays.marks("weights of walks", size, np.float32)
    ends = long_arrays.room("ends of walks", size, np.int64)
    _walk(as_users(users), first, second, most, keep, barred, weights, ends, ranks, counts)
    ranks = ranks[: counts.sum()]
    sums = (ranks >> 32).astype(np.int32).view(np.float32)
    return np.repeat(np.arange(len(users)), counts), ~ranks.astype(np.int32), sums


def within_room(quotas: Array, room: Array) -> Array:
    """Return how many pairs each user (a row) may get from each search for candidates (a column).

    These are the `quotas`, scaled down to integers so that a user's total is at most their `room`.
    """
    # Rounding the running total keeps the sum within the room, and leaves none of it unused.
    ends = np.cumsum(quotas, axis=1)
    ends = ends * np.minimum(room[:, None], ends[:, -1:]) // np.maximum(ends[:, -1:], 1)
    return np.diff(ends, prepend=0).astype(np.int64)


@compiled
def inverse_sqrt_degree(edges: Adjacency, user: int) -> int:
    """Return `UNIT` / sqrt(the user's number of edges): the weight of a step through that user."""
    return int(UNIT / np.sqrt(max(edges.starts[user + 1] - edges.starts[user], 1)))


@compiled
def stride(edges: Adjacency, user: int, fan: int) -> int:
    """Return the smallest n such that taking every n-th neighbour of `user` takes at most `fan`."""
    return max(1, (edges.starts[user + 1] - edges.starts[user] + fan - 1) // fan)


@compiled
def is_spaced(place: int, degree: int, most: int) -> bool:
    """Return whether index `place` is kept when a list of `degree` is thinned evenly to `most`."""
    return (place + 1) * most // degree != place * most // degree


@compiled
def _walk(
    users: Array,
    first: Adjacency,
    second: Adjacency,
    most: int,
    keep: int,
    barred: Adjacency,
    sums: Array,
    ends: Array,
    ranks: Array,
    counts: Array,
) -> None:
    """Walk from each user, and fill `ranks` with a sort key for each end that is kept.

    The key's high bits are the summed weight of the walks, and its low bits the inverted user
    number, so ties go to the lower number.
    """
    bits, filled = sums.view(np.int32), 0
    for row, user in enumerate(users):
        reached = 0
        for edge in range(first.starts[row], first.starts[row + 1]):
            weight, begin = np.float32(first.values[edge]), second.starts[first.neighbours[edge]]
            degree = second.starts[first.neighbours[edge] + 1] - begin
            for step in range(min(degree, most) if weight > 0 else 0):
                place = step if degree <= most else ((step + 1) * degree - 1) // most
                end = second.neighbours[begin + place]
                if sums[end] == 0:
                    ends[reached] = end
                    reached += 1
                sums[end] += weight
        sums[user] = 0
        for edge in range(barred.starts[user], barred.starts[user + 1]):
            sums[barred.neighbours[edge]] = 0
        allowed = 0
        for at in range(reached):
            end = ends[at]
            if sums[end] > 0:
                ends[allowed] = np.int64(bits[end]) << 32 | 0xFFFFFFFF - end
                sums[end] = 0
                allowed += 1
        counts[row] = min(allowed, keep)
        move_largest_first(ends, allowed, keep)
        for at in range(counts[row]):
            ranks[filled + at] = ends[at]
        filled += counts[row]


@compiled
def move_largest_first(values: Array, size: int, count: int) -> None:
    """Move the `count` largest of the first `size` values, which are distinct, to the front.

    This is quickselect. Numba's `np.partition` would do, but takes seconds to compile.
    """
    low, high = 0, size - 1
    while low < count <= high:
        middle = (low + high) >> 1
        values[middle], values[high] = values[high], values[middle]
        pivot, larger = values[high], low
        for at in range(low, high):
            value = values[at]
            values[at], values[larger] = values[larger], value
            larger += value > pivot
        values[larger], values[high] = values[high], values[larger]
        low, high = (larger + 1, high) if larger < count else (low, larger - 1)
