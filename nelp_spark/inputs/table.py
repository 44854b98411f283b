"""A table that has been read, and all the tables of a job."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

NativeFrame: TypeAlias = Any
"""A `pyarrow.Table` on the local engine, and a `DataFrame` on Spark."""
TableSource: TypeAlias = str | NativeFrame
"""Where a table comes from: a path, a glob or `table:NAME`, or a table that is in memory."""


@dataclass(frozen=True)
class Table:
    frame: NativeFrame
    """Ids under their roles' names, as int64 or strings, and never null.

    Opinions also have `value` (int8), perhaps `time` (float64), and perhaps `text`, whose rows have
    the `value` 0 until their stance is known. Labelled comments have `text` and `label` (int8).
    Known negative links may have a `time`, as opinions do.
    """
    label: str
    rows: int
    facts: dict[str, Any]
    """How it was read, for the summary."""
    bad_rows: NativeFrame | None = None
    """The rows that were skipped: `file`, `line`, `problem` and `original`."""
    named_ids: frozenset[str] = frozenset()
    """The columns that may hold ids other than numbers, which could be spelled in several ways."""
    excluded: frozenset[str] = field(default=frozenset(), repr=False)
    """The excluded users who had rows in it."""

    @property
    def columns(self) -> list[str]:
        return list(self.frame.schema.names)


@dataclass(frozen=True)
class Inputs:
    links: Table
    posts: Table
    opinions: Table
    pairs: Table | None = None
    known: Table | None = None
    examples: dict[str, str] = field(default_factory=dict)
    """Sentences with examples of ids, for a message about "authors" or "raters" with no links."""
    post_examples: Callable[[], str] = str
    """Returns a sentence with ids of posts from both tables. It reads them again."""
    check_truth: Callable[[Table], None] = lambda truth: None
    """Warns of each column of a table of true links whose ids are hardly in this network."""
    excluded: frozenset[str] = field(default=frozenset(), repr=False)
    """The users who have been left out, for `read_table` to leave out of further tables."""

    @property
    def tables(self) -> dict[str, Table]:
        return {name: table for name, table in vars(self).items() if isinstance(table, Table)}
