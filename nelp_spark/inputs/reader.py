"""The operations that reading needs from an engine. All else in `inputs` serves both engines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from nelp_spark.inputs.batches import Tally
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import TablePlan
from nelp_spark.inputs.spec import Spec
from nelp_spark.inputs.table import Frame
from nelp_spark.system.workspace import Workspace


class BadRow(NamedTuple):
    """A row that cannot be read. Of several, the error shows the one that sorts first."""

    skippable: bool
    file: str
    line: int
    """0 if it is not known."""
    problem: str
    original: str


def first_bad_row(bad: pa.Table, file: str) -> BadRow:
    order = [("fatal", "descending"), *((name, "ascending") for name in bad.column_names[:3])]
    row = bad.sort_by(order).slice(0, 1).to_pylist()[0]
    return BadRow(not row["fatal"], file, row["line"] or 0, row["problem"], row["original"][:120])


@dataclass(frozen=True)
class ParsedTable:
    frame: Frame
    """The good rows, with the parser's schema."""
    tally: Tally
    fingerprint: int
    first_bad: BadRow | None = None
    bad_rows: Frame | None = None


class IdGroup(NamedTuple):
    """All the ids that occur in one combination of the compared columns, and in no others."""

    columns: int
    """Bit n is set for the nth column."""
    ids: int
    example: Any
    """The smallest of them."""
    commonest: list[tuple[int, Any]]
    """For each column, the most rows that one of these ids has there, and the largest such id."""


IdColumn = tuple[Frame, str]


class Reader(Protocol):
    @property
    def work(self) -> Workspace: ...

    def plan_native(self, source: Any, spec: Spec) -> TablePlan | None:
        """Plan a Spark DataFrame or a catalog table. Return None for any other source."""

    def parse(self, source: TablePlan, parser: RowParser) -> ParsedTable: ...

    def standing_links(self, events: Frame) -> Frame:
        """Return the (src, dst) pairs that are still linked at the end of a log of events.

        A pair is linked if the `value`s of its latest events sum to more than 0. With no `time`,
        all of its events count.
        """

    def number_reactions(self, frame: Frame) -> Frame:
        """Give each (user, author) row a `post` of its own, whatever the order of the rows."""

    def count(self, frame: Frame, distinct: Sequence[str] = ()) -> int:
        """Count the rows, or the combinations of the columns `distinct`."""

    def is_text(self, frame: Frame, column: str) -> bool: ...

    def empty(self, schema: pa.Schema) -> Frame: ...

    def select(
        self, frame: Frame, columns: Mapping[str, Sequence[str]], required: str = "post"
    ) -> Frame:
        """Return each of `columns` as the first non-null of the columns that it lists.

        Rows in which the resulting column `required` is null are dropped.
        """

    def without_posts(self, frame: Frame, others: Frame) -> Frame:
        """Return the rows whose `post` is not in `others`."""

    def collect(self, frame: Frame, column: str) -> list[Any]: ...

    def as_text(self, frame: Frame, columns: Sequence[str], prefix: str = "") -> Frame:
        """Return the frame with these columns as strings that start with `prefix`."""

    def union(self, frames: Sequence[Frame]) -> Frame:
        """Put the rows together, with null in the columns that a frame lacks."""

    def count_clashes(self, posts: Frame, others: Frame) -> int:
        """Count the posts that are in both tables with no author in common. Null is one author."""

    def group_ids(self, columns: Sequence[IdColumn]) -> list[IdGroup]:
        """Return the ids of these columns, grouped by the columns in which they occur."""

    def spellings(self, columns: Sequence[IdColumn]) -> list[list[str]]:
        """Return the first `MOST_GROUPS` sorted groups of ids that `spelling.fold` makes one."""
