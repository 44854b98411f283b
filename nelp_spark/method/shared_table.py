"""Tables that any worker can read whole, and a cache of the arrays that are built from them."""

import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np
import pyarrow as pa

from nelp_spark.method.adjacency import Allocate, index_edges
from nelp_spark.method.batches import USER, Array, Rule, as_arrays
from nelp_spark.method.long_arrays import zeros

ArrayBuilder = Callable[[Allocate], list[Array]]
"""Builds arrays with the allocator that it is given, and returns them in the order of allocation.
"""

ROWS_PER_READ = 1_000_000
USERS_PER_READ = 20_000


class SharedTable(Protocol):
    @property
    def schema(self) -> pa.Schema: ...

    def read(self, columns: Sequence[str], /) -> Iterator[pa.Table]:
        """Yield all rows of these columns, in at least one piece."""

    def cached(self, key: str, build: ArrayBuilder, /) -> list[Array]:
        """Return the arrays that `build` gives. Only the first call with this key builds them."""


class TableInMemory:
    """An Arrow table, for all threads of a process."""

    def __init__(self, table: pa.Table) -> None:
        self.schema = table.schema
        self._table = table
        self._arrays: dict[str, list[Array]] = {}
        self._locks: dict[str, threading.Lock] = {}

    def __reduce__(self) -> tuple[type["TableInMemory"], tuple[pa.Table]]:
        return TableInMemory, (self._table,)

    def read(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        for start in range(0, max(len(self._table), 1), ROWS_PER_READ):
            yield self._table.select(list(columns)).slice(start, ROWS_PER_READ)

    def cached(self, key: str, build: ArrayBuilder) -> list[Array]:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._arrays:
                self._arrays[key] = build(zeros)
        return self._arrays[key]


@dataclass(frozen=True)
class DerivedTable:
    """The results of a cheap rule, which each executor works out for itself to save a Spark job.

    The rule is applied to `source`, or if it reads users, to each of `users`.
    """

    rule: Rule
    source: SharedTable
    users: int
    name: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def schema(self) -> pa.Schema:
        return self.rule.schema

    def read(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        if self.rule.reads == USER:
            batches = _batches_of_users(self.users)
        else:
            batches = self.source.read(list(self.rule.reads))
        return (self.rule.apply(batch).select(list(columns)) for batch in batches)

    def cached(self, key: str, build: ArrayBuilder) -> list[Array]:
        return self.source.cached(self.key_in_source(key), build)

    def key_in_source(self, key: str) -> str:
        """Return the key under which `source` caches this table's arrays."""
        return f"{self.name}-{key}"


@dataclass(frozen=True)
class Lists:
    """A table's rows, listed by the user in its first column, in the order of its second."""

    table: SharedTable
    columns: tuple[str, ...]
    """The two columns of users, and then those of values."""
    users: int

    @property
    def key(self) -> str:
        """The name under which the table caches the arrays."""
        return "-".join([*self.columns, str(self.users)])

    def arrays(self) -> list[Array]:
        """Return the lists as arrays: `starts`, `neighbours`, and one for each value of an edge.

        User u's neighbours are `neighbours[starts[u]:starts[u + 1]]`. The table must hold no edge
        twice.
        """
        return self.table.cached(self.key, partial(index_edges, self._read, self.users))

    def _read(self) -> Iterator[list[Array]]:
        return (list(as_arrays(piece).values()) for piece in self.table.read(self.columns))


def _batches_of_users(users: int) -> Iterator[pa.Table]:
    for first in range(0, max(users, 1), USERS_PER_READ):
        stop = min(first + USERS_PER_READ, users)
        yield pa.table({"user": np.arange(first, stop, dtype=np.int32)})


def copied(arrays: Sequence[Array], allocate: Allocate) -> list[Array]:
    """Return copies of these arrays that `allocate` has made, as an `ArrayBuilder` must."""
    copies = [allocate(len(array), array.dtype) for array in arrays]
    for copy, array in zip(copies, arrays, strict=True):
        copy[:] = array
    return copies
