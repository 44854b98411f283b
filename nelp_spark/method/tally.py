"""Whole-number amounts for a bounded number of users, in memory that does not grow with the graph.

This is a hash table with linear probing. Numba's own `Dict` would do, but is several times slower.
"""

from typing import NamedTuple

import numpy as np

from nelp_spark.method.batches import Array
from nelp_spark.method.candidates.walks import move_largest_first
from nelp_spark.method.compiled import compiled

SLOT_BITS = 15
SLOTS = 2**SLOT_BITS
EMPTY = -1
LOW_BITS = 0xFFFFFFFF
# Knuth's multiplier, 2^32 over the golden ratio, spreads consecutive numbers over the slots.
MULTIPLIER = 2_654_435_761


class UserTally(NamedTuple):
    """An amount for each user, which is 0 at first. It has room for fewer than `SLOTS` users."""

    users: Array
    """The user in each slot, or `EMPTY`."""
    amounts: Array
    """The amount in each slot, which is 0 in an empty one."""
    filled: Array
    """The slots that are in use, in its first `size[0]` places."""
    size: Array


def empty_tally() -> UserTally:
    return UserTally(
        users=np.full(SLOTS, EMPTY, np.int32),
        amounts=np.zeros(SLOTS, np.int64),
        filled=np.empty(SLOTS, np.int32),
        size=np.zeros(1, np.int64),
    )


@compiled
def slot_of(users: Array, user: int) -> int:
    """Return the slot among a tally's `users` that holds this user, or else an empty one."""
    slot = (int(user) * MULTIPLIER & LOW_BITS) >> (32 - SLOT_BITS)
    while users[slot] != user and users[slot] != EMPTY:
        slot = (slot + 1) % SLOTS
    return slot


@compiled
def add_to_each(tally: UserTally, users: Array, amount: int) -> None:
    """Add the same amount to each of these users."""
    for user in users:
        slot = slot_of(tally.users, user)
        if tally.users[slot] == EMPTY:
            tally.users[slot] = user
            tally.filled[tally.size[0]] = slot
            tally.size[0] += 1
        tally.amounts[slot] += amount


@compiled
def total_of(tally: UserTally, users: Array) -> int:
    """Return the sum of these users' amounts."""
    total = 0
    for user in users:
        total += tally.amounts[slot_of(tally.users, user)]
    return total


@compiled
def clear(tally: UserTally) -> None:
    for slot in tally.filled[: tally.size[0]]:
        tally.users[slot] = EMPTY
        tally.amounts[slot] = 0
    tally.size[0] = 0


@compiled
def leaders(tally: UserTally, count: int) -> Array:
    """Return the `count` users with the highest amounts above 0, in no particular order.

    Amounts are compared as 32-bit floats, and among equals the lowest numbers win.
    """
    keys = np.empty(tally.size[0], np.int64)
    found = 0
    for slot in tally.filled[: tally.size[0]]:
        if tally.amounts[slot] > 0:
            # The bits of a positive float sort as the float does.
            bits = np.float32(tally.amounts[slot]).view(np.int32)
            keys[found] = np.int64(bits) << 32 | LOW_BITS - np.int64(tally.users[slot])
            found += 1
    move_largest_first(keys, found, count)
    best = keys[: min(found, count)]
    for at in range(len(best)):
        best[at] = LOW_BITS - (best[at] & LOW_BITS)
    return best
