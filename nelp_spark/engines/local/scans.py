"""Parse a table's files in this process, on all cores."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from nelp_spark.engines.local.workspace import on_all_cores
from nelp_spark.inputs.batches import RawBatch, Tally
from nelp_spark.inputs.files.columnar import first_rows
from nelp_spark.inputs.files.streams import open_file
from nelp_spark.inputs.parsing import ParsedBatch, RowParser
from nelp_spark.inputs.planning import PartPlan, TablePlan
from nelp_spark.inputs.reader import ParsedTable, first_bad_row
from nelp_spark.inputs.scanning import scan_file, scan_table
from nelp_spark.system.files import Entry

Scan = tuple[str, Callable[[], Iterable[RawBatch]]]
"""A file's name, and what reads some or all of its rows."""
Scanned = tuple[str, ParsedBatch, int]
"""The name, one parsed batch and its fingerprint."""
ROWS_IN_CACHE = 1 << 15
GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def parse(source: TablePlan, parser: RowParser) -> ParsedTable:
    def run(scan: Scan) -> list[Scanned]:
        batches = map(parser.parse, _read_ahead(scan[1]()))
        return [(scan[0], rows, fingerprint(rows.table)) for rows in batches]

    results = list(chain.from_iterable(on_all_cores(run, _scans(source, parser))))
    tally = Tally()
    for _, rows, _ in results:
        tally.add(rows.tally)
    tables = [rows.table for _, rows, _ in results] or [parser.schema.empty_table()]
    frame, total = pa.concat_tables(tables), sum(part for *_, part in results)
    bad = [(label, rows.bad) for label, rows, _ in results if len(rows.bad)]
    if not bad:
        return ParsedTable(frame, tally, total)
    placed = (rows.add_column(0, "file", pa.repeat(label, len(rows))) for label, rows in bad)
    first = min(first_bad_row(rows, label) for label, rows in bad)
    return ParsedTable(frame, tally, total, first, pa.concat_tables(placed).drop_columns("fatal"))


def fingerprint(table: pa.Table) -> int:
    """Return the sum of the rows' hashes, which does not depend on their order."""
    total = 0
    for batch in table.to_batches():
        columns = [_as_integers(column) for column in batch.columns]
        for start in range(0, len(batch), ROWS_IN_CACHE):
            hashes = np.ones(min(ROWS_IN_CACHE, len(batch) - start), np.uint64)
            for column in columns:
                hashes += column[start : start + ROWS_IN_CACHE].astype(np.uint64)
                hashes *= GOLDEN_RATIO
                hashes ^= hashes >> np.uint64(29)
            total += int(hashes.sum())
    return total


def _as_integers(column: pa.Array) -> NDArray[np.int64]:
    if column.type == pa.float64():
        return np.asarray(column.fill_null(np.inf).to_numpy().view(np.int64))
    if column.type != pa.string():
        return np.asarray((column.fill_null(-1) if column.null_count else column).to_numpy())
    texts = column.fill_null("")
    if pc.all(pc.ascii_is_decimal(texts)).as_py() and pc.max(pc.binary_length(texts)).as_py() < 19:
        return _as_numbers(texts)
    encoded = pc.dictionary_encode(texts)
    distinct = encoded.dictionary
    hashes = np.fromiter(map(zlib.crc32, distinct.view(pa.binary()).to_pylist()), np.int64)
    digits = pc.match_substring_regex(distinct, "^[0-9]{1,18}$")
    hashes[digits.to_numpy(zero_copy_only=False)] = _as_numbers(distinct.filter(digits))
    return hashes[encoded.indices.to_numpy()]


def _as_numbers(digits: pa.Array) -> NDArray[np.int64]:
    """Return each id's value mixed with its length, which tells 007 from 7."""
    lengths = pc.binary_length(digits).to_numpy().astype(np.int64)
    return np.asarray(digits.cast(pa.int64()).to_numpy() ^ (lengths << 58))


def _read_ahead(batches: Iterable[RawBatch]) -> Iterator[RawBatch]:
    """Yield each batch while another thread reads the next, as a text file is read in order."""
    remaining = iter(batches)
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, remaining, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, remaining, None)
            yield batch


def _scans(source: TablePlan, parser: RowParser) -> Iterator[Scan]:
    if source.data is not None:
        yield source.label, partial(scan_table, source.data, source.parts[0], parser)
    for entry, part in zip(source.entries, source.parts, strict=False):
        if part.format != "parquet":
            yield part.label, partial(_scan, entry, part, parser)
            continue
        with open_file(entry) as file:
            starts = first_rows(file)
        for group, before in enumerate(starts):
            yield part.label, partial(_scan, entry, part, parser, group, before)


def _scan(
    entry: Entry, part: PartPlan, parser: RowParser, group: int | None = None, before: int = 0
) -> Iterator[RawBatch]:
    with open_file(entry) as file:
        yield from scan_file(file, part, parser, group, before)
