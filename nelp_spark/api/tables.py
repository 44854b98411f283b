"""Turn the tables and graphs of other libraries into what the engines read.

None of those libraries is imported here: a value can only be theirs if the caller has loaded them.
"""

import os
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, cast

import numpy as np
import pandas as pd
import pyarrow as pa
from typing_extensions import Unpack

from nelp_spark.errors import InputError
from nelp_spark.inputs.files.columnar import as_arrow
from nelp_spark.inputs.spec import quoted
from nelp_spark.inputs.table import InputName, TableSource
from nelp_spark.method.feature_names import PAIR

if TYPE_CHECKING:
    from networkx import Graph

TableLike: TypeAlias = Any
"""A pandas, Polars, Arrow or Spark table, a NetworkX graph, a GraphFrame, or a path."""
DataFrame: TypeAlias = Any
"""A pandas frame on the local engine, and a Spark DataFrame on Spark."""
PathLike: TypeAlias = str | os.PathLike[str]


class NamedTables(TypedDict, total=False):
    """The tables that the Python interface takes, each under its `InputName`."""

    links: TableLike
    posts: TableLike
    opinions: TableLike
    replies: TableLike
    known_negatives: TableLike
    pairs: TableLike
    exclude: TableLike
    groups: TableLike
    names: TableLike
    labelled_comments: TableLike


def as_sources(**tables: Unpack[NamedTables]) -> dict[InputName, TableSource]:
    """Convert each table to a path, an Arrow table or a Spark DataFrame, and leave out any None."""
    # mypy has checked the keywords, but it takes the keys of any TypedDict for plain strings.
    named = cast(Mapping[InputName, TableLike], tables)
    return {name: as_source(table, name) for name, table in named.items() if table is not None}


def as_source(table: TableLike, name: str) -> TableSource:
    """Return a caller's table or graph as a path, an Arrow table or a Spark DataFrame.

    `name` is the argument that it was passed as, such as "links", and appears in any error.
    """
    if isinstance(table, str | os.PathLike):
        return os.fspath(table)
    if name == "exclude" and isinstance(table, list | tuple | set | frozenset | pd.Series):
        table = pd.DataFrame({"user": pd.Series(list(table), dtype=object)})
    if _is(table, "graphframes", "GraphFrame"):
        return table.edges
    if is_on_spark(table):
        return table
    if _is(table, "networkx", "Graph"):
        return _edge_table(table, name)
    if _is(table, "polars", "LazyFrame"):
        table = table.collect()
    if _is(table, "polars", "DataFrame"):
        table = table.to_arrow()
    if isinstance(table, pd.DataFrame | pa.Table):
        return as_arrow(table)
    if hasattr(table, "__arrow_c_stream__"):
        with suppress(pa.ArrowInvalid):  # A single column is a stream too.
            table = pa.RecordBatchReader.from_stream(table)
        if isinstance(table, pa.RecordBatchReader):
            return as_arrow(table.read_all())
    raise InputError(
        f"{name} must be a pandas, Polars, Arrow or Spark table, a graph or a path, not "
        f"{type(table).__name__}."
    )


def as_pairs(pairs: TableLike) -> pd.DataFrame:
    """Return the columns `src` and `dst` of a table in memory, or of a list or array of pairs."""
    if isinstance(pairs, np.ndarray):
        pairs = pairs.tolist()
    if isinstance(pairs, list | tuple):
        if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
            raise InputError("Each entry of the list `pairs` must hold two ids: src and dst.")
        # As objects, long integers stay exact beside a missing id.
        pairs = pd.DataFrame(list(pairs), columns=PAIR, dtype=object)
    if not isinstance(pairs, pd.DataFrame):
        table = as_source(pairs, "pairs")
        if not isinstance(table, pa.Table):
            raise InputError(
                "pairs must be a table in memory. For a file or a Spark table, use "
                "nelp predict --pairs or NeLPModel.run(pairs=...)."
            )
        pairs = table.to_pandas(integer_object_nulls=True)
    names = [str(name) for name in pairs.columns]
    if any(names.count(end) != 1 for end in PAIR):
        raise InputError(f"pairs needs one column src and one dst, and it has {quoted(names)}.")
    return pairs[PAIR]


def is_on_spark(table: TableLike) -> bool:
    modules = ("pyspark.sql", "pyspark.sql.connect.dataframe")
    return any(_is(table, module, "DataFrame") for module in modules)


def paths_among(sources: Mapping[str, TableSource | None]) -> list[str]:
    return [source for source in sources.values() if isinstance(source, str)]


def _is(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _edge_table(graph: "Graph", name: str) -> pa.Table:
    """Return a NetworkX graph as a table of `src`, `dst` and the edges' attributes.

    An undirected edge gives a row for each direction.
    """
    import networkx as nx

    odd = [node for node in graph if isinstance(node, tuple | frozenset)]
    if odd:
        raise InputError(f"{name}: the node {odd[0]!r} is not a number or a text. Relabel it.")
    try:
        edges = nx.to_pandas_edgelist(graph, "src", "dst")
    except nx.NetworkXError:
        raise InputError(f'{name}: an edge has an attribute "src" or "dst". Rename it.') from None
    if edges["src"].dtype != edges["dst"].dtype:  # pandas would join int64 and uint64 as floats.
        ends = pd.Series([*edges["src"], *edges["dst"]]).array
        edges = edges.assign(src=ends[: len(edges)], dst=ends[len(edges) :])
    if not graph.is_directed():
        back = edges[edges["src"] != edges["dst"]].rename(columns={"src": "dst", "dst": "src"})
        edges = pd.concat([edges, back])
    return as_arrow(edges)


def as_sheets(reviewed: TableLike | Sequence[TableLike]) -> list[TableSource] | None:
    """Return the argument `reviewed`, one review sheet or several, as a list of paths and tables.

    Empty paths are left out. If the argument is None, so is the result.
    """
    if reviewed is None:
        return None
    is_several = isinstance(reviewed, Collection | Iterator) and not _is_one_source(reviewed)
    several = reviewed if is_several else [reviewed]
    sheets = [as_source(one, "reviewed") for one in several if one is not None]
    return [sheet for sheet in sheets if not isinstance(sheet, str) or sheet]


def _is_one_source(value: object) -> bool:
    """Return whether a collection is one path or one table, and not a list of those."""
    return isinstance(value, str | pd.DataFrame) or hasattr(value, "__arrow_c_stream__")
