"""Read a whole file, or a table in memory, as batches of rows."""

import codecs
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pyarrow as pa

from nelp_spark.inputs.batches import RawBatch
from nelp_spark.inputs.files import columnar
from nelp_spark.inputs.files.documents import open_text
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import PartPlan
from nelp_spark.inputs.text.records import Layout
from nelp_spark.inputs.text.rows import LineReader

BLOCK_BYTES = 2 << 20
BATCH_ROWS = 1 << 19
COMMENTS_PER_BATCH = 1 << 15


def scan_file(
    file: IO[bytes], part: PartPlan, parser: RowParser, group: int | None = None, before: int = 0
) -> Iterator[RawBatch]:
    """Yield the rows of a file in batches, or only those of one Parquet row `group`.

    `before` is the number of the file's rows that precede that group.
    """
    if part.layout is not None:
        piece = LineReader(part.layout, parser.roles)
        with open_text(file, part.label, part.document, parser.spec.name) as stream:
            for lines in split_lines(stream, part.layout):
                yield from piece.read(lines)
        yield from piece.finish()
        return
    fields = {role: field for role, field in part.fields.items() if role in parser.roles}
    groups = None if group is None else [group]
    for columns in columnar.read_columns(
        file, part.label, part.format, fields, _size(parser), groups
    ):
        rows = len(next(iter(columns.values())))
        # Spark cannot number the rows of an ORC file, and both engines say the same.
        numbers = range(before + 1, before + rows + 1) if part.format == "parquet" else None
        yield RawBatch(with_constants(columns, part, parser.roles, rows), numbers)
        before += rows


def scan_table(table: pa.Table, part: PartPlan, parser: RowParser) -> Iterator[RawBatch]:
    for batch in table.to_batches(_size(parser)):
        for columns in columnar.in_small_batches(batch, part.fields):
            rows = len(next(iter(columns.values())))
            yield RawBatch(with_constants(columns, part, parser.roles, rows))


def with_constants(
    columns: dict[str, pa.Array], part: PartPlan, roles: Sequence[str], rows: int
) -> dict[str, pa.Array]:
    """Return an array for each of `roles`, such as "user", adding those that the file lacks.

    A folder called `value=1`, for example, gives every row that value. With no such folder, the
    array holds nulls.
    """

    def constant(value: str | None) -> pa.Array:
        return pa.nulls(rows) if value is None else pa.repeat(value, rows)

    return {
        role: columns[role] if role in columns else constant(part.constants[role]) for role in roles
    }


def split_lines(stream: IO[bytes], layout: Layout) -> Iterator[pa.Array]:
    """Yield the lines' bytes as Spark's text reader does, each cut off once it is far too long."""
    newline, longest = layout.newline.encode(), 4 * layout.max_line_bytes + 8
    rest = stream.read(len(codecs.BOM_UTF8)).removeprefix(codecs.BOM_UTF8)
    while block := stream.read(BLOCK_BYTES):
        lines = _split(rest + block, newline)
        rest = lines[-1].as_py()[:longest]
        if len(lines) > 1:
            yield lines[:-1]
    if rest:
        yield pa.array(rest.removesuffix(newline).split(newline), pa.binary())


def _split(data: bytes, newline: bytes) -> pa.Array:
    """Do as `data.split(newline)` does. Arrow's `split_pattern` takes four times as long."""
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord(newline))
    content = data.replace(newline, b"")
    offsets = np.concatenate([[0], ends - np.arange(len(ends)), [len(content)]]).astype(np.int32)
    return pa.Array.from_buffers(
        pa.binary(), len(ends) + 1, [None, *map(pa.py_buffer, (offsets, content))]
    )


def _size(parser: RowParser) -> int:
    return COMMENTS_PER_BATCH if "text" in parser.columns else BATCH_ROWS
