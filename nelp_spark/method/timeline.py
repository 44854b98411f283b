"""Every dislike that has a time, listed by the user who gave it or by the user who got it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa

from nelp_spark.method.adjacency import Adjacency, Allocate, index_edges
from nelp_spark.method.batches import PAIRS, Array, as_arrays
from nelp_spark.method.shared_table import SharedTable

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
        build = partial(index_edges, partial(self._numbered_rows, end), self.users)
        starts, rows, others, times, first_author = self.table.cached(f"timeline-{end}", build)
        index, at = Adjacency(starts, rows).edges_of(users)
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

    def _numbered_rows(self, end: End) -> Iterator[list[Array]]:
        # A pair may have many dislikes, so the index leads from a user to the numbers of rows.
        other = "dst" if end == "src" else "src"
        first_row = 0
        for piece in self.table.read([end, other, "time", "first_author"]):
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
