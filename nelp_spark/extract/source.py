"""One interface for running SQL on a folder of exported tables or on a PostgreSQL database."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Protocol, TypeVar

import pyarrow as pa

from nelp_spark.extract.recipe import InputTable

Fetched = TypeVar("Fetched")


class QueryError(Exception):
    """The database refused a query, for the reason in the message."""


class Source(Protocol):
    name: str
    """What messages call this folder or database. It holds no password."""

    def has(self, table: InputTable) -> bool: ...

    def prepare(self, table: InputTable) -> dict[str, set[str]]:
        """Make `table` available to queries with its declared columns, and NULL for those it lacks.

        Return the names of the columns that were found: a set for each of the table's files, or a
        single set for a table in a database. The keys name those places for messages.
        """

    def define(self, name: str, query: str) -> None:
        """Give a query a name, so that later queries can select from it."""

    def schema(self, query: str) -> pa.Schema: ...

    def batches(self, query: str) -> Iterator[pa.RecordBatch]: ...

    def warn_of_unread(self, expected: list[Path]) -> None:
        """Warn of the exported files that no query reads, except the paths in `expected`."""


def interruptible(call: Callable[[], Fetched], cancel: Callable[[], object]) -> Fetched:
    """Make a blocking call to a database driver, and return its result. Ctrl-C calls `cancel`."""
    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(call)
        try:
            while not future.done():  # A signal does not always end a wait that has no limit.
                wait([future], timeout=0.1)
            return future.result()
        except KeyboardInterrupt:
            cancel()
            raise


def streamed(
    start: Callable[[], pa.RecordBatchReader], cancel: Callable[[], object]
) -> Iterator[pa.RecordBatch]:
    """Yield the batches of the reader that `start` returns. Ctrl-C calls `cancel`."""
    reader = iter(interruptible(start, cancel))
    while (batch := interruptible(lambda: next(reader, None), cancel)) is not None:
        yield batch


def quoted(name: str) -> str:
    """Return a name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'
