"""Read Parquet, ORC and tables in memory. Only the columns that are needed are loaded."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import value_type
from nelp_spark.inputs.files.streams import open_file
from nelp_spark.inputs.spec import limit_columns
from nelp_spark.system.files import Entry

if TYPE_CHECKING:
    import pandas as pd
    from pyarrow.orc import ORCFile
    from pyarrow.parquet import ColumnChunkMetaData, ParquetFile

BATCH_BYTES = 128 << 20
"""Well below the 2 GiB that one Arrow array of strings can hold."""
MOST_MEASURED_BYTES = 32 << 20
CellsByRole = dict[str, pa.Array]


class Field(NamedTuple):
    """A column, or a field of a struct at any depth."""

    path: tuple[str, ...]
    type: pa.DataType
    is_int96: bool = False
    """Whether this is Spark's and Hive's own kind of timestamp."""
    was_uint64: bool = False
    """Whether it came as uint64, and is held as int64 because that fits all its values."""


class Footer(NamedTuple):
    fields: dict[str, Field]
    rows: int
    groups: int
    """Parquet's row groups, or ORC's stripes."""


def flatten(schema: Iterable[pa.Field], above: tuple[str, ...] = ()) -> dict[str, Field]:
    """Return the columns, with a struct's fields under dotted names."""
    fields: dict[str, Field] = {}
    for column in schema:
        path = (*above, column.name)
        if pa.types.is_struct(column.type):
            fields |= flatten(column.type, path)
        else:
            fields[".".join(path)] = Field(path, column.type)
    return fields


def read_footer(entry: Entry, form: str) -> Footer:
    with open_file(entry) as file, _reading(str(entry.location)):
        if form == "orc":
            stripes = _orc(file)
            limit_columns(len(stripes.schema), str(entry.location))
            return Footer(flatten(stripes.schema), stripes.nrows, stripes.nstripes)
        parquet = _parquet(file)
        limit_columns(len(parquet.schema_arrow), str(entry.location))
        int96 = {column.path for column in parquet.schema if column.physical_type == "INT96"}
        fields = {
            name: field._replace(is_int96=name in int96)
            for name, field in flatten(parquet.schema_arrow).items()
        }
        return Footer(fields, parquet.metadata.num_rows, parquet.num_row_groups)


def read_columns(
    file: IO[bytes] | pa.NativeFile,
    label: str,
    form: str,
    fields: dict[str, Field],
    batch_rows: int,
    groups: Sequence[int] | None = None,
) -> Iterator[CellsByRole]:
    """Yield batches of a Parquet or ORC file, each a dict with an array for every key of `fields`.

    `groups` lists the row groups or stripes to read. By default, all are read.
    """
    with _reading(label):
        if form == "orc":
            orc = _orc(file)
            tops = list({field.path[0] for field in fields.values()})
            batches = (orc.read_stripe(at, tops) for at in groups or range(orc.nstripes))
        else:
            paths = list({".".join(field.path) for field in fields.values()})
            # A few rows take a page of each column, and not its whole chunk.
            paged = {"buffer_size": 1 << 16, "pre_buffer": False} if batch_rows <= 1000 else {}
            batches = _parquet(file, **paged).iter_batches(batch_rows, groups, paths, False)
        for batch in batches:
            if len(batch):
                batch.validate(full=True)
                yield from in_small_batches(batch, fields)


def first_cells(entry: Entry, form: str, field: Field, rows: int) -> pa.Array | None:
    """Return the start of one column, or None if it is empty or cannot be read."""
    with open_file(entry) as file, suppress(InputError):  # It may be a column that has no role.
        for batch in read_columns(file, str(entry.location), form, {"": field}, rows):
            return batch[""][:rows]
    return None


def in_small_batches(batch: pa.RecordBatch, fields: dict[str, Field]) -> Iterator[CellsByRole]:
    """Yield the cells of `fields` in batches of about `BATCH_BYTES` at most."""
    columns = {role: pick(batch, field) for role, field in fields.items()}
    large = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}
    columns = {
        k: v.cast(large[str(v.type)]) if str(v.type) in large else v for k, v in columns.items()
    }
    varying = [column for column in columns.values() if _has_lengths(column.type)]
    # A slice of a large array may be short, and still lie beyond a small one's offsets.
    if all(_decoded_bound(column) <= BATCH_BYTES for column in varying):
        yield columns
        return
    for rows in slices_of(np.sum([cell_bytes(column) for column in varying], 0), BATCH_BYTES):
        taken = np.arange(rows.start, rows.stop)
        yield {role: column.take(taken) for role, column in columns.items()}


def cell_bytes(cells: pa.Array | pa.ChunkedArray) -> NDArray[np.int64]:
    """Return the length of each string or binary cell, without decoding a dictionary."""
    if pa.types.is_dictionary(cells.type):
        lengths = pc.binary_length(cells.dictionary).take(cells.indices)
    else:
        lengths = pc.binary_length(cells)
    return np.asarray(lengths.fill_null(0).to_numpy(), np.int64)


def slices_of(sizes: NDArray[np.int64], most: int) -> list[slice]:
    """Return consecutive slices of rows, in each of which `sizes` sum to about `most`.

    A slice exceeds `most` by no more than the size of its last row.
    """
    starts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // most, prepend=-1))
    return [slice(start, stop) for start, stop in pairwise([*starts.tolist(), len(sizes)])]


def string_bytes(file: IO[bytes], label: str, fields: Iterable[Field]) -> float:
    """Return about how many bytes the strings of a Parquet file take once they are decoded.

    The footer has each chunk's encoded size. A dictionary hides how often a long value repeats, so
    the small chunks that have one are measured: all of them, or an even sample.
    """
    with _reading(label):
        footer = _parquet(file).metadata
        paths = {".".join(field.path) for field in fields}
        groups = map(footer.row_group, range(footer.num_row_groups))
        chunks = [
            (column, at, chunk)
            for at, group in enumerate(groups)
            for column, chunk in enumerate(map(group.column, range(group.num_columns)))
            if chunk.path_in_schema in paths and chunk.physical_type == "BYTE_ARRAY"
        ]
        total = float(sum(chunk.total_uncompressed_size for *_, chunk in chunks))
        coded = [(column, at, chunk) for column, at, chunk in chunks if _may_hide_repeats(chunk)]
        coded.sort(key=lambda found: found[:2])
        step = 1 + sum(c.total_uncompressed_size for *_, c in coded) // MOST_MEASURED_BYTES
        parquet = _parquet(file, read_dictionary=list({c.path_in_schema for *_, c in coded}))
        for _, at, chunk in coded[step // 2 :: step]:
            for batch in parquet.iter_batches(1 << 20, [at], [chunk.path_in_schema], False):
                (field,) = flatten(batch.schema).values()
                if _has_lengths(field.type):
                    total += step * cell_bytes(pick(batch, field)).sum()
            total -= step * chunk.total_uncompressed_size
        return total


def first_rows(file: IO[bytes] | pa.NativeFile) -> list[int]:
    """Return how many rows of a Parquet file come before each of its row groups."""
    footer = _parquet(file).metadata
    starts = [0]
    for at in range(footer.num_row_groups):
        starts.append(starts[-1] + footer.row_group(at).num_rows)
    return starts[:-1]


def pick(batch: pa.RecordBatch | pa.Table, field: Field) -> pa.Array:
    """Return the cells of one column, or of a field within it."""
    top, *below = field.path
    return pc.struct_field(batch.column(top), below) if below else batch.column(top)


def as_arrow(table: "pd.DataFrame | pa.Table") -> pa.Table:
    """Return a pandas frame or an Arrow table as an Arrow table, with every id's exact value.

    Each named level of a frame's index becomes a column, unless a column has that name.
    """
    if isinstance(table, pa.Table):
        names = table.column_names
        columns = table.columns
    else:
        levels = enumerate(table.index.names)
        named = [(name, at) for at, name in levels if name is not None and name not in table]
        index = [(name, table.index.get_level_values(at).to_series()) for name, at in named]
        names = [str(name) for name, _ in (*index, *table.items())]
        columns = [_from_pandas(column) for _, column in (*index, *table.items())]
    return pa.table(columns, names=unique_names(names))


def with_signed_integers(table: pa.Table) -> tuple[pa.Table, dict[str, Field]]:
    """Return the table with int64 in place of uint64 where that fits, and its fields."""
    given = flatten(table.schema)
    table = pa.table([_signed(column) for column in table.columns], names=table.column_names)
    fields = flatten(table.schema).items()
    return table, {name: at._replace(was_uint64=at != given[name]) for name, at in fields}


def unique_names(names: list[str]) -> list[str]:
    """Make repeated column names distinct by adding spaces, which column matching ignores."""
    seen: Counter[str] = Counter()
    padded = []
    for name in names:
        padded.append(name + " " * seen[name])
        seen[name] += 1
    return padded


def _has_lengths(kind: pa.DataType) -> bool:
    return value_type(kind) in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _decoded_bound(cells: pa.Array) -> int:
    """Return an upper bound on the cells' bytes, both as they are held and once decoded."""
    repeats = int(cell_bytes(cells).sum()) if pa.types.is_dictionary(cells.type) else 0
    return max(repeats, int(cells.get_total_buffer_size()))


def _may_hide_repeats(chunk: "ColumnChunkMetaData") -> bool:
    # Arrow cannot read the delta encodings as a dictionary.
    encodings = " ".join(chunk.encodings)
    small = chunk.total_uncompressed_size <= MOST_MEASURED_BYTES
    return small and "DICTIONARY" in encodings and "DELTA" not in encodings


def _from_pandas(column: "pd.Series | pd.Index") -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        # Arrow has no type for numbers mixed with text, or for integers beyond 64 bits.
        cells = column.astype(object)
        return pa.array(cells.map(str), pa.string(), mask=cells.isna().to_numpy())


def _signed(column: pa.Array) -> pa.Array:
    with suppress(pa.ArrowInvalid):
        return column.cast(pa.int64()) if column.type == pa.uint64() else column
    return column


def _parquet(file: IO[bytes] | pa.NativeFile, **options: object) -> "ParquetFile":
    from pyarrow.parquet import ParquetFile

    return ParquetFile(file, coerce_int96_timestamp_unit="us", **options)


def _orc(file: IO[bytes] | pa.NativeFile) -> "ORCFile":
    from pyarrow.orc import ORCFile

    return ORCFile(file)


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except pa.ArrowNotImplementedError as error:
        raise InputError(f"{label}: this file uses a feature that is not read: {error}") from None
    except (pa.ArrowException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{label}: the file is damaged, truncated or not readable: {cause}"
        ) from None
