"""The network as sets of edges by name, and columns with a value for each user.

A `Graph` holds no data, only the way to it. Each array is built in the process that first asks for
it, so a graph is cheap to send to Spark's workers.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, TypedDict, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from typing_extensions import Unpack

from nelp_spark.method.adjacency import Adjacency, Allocate, values_at
from nelp_spark.method.batches import PAIRS, ROWS_PER_BATCH, Array, Batch, Rule, as_arrays
from nelp_spark.method.shared_table import ROWS_PER_READ, DerivedTable, Lists, SharedTable


@dataclass(frozen=True)
class Edges:
    """A table of distinct pairs `src` and `dst`, and which of its columns are their values."""

    table: SharedTable
    values: tuple[str, ...] = ()


EdgeSet = Literal[
    "links",  # The positive links.
    "interactions",  # The pairs with an opinion: how many posts of `dst` `src` likes and dislikes.
    "counted",  # The same pairs, with each opinion weighed by its age if there is a half-life.
    "dislike_times",  # The first and last time of each pair's dislikes. Empty if there are none.
    "neg_in",  # The pairs with a dislike and no positive link, with their number of dislikes.
    "labels",  # The pairs that training takes to be negative, each with a weight from 0 to 1.
    "negatives",  # The negative links that the features see: `labels`, and perhaps `known`.
    "known",  # The negative links that the site's owner has given.
    "dealings",  # Some whom a user links to, rates or distrusts. Absent unless peers are used.
    "asked",  # The pairs that the user wants scored. It is absent if the run finds its own.
    "sides",  # One edge for any two linked users, pointing at the one who has more links.
    "companions",  # From each user to those who are most often followed together with that user.
    "exposed",  # The unlinked pairs in which `src` has most surely come across `dst`.
    "answers",  # The pairs that a reviewer has judged, with 1 for a negative link and 0 for none.
    "winners",  # The pairs that the cut-offs `top` and `top_per_user` flag.
    "flagged",  # The negative links that a finished run predicts.
    "ties",  # The edges from which communities are found: the links, or else the liked pairs.
    "truth",  # The true negative links. Only the studies have them.
    "disliked",  # In the analysis: all pairs with a dislike, whether they are linked or not.
    "whole",  # In the study of link prediction: all positive links, with the hidden ones.
]
"""The name of a set of edges in a `Graph`."""

USED_INWARD: tuple[EdgeSet, ...] = (
    "links",
    "neg_in",
    "negatives",
    "known",
    "dealings",
    "flagged",
    "ties",
    "truth",
)
"""The sets whose inward lists the Spark engine builds ahead, beside the outward lists of all."""

UserColumn = Literal[
    "id",  # The user's id in the input.
    "posts",  # The number of the user's posts.
    "posts_liked",  # Those of them that someone likes.
    "posts_disliked",  # Those of them that someone dislikes.
    "likes_given",
    "dislikes_given",
    "triads",  # The triangles of positive links that hold the user.
    "neg_out_degree",  # The summed weight of the edges `negatives` from the user.
    "neg_in_degree",  # The same for those to the user.
    "repeated_out",  # The edges `neg_in` from the user that have several dislikes.
    "repeated_in",  # The same for those to the user.
    "first_opinion",  # The time of the user's first opinion.
    "group",  # The number of the user's group or community.
]
"""The name of a column in a `Graph`, which has one value for each user."""


class NamedEdges(TypedDict, total=False):
    """The keywords of `Graph.adding`: one for each name in `EdgeSet`."""

    links: Edges
    interactions: Edges
    counted: Edges
    dislike_times: Edges
    neg_in: Edges
    labels: Edges
    negatives: Edges
    known: Edges
    dealings: Edges
    asked: Edges
    sides: Edges
    companions: Edges
    exposed: Edges
    answers: Edges
    winners: Edges
    flagged: Edges
    ties: Edges
    truth: Edges
    disliked: Edges
    whole: Edges


@dataclass(frozen=True)
class Graph:
    """Sets of edges among users who are numbered from 0, and columns of values for those users."""

    users: int
    edges: Mapping[EdgeSet, Edges] = field(default_factory=dict)
    columns: Mapping[UserColumn, SharedTable] = field(default_factory=dict)
    """For each column, the table that holds it beside `user`."""

    def adding(self, **edges: Unpack[NamedEdges]) -> "Graph":
        """Return the graph with these sets of edges, which replace any of the same names."""
        # mypy has checked the keywords, but it takes the keys of any TypedDict for plain strings.
        added = cast(Mapping[EdgeSet, Edges], edges)
        return replace(self, edges={**self.edges, **added})

    def with_columns(self, table: SharedTable, *names: UserColumn) -> "Graph":
        """Return the graph with these columns of `table`, which has a row for each `user`."""
        return replace(self, columns={**self.columns, **dict.fromkeys(names, table)})

    def derived(self, rule: Rule, source: EdgeSet, *values: str) -> Edges:
        """Return a set of edges that `rule` computes from the edges `source`, or from each user.

        Nothing is computed until the edges are used. Their values are the columns `values` of the
        rule's results, or by default all but `src` and `dst`.
        """
        table = DerivedTable(rule, self.edges[source].table, self.users)
        return Edges(table, values or tuple(name for name in rule.columns if name not in PAIRS))

    def outward(self, name: EdgeSet) -> Adjacency:
        """Return, for each user, the edges of this set that start there, with their first value."""
        return Adjacency(*self._indexed(name, "src", "dst")[:3])

    def inward(self, name: EdgeSet) -> Adjacency:
        """Return, for each user, the edges of this set that end there, with their first value."""
        return Adjacency(*self._indexed(name, "dst", "src")[:3])

    def both_ways(self, name: EdgeSet) -> tuple[Adjacency, Adjacency]:
        return self.outward(name), self.inward(name)

    def degrees(self, users: Array, *names: EdgeSet) -> Array:
        """Return how many edges of these sets each user has, inward and outward."""
        return np.sum([way.degrees(users) for name in names for way in self.both_ways(name)], 0)

    def edges_from(self, name: EdgeSet, users: Array) -> dict[str, Array]:
        """Return `src`, `dst` and all values of the edges that start at these users."""
        starts, neighbours, *columns = self._indexed(name, "src", "dst")
        index, at = Adjacency(starts, neighbours).edges_of(users)
        values = zip(self.edges[name].values, columns, strict=True)
        return {"src": users[index], "dst": neighbours[at]} | {n: v[at] for n, v in values}

    def look_up(
        self, name: EdgeSet, src: Array, dst: Array, missing: float = 0
    ) -> dict[str, Array]:
        """Return all values of each pair's edge, as floats, or `missing` where there is no edge."""
        starts, neighbours, *columns = self._indexed(name, "src", "dst")
        at = Adjacency(starts, neighbours).positions(src, dst)
        return {
            n: values_at(v, at, missing)
            for n, v in zip(self.edges[name].values, columns, strict=True)
        }

    def column(self, name: UserColumn, missing: float = 0) -> Array:
        """Return a column's value for each user, and `missing` where its table has no row."""
        table = self.columns[name]
        build = partial(_by_user, table, name, self.users, missing)
        return table.cached(f"{name}-{self.users}-{missing}", build)[0]

    def ids_of(self, users: Array) -> pa.Array:
        """Return the ids that these users have in the input, from the column `id`."""
        table = self.columns["id"]
        first, *text = table.cached("ids", partial(_id_buffers, table))
        if not text:
            return pa.array(first[users])
        buffers = [None, pa.py_buffer(first), pa.py_buffer(text[0])]
        ids = pa.Array.from_buffers(pa.large_string(), len(first) - 1, buffers)
        return ids.take(users).cast(pa.string())

    def numbers_of(self, ids: Array) -> Array:
        """Return the user number of each of these ids. All must be in the graph.

        The binary search needs the users to be numbered in the order of their ids' text. That holds
        unless some users were added to an earlier numbering.
        """
        wanted = pa.array(ids).cast(pa.string())
        low = np.zeros(len(ids), np.int64)
        high = np.full(len(ids), self.users - 1)
        while (low < high).any():
            middle = (low + high) // 2
            is_later = np.asarray(pc.less(self.ids_of(middle).cast(pa.string()), wanted))
            low = np.where(is_later, middle + 1, low)
            high = np.where(is_later, high, middle)
        return low

    def all_lists(self) -> list[Lists]:
        """Return the neighbour lists that a rule on this graph is likely to ask for."""
        outward = [self._lists(name, "src", "dst") for name in self.edges]
        inward = [self._lists(name, "dst", "src") for name in self.edges if name in USED_INWARD]
        return outward + inward

    def _lists(self, name: EdgeSet, *ends: str) -> Lists:
        edges = self.edges[name]
        return Lists(edges.table, (*ends, *edges.values), self.users)

    def _indexed(self, name: EdgeSet, *ends: str) -> list[Array]:
        return self._lists(name, *ends).arrays()


def with_ids(rule: Rule, graph: Graph, id_type: pa.DataType) -> Rule:
    """Return a `Rule` that runs `rule`, and turns user numbers into the ids of the input.

    It does so in whichever of the columns `src`, `dst` and `user` the results have.
    """
    named = [name for name in rule.columns if name in (*PAIRS, "user")]
    columns = {**rule.columns, **dict.fromkeys(named, id_type)}
    return rule.then(Rule(partial(_with_ids, graph, named), rule.columns, columns))


def _with_ids(graph: Graph, named: list[str], rows: Batch) -> Batch:
    return {**rows, **{name: graph.ids_of(rows[name]) for name in named}}


def _by_user(
    table: SharedTable, name: str, users: int, missing: float, allocate: Allocate
) -> list[Array]:
    found: list[Array] = []
    for piece in map(as_arrays, table.read(["user", name])):
        if not found:
            found.append(allocate(users, piece[name].dtype))
            found[0][:] = missing
        found[0][piece["user"]] = piece[name]
    return found


def _id_buffers(table: SharedTable, allocate: Allocate) -> list[Array]:
    """Return the ids in the users' order: as integers, or as Arrow's offsets and bytes of text."""
    users = sum(len(piece) for piece in table.read(["user"]))
    if pa.types.is_integer(table.schema.field("id").type):
        return _by_user(table, "id", users, 0, allocate)

    offsets = allocate(users + 1, np.int64)
    for piece in table.read(["user", "id"]):
        lengths = pc.binary_length(piece["id"].cast(pa.large_string()))
        offsets[piece["user"].to_numpy() + 1] = lengths.to_numpy()
    for first in range(0, users, ROWS_PER_READ):
        some = offsets[first : first + ROWS_PER_READ + 1]
        some[:] = np.cumsum(some)

    text = allocate(int(offsets[-1]), np.uint8)
    for piece in table.read(["user", "id"]):
        for rows in piece.to_batches(ROWS_PER_BATCH):
            places = Adjacency(offsets, text).edges_of(rows["user"].to_numpy())[1]
            text[places] = _bytes_of(rows["id"].cast(pa.large_string()))
    return [offsets, text]


def _bytes_of(ids: pa.LargeStringArray) -> Array:
    """Return the UTF-8 bytes of all these ids, end to end."""
    _, offsets, text = ids.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(ids) + 1, 8 * ids.offset)
    return np.frombuffer(text or b"", np.uint8)[bounds[0] : bounds[-1]]
