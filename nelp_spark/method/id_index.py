"""Find users' numbers by the text of their ids, in arrays that can be mapped from files."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from nelp_spark.method.adjacency import Allocate
from nelp_spark.method.batches import Array
from nelp_spark.method.compiled import compiled
from nelp_spark.method.shared_table import SharedTable, copied

UNKNOWN = -1


class IdIndex(NamedTuple):
    """All ids in the order of their UTF-8 bytes. The i-th is `text[starts[i]:starts[i + 1]]`."""

    starts: Array
    text: Array
    users: Array
    """The number of the user who has the i-th id."""

    @classmethod
    def of(cls, table: SharedTable) -> "IdIndex":
        """Return the index of a table that has each user's `id`, and its number as `user`."""
        return cls(*table.cached("id-index", partial(_sorted_ids, table)))

    def numbers_of(self, ids: Sequence[str]) -> Array:
        """Return the number of the user who has each id, or `UNKNOWN`."""
        encoded = [text.encode(errors="surrogatepass") for text in ids]
        starts = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        return _search(self, starts, np.frombuffer(bytearray().join(encoded), np.uint8))


def _sorted_ids(table: SharedTable, allocate: Allocate) -> list[Array]:
    rows = pa.concat_tables(table.read(["id", "user"]))
    rows = rows.set_column(0, "id", rows["id"].cast(pa.large_string())).sort_by("id")
    _, starts, text = rows["id"].combine_chunks().buffers()
    arrays: list[Array] = [
        np.frombuffer(starts, np.int64, len(rows) + 1),
        np.frombuffer(text, np.uint8),
        rows["user"].to_numpy(),
    ]
    return copied(arrays, allocate)


@compiled
def _search(index: IdIndex, starts: Array, text: Array) -> Array:
    found = np.full(len(starts) - 1, UNKNOWN, np.int32)
    for row in range(len(found)):
        wanted = text[starts[row] : starts[row + 1]]
        low = 0
        high = len(index.users)
        while low < high:
            middle = (low + high) >> 1
            order = _compare(index.text[index.starts[middle] : index.starts[middle + 1]], wanted)
            if order == 0:
                found[row] = index.users[middle]
                break
            if order < 0:
                low = middle + 1
            else:
                high = middle
    return found


@compiled
def _compare(one: Array, other: Array) -> int:
    """Return a number below 0 if the bytes `one` sort first, 0 if they equal `other`, or above."""
    for at in range(min(len(one), len(other))):
        if one[at] != other[at]:
            return -1 if one[at] < other[at] else 1
    return len(one) - len(other)
