"""What the pipeline asks of an engine. `local/` and `spark/` each provide all of it.

Work is written once wherever it can be. A formula or a walk is a `Rule` on NumPy batches, and a
join, a count or a top k is a Narwhals query on a `Frame`. An engine adds only what neither can do:
files, checkpoints, ranks, the matrix N, and a pair's triads.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import narwhals as nw
import pandas as pd
import pyarrow as pa

from nelp_spark.inputs.parsed import ParsedTable
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import TablePlan
from nelp_spark.inputs.spec import Spec
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method.batches import Rule
from nelp_spark.method.graph import Graph
from nelp_spark.method.shared_table import SharedTable
from nelp_spark.system.files import Location
from nelp_spark.system.workspace import Limits, Workspace

if TYPE_CHECKING:
    from nelp_spark.stance.model import StanceModel

Frame: TypeAlias = nw.LazyFrame[Any]
"""A query: on an Arrow table in the local engine, and on a DataFrame in Spark."""

OPINION_COLUMNS = ("user", "post", "value", "time")
DISLIKE_TIMES = ("first_dislike", "last_dislike")
RECENT = ("recent_likes", "recent_dislikes")
DROPPED = ("repeated", "own_post", "unknown_post", "neutral")


class Rows(Protocol):
    """A finished table, in memory or in Parquet files, that can be read again at little cost."""

    def __len__(self) -> int: ...

    @property
    def schema(self) -> pa.Schema: ...

    def select(self, *columns: str) -> Frame:
        """Return these columns, without reading the others."""

    def starting_at(self, users: Sequence[int | str], /) -> Frame:
        """Return all columns of the rows whose `src` is one of a few users."""

    def shared(self) -> SharedTable:
        """Return the table in a form that every worker can read in full, as a `Graph` requires."""


@dataclass(frozen=True)
class Cleaned:
    """The links, posts and opinions after cleaning, with a number in place of each user's id.

    Users are numbered in the order of their ids, compared as text.
    """

    users: Rows
    """`id` as it was given, and `user` from 0."""
    links: Rows
    """`src` and `dst` of the distinct positive links."""
    interactions: Rows
    """`src`, `dst`, and how many of dst's posts src `likes` and `dislikes`: the matrix N.

    With times it also has `DISLIKE_TIMES`, which are infinite if no dislike has one. With weights,
    `RECENT` are the sums of those over the likes and over the dislikes.
    """
    activity: Rows
    """`user`, and the counts of its posts and opinions that `features.ACTIVITY` names."""
    counts: dict[str, Any]


class Engine(Workspace):
    @abstractmethod
    def versions(self) -> dict[str, str | None]:
        """Return {"spark": version} for a run's summary. The version is None on the
        local engine.
        """

    @abstractmethod
    def temporary_folder(self) -> Location:
        """Return a new path for the scratch tables of a command that has no output folder."""

    @abstractmethod
    def working_in(self, folder: Location, limits: Limits, rows: int = 0, /) -> "Engine":
        """Return a copy of this engine that uses the given scratch folder and limits.

        The number of input rows lets Spark choose how many partitions to use.
        """

    @abstractmethod
    def clean_up(self) -> None:
        """Remove what a finished job has left on other machines."""

    @abstractmethod
    def parse(self, source: TablePlan, parser: RowParser, /) -> ParsedTable:
        """Run the parser on all rows of a table, and add up what it has counted."""

    def plan_native(self, source: object, spec: Spec, /) -> TablePlan | None:
        """Return how to read a source that only this engine knows, such as a Spark DataFrame.

        Return None for any other source.
        """
        return None

    @abstractmethod
    def write_bad_rows(self, tables: list[Table], folder: Location, /) -> None:
        """Write the tables' skipped rows as a folder of JSON Lines, if there are any."""

    @abstractmethod
    def open(self, folder: Location, /) -> Rows:
        """Return the table in a folder of Parquet parts."""

    @abstractmethod
    def write(self, folder: Location, frame: Frame, rule: Rule | None = None, /) -> Rows:
        """Write a query's rows as a folder of Parquet files, and return the written table.

        If a rule is given, it is applied batch by batch, and its results are written instead.
        """

    @abstractmethod
    def store(self, frame: Frame, name: str | None = None, /) -> Rows:
        """Run a query, and keep its result. A retry reuses the result of the same `name`."""

    @abstractmethod
    def from_arrow(self, table: pa.Table, /) -> Rows:
        """Turn an Arrow table in this process's memory into a table that this engine can query."""

    @abstractmethod
    def hand_over(self, frame: Frame, id_type: pa.DataType | None, /) -> Any:
        """Return a query's result for the user: a pandas frame locally, and a DataFrame on Spark.

        The id columns `src`, `dst` and `id` are converted to the given type.
        """

    @abstractmethod
    def every_user(self, count: int, /) -> Frame:
        """Return a table whose one column, `user`, holds every user number from 0 to
        `count` - 1.
        """

    @abstractmethod
    def apply(self, rule: Rule, rows: Frame | Rows, /) -> Frame:
        """Apply a rule (a function on batches of rows) to a table, and return all its results."""

    @abstractmethod
    def numbered(self, rows: Rows, by: Sequence[str], /) -> Frame:
        """Add the column `place`: each row's position, from 0, when sorted by the given columns."""

    @abstractmethod
    def ranked_within(self, frame: Frame, keys: Sequence[str], by: Sequence[str], /) -> Frame:
        """Add each row's `place`, from 0, among the rows with the same keys. Nulls are last."""

    @abstractmethod
    def running_totals(self, ties: Frame, amounts: Sequence[str], /) -> Frame:
        """Add a running sum `total_X` for each column X of `amounts`.

        The sum runs from the highest `score` down, separately for each value of `method`.
        """

    @abstractmethod
    def clean(self, inputs: Inputs, weight: nw.Expr | None = None, /) -> Cleaned:
        """Number the users, drop unusable rows, and count each user's opinions of each author.

        `DROPPED` lists the reasons for dropping a row. `weight` is an optional expression that
        gives each opinion a whole-number weight from its `time`.
        """

    @abstractmethod
    def sum_triads(self, graph: Graph, pairs: Rows, edges: int, /) -> Frame:
        """Return each pair with the totals in `SUMS`, taken over its triads.

        A triad is the pair and a third user who is linked to both. The pairs must be distinct. The
        last argument is the number of edges in the graph's `links` and `negatives`.
        """

    @abstractmethod
    def score_replies(
        self, opinions: Any, model: "StanceModel", lexicon: dict[str, int] | None, /
    ) -> tuple[Any, dict[int, int]]:
        """Apply a stance model to the opinions, and count the replies by their new `value`."""

    def collect(self, rule: Rule, rows: Frame | Rows) -> pd.DataFrame:
        """Apply a rule to a table, and return the results as a pandas frame, in any order.

        The results must fit in this process's memory.
        """
        return to_arrow(self.apply(rule, rows)).to_pandas()

    def for_each_user(self, rule: Rule, graph: Graph, name: str | None = None) -> Rows:
        """Apply a rule to every user of the graph, and `store` its results."""
        return self.store(self.apply(rule, self.every_user(graph.users)), name)


def as_frame(native: Any) -> Frame:
    """Return an Arrow table or a Spark DataFrame as a `Frame`."""
    return nw.from_native(native).lazy()


def whole(rows: Rows) -> Frame:
    """Return all columns of a table."""
    return rows.select(*rows.schema.names)


def to_arrow(frame: Frame) -> pa.Table:
    """Run a query and return its result as an Arrow table, which must fit in this
    process's memory.
    """
    return frame.collect("pyarrow").to_native()
