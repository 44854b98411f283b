"""Estimate a table's size from footers and first bytes, before any of it is loaded."""

from functools import partial
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from nelp_spark.inputs.files.columnar import read_columns, read_footer, string_bytes
from nelp_spark.inputs.files.documents import SPREADSHEET, document_kind
from nelp_spark.inputs.files.sources import format_of, open_source
from nelp_spark.inputs.files.streams import decompressed, open_file
from nelp_spark.inputs.spec import EmptyTableError
from nelp_spark.system.files import Entry
from nelp_spark.system.workspace import Workspace

FILES_INSPECTED = 8
SAMPLE_BYTES = 4 << 20
SAMPLE_ROWS = 1000
BUFFER_BYTES = 100 << 20
# A spreadsheet is a zip archive, and a document is held as Python's objects while it is converted.
SPREADSHEET_BYTES_PER_ROW, SPREADSHEET_GROWTH, JSON_GROWTH = 12, 40, 12


class _Size(NamedTuple):
    rows: float
    bytes: float


def estimate_rows(work: Workspace, source: str | pa.Table) -> int:
    """Return about how many rows the files have: exactly, for a few Parquet or ORC files."""
    return round(_estimate(work, source, measure=False).rows)


def estimate_bytes(work: Workspace, source: str | pa.Table) -> int:
    """Estimate the peak memory, in bytes, of reading all the columns of a table."""
    size = _estimate(work, source, measure=True).bytes
    # Counting ids and making them strings hold a second copy of some columns for a while.
    return round(2 * size + min(BUFFER_BYTES, 4 * size))


def _estimate(work: Workspace, source: str | pa.Table, measure: bool) -> _Size:
    if not isinstance(source, str):
        return _Size(len(source), source.nbytes)
    try:
        entries = open_source(work, source).entries
    except EmptyTableError:  # Its reader decides whether the job can do without it.
        return _Size(0, 0)
    largest = sorted(entries, key=lambda entry: -entry.size)[:FILES_INSPECTED]
    of_columns = partial(_of_columns, measure=measure)
    sizes = [(_of_text if format_of(entry) == "text" else of_columns)(entry) for entry in largest]
    scale = sum(entry.size for entry in entries) / max(sum(entry.size for entry in largest), 1)
    return _Size(*(scale * sum(values) for values in zip(*sizes, strict=True)))


def _of_columns(entry: Entry, measure: bool) -> _Size:
    """Return a Parquet or ORC file's number of rows, and its estimated bytes once decoded.

    The bytes include those of its strings only if `measure` is true, as that reads some rows.
    """
    form, label = format_of(entry), str(entry.location)
    footer = read_footer(entry, form)
    fields = {name: at for name, at in footer.fields.items() if not pa.types.is_nested(at.type)}
    varying = {name: at for name, at in fields.items() if not pa.types.is_primitive(at.type)}
    fixed = 8.0 * (len(fields) - len(varying)) * footer.rows
    if not (varying and measure and footer.rows):
        return _Size(footer.rows, fixed)
    with open_file(entry) as file:
        if form == "orc":  # Its footer has no sizes, so some whole stripes stand for the rest.
            stripes = sorted({0, footer.groups // 2, footer.groups - 1})
            batches, stated = read_columns(file, label, form, varying, SAMPLE_ROWS, stripes), 0.0
        else:
            stated = string_bytes(file, label, varying.values()) + 4 * len(varying) * footer.rows
            batches = islice(read_columns(file, label, form, varying, SAMPLE_ROWS), 1)
        sampled = [
            (len(next(iter(batch.values()))), sum(map(_bytes_held, batch.values())))
            for batch in batches
        ]
    width = sum(size for _, size in sampled) / max(sum(rows for rows, _ in sampled), 1)
    return _Size(footer.rows, fixed + max(stated, footer.rows * width))


def _bytes_held(cells: pa.Array) -> float:
    plain = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    # Binary ids are spelled out, with two characters for each byte.
    return float((1 if "string" in str(plain.type) else 2.5) * plain.nbytes)


def _of_text(entry: Entry) -> _Size:
    label = str(entry.location)
    with open_file(entry) as file, decompressed(file, label) as stream:
        head = stream.read(SAMPLE_BYTES)
        scale = entry.size / max(file.tell(), 1) if len(head) == SAMPLE_BYTES else 1
    document, size = document_kind(head[: 1 << 16], label), scale * len(head)
    if document == SPREADSHEET:
        return _Size(entry.size / SPREADSHEET_BYTES_PER_ROW, entry.size * SPREADSHEET_GROWTH)
    if document:
        return _Size(scale * head.count(b"{"), size * JSON_GROWTH)
    rows = scale * max(head.count(b"\n"), head.count(b"\r"), 1)
    return _Size(rows, size + 16 * rows)
