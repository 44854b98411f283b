"""Build the neighbour lists of a large table once, with all the cluster's cores.

1. Each task reads some edges, applies any rules that derive others from them, and packs the results
   by ranges of users. Spark shuffles those packs, which is much cheaper than shuffling rows.
2. Each task sorts the edges of a few ranges, and writes their parts of the arrays: the *pieces*.
3. An executor copies the pieces end to end into the files that its workers map.

The arrays equal those of `adjacency.index_edges`, which builds them in one process.
"""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import groupby, islice

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.cloudpickle import CloudPickler
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from nelp_spark.engines.spark.batches import Batches, of_size
from nelp_spark.engines.spark.shared_tables import File, Parts
from nelp_spark.method.adjacency import Allocate
from nelp_spark.method.batches import Array, Rule, as_arrays, pair_keys
from nelp_spark.method.graph import Graph
from nelp_spark.method.shared_table import Lists
from nelp_spark.method.timeline import Timeline

EDGES_PER_TASK = 4_000_000
# Spark deals the ranges out by a hash, so it takes several for each task to even out their work.
RANGES_PER_TASK = 8
EDGES_PACKED_AT_ONCE = 2_000_000
COPYING_THREADS = 4

PACKS = pa.schema({"range": pa.int32(), "edges": pa.binary()})
PIECES = pa.schema(
    {
        "first_user": pa.int64(),
        "edges": pa.int64(),
        # For each column of values, its largest count, or 0 if it holds no counts.
        "largest": pa.list_(pa.int64()),
        # The bytes of: where each user's list ends in this piece, the neighbours, and each value.
        "arrays": pa.list_(pa.binary()),
    }
)


@dataclass(frozen=True)
class Pieces:
    """Neighbour lists that Spark has built and stored in pieces, one for each range of users."""

    parts: Parts
    count: int
    users: int
    kinds: list[np.dtype[np.generic]]
    """The NumPy type in which the pieces hold each column of edge values, such as a weight."""

    def joined(self, allocate: Allocate) -> list[Array]:
        """Join the pieces, and return the arrays `starts`, `neighbours` and each edge value.

        User u's neighbours are `neighbours[starts[u]:starts[u + 1]]`, and the values are in the
        same order. `allocate` makes each array.
        """
        small_columns = ["first_user", "edges", "largest"]
        tables = [pq.ParquetFile(file).read(small_columns) for file in self.parts.files()]
        self.parts.check_rows(sum(map(len, tables)), self.count)
        sizes = pa.concat_tables(tables).sort_by("first_user")
        offsets = np.append(0, np.cumsum(sizes["edges"].to_numpy()))
        offset_of = dict(zip(sizes["first_user"].to_pylist(), offsets.tolist(), strict=False))
        largest = np.max(sizes["largest"].to_pylist(), axis=0)

        edges = int(offsets[-1])
        arrays = [allocate(self.users + 1, np.int64), allocate(edges, np.int32)]
        for kind, count in zip(self.kinds, largest, strict=True):
            arrays.append(allocate(edges, np.min_scalar_type(count) if kind.kind == "i" else kind))
        # The executor's other workers are waiting for these arrays, so their cores are free.
        copy = partial(self._copy, arrays, offset_of)
        files = self.parts.files()
        with ThreadPoolExecutor(COPYING_THREADS) as threads:
            while some := list(islice(files, COPYING_THREADS)):
                list(threads.map(copy, some))
        return arrays

    def _copy(self, arrays: list[Array], offset_of: dict[int, int], file: File) -> None:
        starts, *columns = arrays
        kinds = [np.dtype(np.int32), *self.kinds]
        for piece in pq.ParquetFile(file).iter_batches(1, use_threads=False):
            first = piece["first_user"][0].as_py()
            offset = offset_of[first]
            cells = [cell.as_buffer() for cell in piece["arrays"][0].values]
            ends = np.frombuffer(cells[0], np.int64)
            starts[first + 1 : first + 1 + len(ends)] = ends + offset
            for column, cell, kind in zip(columns, cells[1:], kinds, strict=True):
                values = np.frombuffer(cell, kind)
                column[offset : offset + len(values)] = values


def lists_used_by(rule: Rule) -> list[Lists]:
    """Return the neighbour lists of every `Graph` and `Timeline` that `rule` refers to.

    They are found by pickling the rule, as Spark does to send it to the executors.
    """
    found: dict[int, Graph | Timeline] = {}

    class Search(CloudPickler):
        def persistent_id(self, part: object) -> None:
            if isinstance(part, Graph | Timeline):
                found[id(part)] = part

    Search(io.BytesIO()).dump(rule)
    return [lists for holder in found.values() for lists in holder.all_lists()]


def value_kinds(lists: Lists) -> list[np.dtype[np.generic]]:
    """Return the NumPy type of each column of edge values: all but the two columns of users."""
    empty = lists.table.schema.empty_table().select(list(lists.columns[2:]))
    return [column.dtype for column in as_arrays(empty).values()]


def pieces_of(
    lists: Lists, source: DataFrame, derive: Callable[[Batches], Batches], rows: int, cores: int
) -> DataFrame:
    """Return a query that builds neighbour lists, as one row of `PIECES` for each range of users.

    `derive` turns batches of `source` into batches of edges, and `rows` is about the number of
    edges. A range with no edges gets a row too.
    """
    tasks = cores * math.ceil(rows / EDGES_PER_TASK / cores)
    span = math.ceil(lists.users / (tasks * RANGES_PER_TASK))
    schema = pa.schema([lists.table.schema.field(name) for name in lists.columns])
    packs = source.mapInArrow(partial(_packs, schema, span, derive), from_arrow_schema(PACKS))
    ranges = source.sparkSession.range(math.ceil(lists.users / span), numPartitions=1)
    empty = ranges.selectExpr("int(id) AS range", "CAST(NULL AS binary) AS edges")
    by_range = packs.union(empty).repartition(tasks, "range").sortWithinPartitions("range")
    build = partial(_pieces, schema, span, lists.users)
    return by_range.mapInArrow(build, from_arrow_schema(PIECES))


def _packs(
    schema: pa.Schema, span: int, derive: Callable[[Batches], Batches], batches: Batches
) -> Iterator[pa.RecordBatch]:
    """Turn batches of rows into edges with `derive`, and yield the edges packed for the shuffle.

    Each row has the number of a `range` of `span` users, and some of that range's `edges`, sorted
    and stored as the bytes of a Parquet file.
    """
    wanted = (batch.select(schema.names) for batch in derive(batches))
    for rows in of_size(wanted, EDGES_PACKED_AT_ONCE):
        edges = _in_order(rows.cast(schema))
        ranges = edges.column(0).to_numpy() // span
        firsts = np.flatnonzero(np.diff(ranges, prepend=-1))
        stops = [*firsts[1:], len(edges)]
        packs = [_packed(edges[first:stop]) for first, stop in zip(firsts, stops, strict=True)]
        yield pa.record_batch([ranges[firsts], packs], schema=PACKS)


def _packed(edges: pa.Table) -> bytes:
    whole_numbers = [field.name for field in edges.schema if pa.types.is_integer(field.type)]
    content = io.BytesIO()
    pq.write_table(
        edges,
        content,
        compression="zstd",
        use_dictionary=False,
        write_statistics=False,
        column_encoding=dict.fromkeys(whole_numbers, "DELTA_BINARY_PACKED"),
    )
    return content.getvalue()


def _pieces(schema: pa.Schema, span: int, users: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Yield the neighbour lists of each range of `span` users, as one row of `PIECES`.

    `batches` hold the packed edges from `_packs`, sorted by range.
    """
    rows = (row for batch in batches for row in batch.to_pylist())
    for number, of_range in groupby(rows, lambda row: row["range"]):
        first = number * span
        edges = _unpacked(schema, (row["edges"] for row in of_range if row["edges"]))
        owners, neighbours, *values = as_arrays(_in_order(edges)).values()
        degrees = np.bincount(owners - first, minlength=min(span, users - first))
        arrays = [np.cumsum(degrees, dtype=np.int64), neighbours.astype(np.int32), *values]
        piece = {
            "first_user": first,
            "edges": len(edges),
            "largest": [int(v.max(initial=0)) if v.dtype.kind == "i" else 0 for v in values],
            "arrays": [array.tobytes() for array in arrays],
        }
        yield pa.RecordBatch.from_pylist([piece], PIECES)


def _unpacked(schema: pa.Schema, packs: Iterable[bytes]) -> pa.Table:
    tables = (pq.ParquetFile(pa.BufferReader(pack)).read(use_threads=False) for pack in packs)
    return pa.concat_tables([schema.empty_table(), *tables])


def _in_order(edges: pa.Table) -> pa.Table:
    """Return the edges sorted by their first column, and then by their second."""
    keys = pair_keys(edges.column(0).to_numpy(), edges.column(1).to_numpy())
    # The stable sort is the faster one on rows that come in sorted runs, as these mostly do.
    return edges.take(np.argsort(keys, kind="stable"))
