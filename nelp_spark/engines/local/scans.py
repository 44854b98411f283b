"""Parse a table's files in this process, on all cores, and write out the bad rows."""

import json
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain

import pyarrow as pa

from nelp_spark.engines.local.workspace import on_all_cores
from nelp_spark.inputs.batches import RawBatch, Tally
from nelp_spark.inputs.files.columnar import first_rows
from nelp_spark.inputs.files.streams import open_file
from nelp_spark.inputs.parsed import ParsedTable, fingerprint, first_bad_row
from nelp_spark.inputs.parsing import ParsedBatch, RowParser
from nelp_spark.inputs.planning import PartPlan, TablePlan
from nelp_spark.inputs.scanning import scan_file, scan_table
from nelp_spark.inputs.table import Table
from nelp_spark.system.files import Entry, Location

Scan = tuple[str, Callable[[], Iterable[RawBatch]]]
"""A file's name, and a function that reads some or all of its rows in batches."""
Scanned = tuple[str, ParsedBatch, int]
"""A file's name, one parsed batch of its rows, and a hash of that batch's good rows."""
BAD_ROWS_PER_PART = 1 << 18


def parse(source: TablePlan, parser: RowParser) -> ParsedTable:
    def run(scan: Scan) -> list[Scanned]:
        batches = map(parser.parse, _read_ahead(scan[1]()))
        return [(scan[0], rows, fingerprint(rows.table)) for rows in batches]

    results = list(chain.from_iterable(on_all_cores(run, _scans(source, parser))))
    tally = Tally()
    for _, rows, _ in results:
        tally.add(rows.tally)
    tables = [rows.table for _, rows, _ in results] or [parser.schema.empty_table()]
    frame = pa.concat_tables(tables)
    total = sum(part for *_, part in results)
    bad = [(label, rows.bad) for label, rows, _ in results if len(rows.bad)]
    if not bad:
        return ParsedTable(frame, tally, total)
    placed = (rows.add_column(0, "file", pa.repeat(label, len(rows))) for label, rows in bad)
    first = min(first_bad_row(rows, label) for label, rows in bad)
    return ParsedTable(frame, tally, total, first, pa.concat_tables(placed).drop_columns("fatal"))


def write_bad_rows(tables: list[Table], folder: Location) -> None:
    if not (bad := [table.bad_rows for table in tables if table.bad_rows is not None]):
        return
    skipped = pa.concat_tables(bad)
    for number, start in enumerate(range(0, len(skipped), BAD_ROWS_PER_PART)):
        batch = skipped[start : start + BAD_ROWS_PER_PART]
        rows = ({k: v for k, v in row.items() if v is not None} for row in batch.to_pylist())
        lines = (json.dumps(row, ensure_ascii=False, separators=(",", ":")) + "\n" for row in rows)
        (folder / f"part-{number:05}.json").write_bytes("".join(lines).encode())
    (folder / "_SUCCESS").write_bytes(b"")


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
