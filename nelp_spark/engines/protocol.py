"""What the pipeline asks of an engine. `local/` and `spark/` each provide all of it.

An engine joins, aggregates, finds triads and reads files. Everything else is a `Rule` from
`method/` or `model/`, which it applies to batches of rows. A *frame* is an Arrow table or a
DataFrame that holds the users' own ids; `Rows` hold their numbers. `name` identifies a stage, so
that a retry can reuse it.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import pandas as pd
import pyarrow as pa

from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method.batches import Rule
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.neighbours import MutualNeighbours
from nelp_spark.method.network import Cleaned, Network, Rows
from nelp_spark.system.files import Location
from nelp_spark.system.workspace import Limits, Workspace

Frame: TypeAlias = Any


class Files(Protocol):
    def location(self, text: str, /) -> Location: ...

    def read_table(self, source: Any, name: str, settings: Input, /) -> Table: ...

    def read_inputs(self, sources: Mapping[str, Any], settings: Input, /) -> Inputs: ...

    def read_opinions(self, source: Any, settings: Input, /) -> Table: ...

    def write_bad_rows(self, tables: list[Table], folder: Location, /) -> None: ...

    def write_parquet(self, frame: Frame, folder: Location, /) -> Frame:
        """Write a folder of Parquet parts, and return the frame that it holds."""

    def open_parquet(self, folder: Location, /) -> Frame: ...


class Batches(Protocol):
    def rows_of(self, frame: Frame, /) -> Rows:
        """Let rules be applied to a frame. These rows are not counted."""

    def frame_of(self, ids: pd.DataFrame, /) -> Frame:
        """Return a bounded table of `src` and `dst`, given as text."""

    def every_user(self, count: int, /) -> Rows:
        """Return `user` from 0 to `count` - 1."""

    def from_pandas(self, pairs: pd.DataFrame, /) -> Rows:
        """Return a bounded table of `src` and `dst` as rows."""

    def derive(self, name: str, *parts: tuple[Rule, Rows]) -> Rows:
        """Apply each rule to its rows, and return all their results."""

    def collect(self, rule: Rule, rows: Rows, /) -> pd.DataFrame:
        """Apply a rule whose result is bounded, and bring that to the driver, in any order."""

    def export(self, rule: Rule, rows: Rows, users: Rows, /) -> Frame:
        """Apply a rule, and put the users' own ids in `src` and `dst`."""

    def edges(self, rows: Rows, value: str | None = None, /) -> Edges:
        """Make distinct pairs available to rules, as part of a `Graph`."""


class Stages(Protocol):
    def find_replies(self, inputs: Inputs, /) -> Rows:
        """Return `user` as text, `text` and `linked` of each reply to another user's post."""

    def score_replies(
        self, opinions: Frame, model: Any, lexicon: dict[str, int] | None, /
    ) -> tuple[Frame, dict[int, int]]:
        """Apply a stance model, and count the replies by their new `value`."""

    def clean(self, inputs: Inputs, /) -> Cleaned: ...

    def add_users(self, users: Rows | None, pairs: Sequence[Frame], /) -> Rows:
        """Number the ids that only these pairs have. The other users keep their numbers."""

    def encode_pairs(
        self, name: str, pairs: Frame, users: Rows, without: Rows | None = None, /
    ) -> Rows:
        """Return the distinct pairs of two different known users."""

    def count_triangles(self, links: Rows, users: Rows, /) -> Rows: ...

    def count_status(self, network: Network, graph: Graph, degrees: Rows, /) -> Rows:
        """Return the negIn pairs with their `STATUS` counts. They are the graph's `negatives`."""

    def check_wedges(self, stage: str, rows: Rows, users: Rows, /) -> None:
        """Check the total `wedges` of these pairs or users against the limit."""

    def best(self, name: str, pairs: Rows, score: str, count: int, /) -> Rows:
        """Return the `count` pairs with the highest score. Among equals the lowest numbers win."""

    def best_per_user(self, name: str, pairs: Rows, score: str, count: int, /) -> Rows:
        """Return the `count` best pairs of each `src`."""

    def gather_pairs(self, sources: Mapping[str, Rows], /) -> Rows:
        """Return each pair once, as `CANDIDATES`. If some are `asked` for, return only those.

        Rows whose name is not one of `SOURCES` have a column `source`.
        """

    def build_features(
        self,
        pairs: Rows,
        network: Network,
        negatives: Rows,
        graph: Graph,
        degrees: Rows,
        formulas: Rule,
        /,
    ) -> Rows:
        """Join to each pair all that `pair_features` needs, and apply that."""


class Studies(Protocol):
    def summarise(self, predictions: Frame, top: int, /) -> tuple[pd.DataFrame, list[Any]]:
        """Return the `count` by `score` band, `source` and `is_negative`, and the best rows."""

    def find_pair(self, predictions: Frame, src: str, dst: str, /) -> dict[str, Any] | None: ...

    def mutual_neighbours(
        self, network: Frame, pairs: Sequence[tuple[Any, Any]], most: int, /
    ) -> list[MutualNeighbours]:
        """Count those of each of a few pairs, and return the `most` telling with their links."""

    def compare(
        self, predictions: Frame, network: Frame, truth: Frame, known: Frame | None, /
    ) -> tuple[dict[str, int], pd.DataFrame]:
        """Return `TRUTH_COUNTS`, and `trace` of the model and of negIn on the same pairs."""

    def trace(self, rule: Rule, rows: Rows, /) -> pd.DataFrame:
        """Apply a rule that gives `RANKINGS`, and return the steps of each method's curve."""

    def subnetwork(self, inputs: Inputs, users: Rows, chosen: Rows, /) -> dict[str, pa.Table]:
        """Bring the `links`, `posts` and `opinions` among the chosen users to the driver."""

    def split_signs(self, signed: Frame, /) -> tuple[Frame, Frame]:
        """Return the pairs with a positive `value`, and those with a negative one."""

    def with_both_kinds(self, positive: Frame, negative: Frame, /) -> Rows:
        """Return the `id`, as text, of each user with both kinds of link."""

    def among(self, frame: Frame, ids: Rows, /) -> Frame:
        """Return the rows whose users are all among these."""

    def count_pairs(self, pairs: Frame, /) -> int:
        """Count the distinct pairs of two different users."""

    def census(self, links: Rows, negatives: Rows, users: Rows, /) -> dict[str, int]:
        """Return `CENSUS` for a signed network."""


class Finished(Protocol):
    def reflag(self, predictions: Frame, choose: Callable[[Rows], Rows], /) -> Frame:
        """Flag the known pairs, and those that `choose` returns from the numbered predictions."""

    def signed_network(self, predictions: Frame, network: Frame, /) -> tuple[Frame, Frame]:
        """Return the `id` of each user with a link or a scored pair, and the edges.

        These are the positive links and the flagged pairs: `src`, `dst`, `sign` and `score`.
        """

    def to_arrow(self, frame: Frame, /) -> pa.Table:
        """Bring a bounded frame to the driver."""

    def hand_over(self, frame: Frame, id_type: pa.DataType | None, /) -> Any:
        """Return the frame as users of this engine expect it, with its ids cast to `id_type`."""


class Groups(Protocol):
    """`members` is a frame of `user` and the name of their `group`."""

    def total(self, rule: Rule, rows: Rows, key: str, /) -> pd.DataFrame:
        """Apply a rule, and sum its other columns for each of a bounded number of keys."""

    def pairs_with(self, frame: Frame, column: str, value: int | bool, /) -> Frame:
        """Return `src` and `dst` of the rows that have this value."""

    def self_pairs(self, members: Frame, /) -> Frame:
        """Return each `user` as both `src` and `dst`."""

    def first_in_two_groups(self, members: Frame, /) -> tuple[str, str, str] | None:
        """Return such a user's id as text, and two of their groups."""

    def largest_groups(self, members: Frame, users: Rows, count: int, /) -> list[tuple[str, int]]:
        """Return `count` names, each with how many of `users` it has, from the most down."""

    def number_members(self, members: Frame, users: Rows, names: Sequence[str], /) -> Rows:
        """Return each member as `src` and `dst`, with `group`: a place in `names`, or the next."""

    def export_members(self, rule: Rule, rows: Rows, users: Rows, /) -> Frame:
        """Apply a rule, and put the users' own ids in `user`."""

    def small_frame(self, table: pa.Table, /) -> Frame: ...


class Engine(Workspace, Files, Batches, Stages, Studies, Finished, Groups):
    reused: list[str]
    """The stages that were taken from an earlier try."""

    @abstractmethod
    def versions(self) -> dict[str, str | None]: ...

    @abstractmethod
    def working_in(self, folder: Location, limits: Limits, rows: int = 0, /) -> "Engine":
        """Return this engine with a scratch folder, sized for an input of so many rows."""

    @abstractmethod
    def within(self, name: str, /) -> "Engine":
        """Return this engine, such that its stages' names do not clash with the others'."""

    @abstractmethod
    def temporary_folder(self) -> Location:
        """Return a new path for the scratch tables of a command that has no output folder."""
