"""Every dislike that has a time, listed by the user who gave it or by the user who got it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa

from nelp_spark.method.adjacency import Adjacency, Allocate, index_edges
from nelp_spark.method.batches import PAIRS, Array, as_arrays
from nelp_spark.method.shared_table import Lists, SharedTable

End: TypeAlias = Literal["src", "dst"]

DISLIKES = PAIRS | {"time": pa.float64(), "first_author": pa.bool_()}
"""A dislike of a co-authored post has a row for each author, and one of them is `first_author`."""


@dataclass(frozen=True)
class Timeline:
    """A table of `DISLIKES`. Like a `Graph`, it builds its arrays where a rule first needs them."""

    table: SharedTable
    users: int

    def of(self, users: Array, end: End) -> dict[str, Array]:
        """Return the dislikes that have one of these users at this end, in no fixed order.

        The columns are `user`, the `other` end, `time` and `first_author`.
        """
        lists = self._lists(end)
        build = partial(index_edges, partial(self._numbered_rows, lists), self.users)
        # Lists that an engine has built ahead lack the numbers of the rows.
        starts, *_, others, times, first_author = self.table.cached(lists.key, build)
        index, at = Adjacency(starts, others).edges_of(users)
        return {
            "user": users[index],
            "other": others[at].astype(np.int32),
            "time": times[at],
            "first_author": first_author[at],
        }

    def count_between(self, starts: Array, stops: Array) -> Array:
        """Return how many dislikes the whole site has from each start to just before its stop."""
        [times] = self.table.cached("timeline-times", self._sorted_times)
        return np.asarray(times.searchsorted(stops) - times.searchsorted(starts))

    def all_lists(self) -> list[Lists]:
        """Return the dislikes as lists by the user who gave them, and by the user who got them."""
        return [self._lists("src"), self._lists("dst")]

    def _lists(self, end: End) -> Lists:
        other = "dst" if end == "src" else "src"
        return Lists(self.table, (end, other, "time", "first_author"), self.users)

    def _numbered_rows(self, lists: Lists) -> Iterator[list[Array]]:
        # A pair may have many dislikes, so the index leads from a user to the numbers of rows.
        first_row = 0
        for piece in self.table.read(lists.columns):
            users, *values = as_arrays(piece).values()
            yield [users, np.arange(first_row, first_row + len(piece)), *values]
            first_row += len(piece)

    def _sorted_times(self, allocate: Allocate) -> list[Array]:
        times = allocate(sum(len(piece) for piece in self.table.read(["time"])), np.float64)
        filled = 0
        for piece in self.table.read(["time"]):
            times[filled : filled + len(piece)] = piece["time"].to_numpy()
            filled += len(piece)
        times.sort()
        return [times]
