"""A run's table `graph`, which holds all that the features of any pair are computed from.

It has a row for each user:

- `id`, and `user`, which is the user's number;
- each of the graph's columns, such as `posts`;
- for each set of edges, such as `links`, the list of the users at which this user's edges end;
- for each value of those edges a list of the same length, such as `negatives_weight`;
- `layout`, which is null but for user 0. There it is JSON that says which column is which.

The workers hold these lists already, so the table costs one pass over the users and no shuffle.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.protocol import Engine, Rows, to_arrow
from nelp_spark.errors import InputError
from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule
from nelp_spark.method.graph import Edges, EdgeSet, Graph, UserColumn
from nelp_spark.method.shared_table import ArrayBuilder, SharedTable
from nelp_spark.steps.labels import LabelledNetwork
from nelp_spark.steps.scoring import TableWriter

# Every set of edges is kept but these, which have done their work once the candidates are found.
NOT_KEPT: tuple[EdgeSet, ...] = ("sides", "labels", "asked", "exposed")


class EdgeLayout(TypedDict):
    """Which columns of a run's table `graph` hold one set of edges, such as the positive links."""

    column: EdgeSet
    """The column of neighbours. Two names for the same edges share one."""
    values: list[str]
    """The names of the edges' values. That of the value V is in the column `COLUMN_V`."""


class ClockLayout(TypedDict):
    """The fields of a `Clock` that turn the table's times into dates."""

    earliest: float
    latest: float


class GraphLayout(TypedDict):
    """Which column of a run's table `graph` is which, as stored in its column `layout`."""

    edges: dict[EdgeSet, EdgeLayout]
    columns: list[UserColumn]
    known: int
    """The number of known negative links."""
    prior_repeats: float
    """As in `LabelledNetwork`."""
    clock: ClockLayout | None


def write_graph(engine: Engine, network: LabelledNetwork, write: TableWriter) -> Rows:
    """Store the network as the run's table `graph`, and return that table."""
    graph = network.graph
    layout = _layout_of(network)
    columns = {"id": network.id_type, **USER, "layout": pa.string()}
    columns |= {name: graph.columns[name].schema.field(name).type for name in layout["columns"]}
    for edges in layout["edges"].values():
        types = graph.edges[edges["column"]].table.schema
        for name, column in _list_columns(edges).items():
            columns[column] = pa.list_(pa.field("element", types.field(name).type))
    rule = Rule(partial(_rows_of_users, graph, layout, pa.schema(columns)), USER, columns)
    with engine.progress.stage("keeping the graph"):
        return write("graph", engine.every_user(graph.users), rule)


def read_layout(table: Rows) -> GraphLayout:
    """Return which column of a run's table `graph` is which, as its column `layout` says."""
    try:
        [text] = to_arrow(table.select("layout").drop_nulls())["layout"].to_pylist()
        layout: GraphLayout = json.loads(text)
    except (ValueError, KeyError):
        raise InputError("The run's graph.parquet is damaged: its layout cannot be read.") from None
    return layout


def graph_in(table: SharedTable, users: int, layout: GraphLayout) -> Graph:
    """Return the graph that a table with this layout holds. Nothing is read until it is used."""
    edges = {
        name: Edges(EdgesInLists(table, place), tuple(place["values"]))
        for name, place in layout["edges"].items()
    }
    return Graph(users, edges).with_columns(table, "id", *layout["columns"])


@dataclass(frozen=True)
class EdgesInLists:
    """One set of edges in the table, read as a table of its own with a row for each edge."""

    source: SharedTable
    layout: EdgeLayout

    @property
    def schema(self) -> pa.Schema:
        types = {
            name: self.source.schema.field(column).type.value_type
            for name, column in _list_columns(self.layout).items()
        }
        return pa.schema(PAIRS | types)

    def read(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        lists = _list_columns(self.layout)
        for users in self.source.read(["user", *lists.values()]):
            degrees = pc.list_value_length(users[lists["dst"]]).to_numpy()
            edges = {name: pc.list_flatten(users[column]) for name, column in lists.items()}
            edges["src"] = np.repeat(users["user"].to_numpy(), degrees)
            yield pa.table(edges).select(list(columns))

    def cached(self, key: str, build: ArrayBuilder) -> list[Array]:
        return self.source.cached(f"{self.layout['column']}-{key}", build)


def _layout_of(network: LabelledNetwork) -> GraphLayout:
    graph = network.graph
    kept = {name: edges for name, edges in graph.edges.items() if name not in NOT_KEPT}
    places: dict[EdgeSet, EdgeLayout] = {}
    for name, edges in kept.items():
        first = next(other for other in kept if kept[other] is edges)
        places[name] = {"column": first, "values": list(edges.values)}
    clock = network.clock
    return {
        "edges": places,
        "columns": [name for name in graph.columns if name != "id"],
        "known": network.site.known,
        "prior_repeats": network.prior_repeats,
        "clock": {"earliest": clock.earliest, "latest": clock.latest} if clock else None,
    }


def _list_columns(edges: EdgeLayout) -> dict[str, str]:
    """Return the table's column for `dst` and for each value of one set of edges.

    An example is {"dst": "negatives", "weight": "negatives_weight"}.
    """
    column = edges["column"]
    return {"dst": column} | {value: f"{column}_{value}" for value in edges["values"]}


def _rows_of_users(graph: Graph, layout: GraphLayout, schema: pa.Schema, batch: Batch) -> Batch:
    users = batch["user"]
    rows: dict[str, Array | pa.Array] = {"id": graph.ids_of(users), "user": users}
    rows["layout"] = pa.array([json.dumps(layout)]).take(pa.array(users, mask=users != 0))
    rows |= {column: graph.column(column)[users] for column in layout["columns"]}
    for name, edges in layout["edges"].items():
        if name != edges["column"]:
            continue
        starts = np.append(0, np.cumsum(graph.outward(name).degrees(users)))
        listed = graph.edges_from(name, users)
        for value, column in _list_columns(edges).items():
            kind = schema.field(column).type
            cells = pa.array(listed[value], kind.value_type)
            rows[column] = pa.ListArray.from_arrays(pa.array(starts, pa.int32()), cells, kind)
    return rows
