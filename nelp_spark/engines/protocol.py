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
        """Return a query for the named columns. The other columns are not read."""

    def starting_at(self, users: Sequence[int | str], /) -> Frame:
        """Return all columns of the rows whose `src` is in `users`, which must be a short list."""

    def shared(self) -> SharedTable:
        """Return the table in a form that every worker can read in full, as a `Graph` requires."""


@dataclass(frozen=True)
class Cleaned:
    """The links, posts and opinions after cleaning, with a number in place of each user's id.

    Users are numbered in the order of their ids, compared as text.
    """

    users: Rows
    """One row for each user: `id` as the input gave it, and `user`, its number from 0."""
    links: Rows
    """`src` and `dst` of the distinct positive links."""
    interactions: Rows
    """One row for each pair: `src`, `dst`, and how many of dst's posts src `likes` and `dislikes`.

    The paper calls the dislikes the matrix N. If opinions have times, `first_dislike` and
    `last_dislike` are added, which are infinite if none of the pair's dislikes has a time. If
    opinions are weighted by their age, `recent_likes` and `recent_dislikes` sum those weights.
    """
    activity: Rows
    """`user`, and the counts of its posts and opinions that `features.ACTIVITY` names."""
    counts: dict[str, Any]


class Engine(Workspace):
    @abstractmethod
    def versions(self) -> dict[str, str | None]:
        """Return {"spark": version} for a run's summary, with None on the local engine."""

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
        """Parse every row of the input table that `source` describes.

        Return the good rows, the bad rows and the parser's counts, added up over all batches.
        """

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
        """Open a folder of Parquet files, and return it as one table."""

    @abstractmethod
    def write(self, folder: Location, frame: Frame, rule: Rule | None = None, /) -> Rows:
        """Write a query's rows as a folder of Parquet files, and return the written table.

        If a `rule` (a function over batches of rows) is given, its results are written instead.
        """

    @abstractmethod
    def store(self, frame: Frame, name: str | None = None, /) -> Rows:
        """Run a query, and return its result as a finished table that is cheap to read again.

        On Spark, a job that is retried reuses the table that it stored under the same `name`.
        """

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
        """Return a table with one column, `user`, that holds the numbers 0 to `count` - 1."""

    @abstractmethod
    def apply(self, rule: Rule, rows: Frame | Rows, /) -> Frame:
        """Apply a rule (a function on batches of rows) to a table, and return all its results."""

    @abstractmethod
    def numbered(self, rows: Rows, by: Sequence[str], /) -> Frame:
        """Add the column `place`: each row's position, from 0, when sorted by the given columns."""

    @abstractmethod
    def ranked_within(self, frame: Frame, keys: Sequence[str], by: Sequence[str], /) -> Frame:
        """Add the column `place`: each row's position, from 0, among the rows with equal `keys`.

        Those rows are sorted by the columns `by`, with nulls last.
        """

    @abstractmethod
    def running_totals(self, ties: Frame, amounts: Sequence[str], /) -> Frame:
        """Add a running sum `total_X` for each column X of `amounts`.

        The sum runs from the highest `score` down, separately for each value of `method`.
        """

    @abstractmethod
    def clean(self, inputs: Inputs, weight: nw.Expr | None = None, /) -> Cleaned:
        """Number the users, drop unusable rows, and count each user's opinions of each author.

        An opinion is dropped if it is repeated, neutral, on the user's own post or on an unknown
        post. `weight` is an optional expression that gives each opinion a whole-number weight from
        its `time`.
        """

    @abstractmethod
    def sum_triads(self, graph: Graph, pairs: Rows, edges: int, /) -> Frame:
        """Return `pairs` with a column for each triad total that `method.triads.SUMS` names.

        A triad is the pair and a third user who is linked to both. The totals count a pair's
        triads, for example by the directions and signs of the two links. The pairs must be
        distinct. `edges` is the number of positive and negative links in the graph.
        """

    @abstractmethod
    def score_replies(
        self, opinions: Any, model: "StanceModel", lexicon: dict[str, int] | None, /
    ) -> tuple[Any, dict[int, int]]:
        """Read each reply's text with a stance model, which tells agreement from disagreement.

        `opinions` is an Arrow table or a Spark DataFrame, and its rows with a `text` are the
        replies. `lexicon` gives each word a weight, for a model that goes by sentiment alone.

        Return the scored table and the number of replies with each `value`, such as {1: 40, -1: 7,
        0: 12}. In the table, a reply's `value` is 1 (agrees), -1 (disagrees) or 0, and a new column
        `disagreement` runs from 0 to 1. Other rows keep their `value`.
        """

    def collect(self, rule: Rule, rows: Frame | Rows) -> pd.DataFrame:
        """Apply a rule (a function over batches of rows), and return its results in pandas.

        The rows come in any order, and must fit in this process's memory.
        """
        return to_arrow(self.apply(rule, rows)).to_pandas()

    def for_each_user(self, rule: Rule, graph: Graph, name: str | None = None) -> Rows:
        """Apply a rule (a function over batches of rows) to the numbers of all the graph's users.

        Return its results as a finished table, which `store` keeps under `name`.
        """
        return self.store(self.apply(rule, self.every_user(graph.users)), name)


def as_frame(native: Any) -> Frame:
    """Return an Arrow table or a Spark DataFrame as a `Frame`."""
    return nw.from_native(native).lazy()


def whole(rows: Rows) -> Frame:
    """Return all columns of a table."""
    return rows.select(*rows.schema.names)


def to_arrow(frame: Frame) -> pa.Table:
    """Run a query, and return its result as an Arrow table, which must fit in memory."""
    return frame.collect("pyarrow").to_native()
