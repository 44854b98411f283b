"""The Spark tasks that parse input rows.

A task has only one output, so its good rows, its bad rows and its final report share a schema.
"""

import io
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import RawBatch, Tally
from nelp_spark.inputs.parsed import BadRow, fingerprint, first_bad_row
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import PartPlan
from nelp_spark.inputs.scanning import scan_file, with_constants
from nelp_spark.inputs.text.rows import LineReader

GOOD, BAD, REPORT = range(3)
BOOKKEEPING = {
    "kind": pa.int8(),
    "file": pa.int32(),
    "piece": pa.int64(),
    "line": pa.int64(),
    "problem": pa.string(),
    "original": pa.string(),
}
TaskReport = dict[str, Any]
RecordBatches = Iterable[pa.RecordBatch]
PlacedBatches = Iterator[tuple[int, int, RawBatch]]
"""Tuples of a file's number, the byte at which a piece of it starts, and a batch of rows."""


@dataclass
class Task:
    parser: RowParser
    parts: dict[str, tuple[int, PartPlan]]
    """For each file's path: its number among the table's files, and how to read it."""
    tally: Tally = field(default_factory=Tally)
    pieces: list[tuple[int, int, int]] = field(default_factory=list)
    """For each piece of a text file that was read: the file's number, start byte and line count."""
    cut: bool = False
    """Whether a piece ended at a row that cannot be read without the lines of the next piece."""

    def run(self, placed: PlacedBatches) -> Iterator[pa.RecordBatch]:
        firsts: dict[tuple[int, int], BadRow] = {}
        error = None
        hashes = 0
        try:
            for file, piece, batch in placed:
                rows = self.parser.parse(batch)
                self.tally.add(rows.tally)
                hashes += fingerprint(rows.table)
                yield from self._packed(rows.table, kind=GOOD)
                if len(rows.bad):
                    first = first_bad_row(rows.bad, "")
                    firsts[file, piece] = min(first, firsts.get((file, piece), first))
                    yield from self._packed(rows.bad, kind=BAD, file=file, piece=piece)
        except InputError as failure:
            error = str(failure)
        report = {"tally": vars(self.tally), "pieces": self.pieces, "cut": self.cut, "error": error}
        text = json.dumps(report | {"firsts": list(firsts.items()), "fingerprint": hashes})
        yield from self._packed(pa.table({"problem": [text]}), kind=REPORT)

    def lines(self, batches: RecordBatches) -> PlacedBatches:
        """Split lines of text into cells, and yield (file's number, piece's start byte, batch).

        The column `bytes` holds the lines, which come in order within each `piece` of each `path`.
        """
        runs = _runs(batches, "path", "piece", "last")
        for (path, start, last), rows in groupby(runs, key=lambda run: run[0]):
            file, part = self._part(path)
            assert part.layout is not None
            piece = LineReader(part.layout, self.parser.roles, at_start=start == 0)
            for _, lines in rows:
                yield from ((file, start, batch) for batch in piece.read(lines["bytes"]))
            self.cut |= piece.needs_next_lines and not last
            yield from ((file, start, batch) for batch in piece.finish())
            self.pieces.append((file, start, piece.lines))

    def columns(self, batches: RecordBatches) -> PlacedBatches:
        """Yield (file's number, 0, batch) for rows that Spark has read into typed columns.

        The columns are named `c0`, `c1` and so on, in the order of `parser.roles`, which lists the
        standard names that the parser reads, such as `src` and `dst`.
        """
        for (path,), rows in _runs(batches, "path"):
            (file, part) = self._part(path)
            roles = self.parser.roles
            held = {role: rows[f"c{at}"] for at, role in enumerate(roles) if role in part.fields}
            lines = rows["line"].to_numpy() if part.format == "parquet" else None
            yield file, 0, RawBatch(with_constants(held, part, roles, len(rows)), lines)

    def whole_files(self, batches: RecordBatches) -> PlacedBatches:
        for rows in batches:
            for path, content in zip(rows["path"], rows["content"], strict=True):
                file, part = self._part(path.as_py())
                batches_of_file = scan_file(io.BytesIO(content.as_py()), part, self.parser)
                yield from ((file, 0, batch) for batch in batches_of_file)

    def _part(self, path: str) -> tuple[int, PartPlan]:
        return self.parts[unquote(urlsplit(path).path)]

    def _packed(self, table: pa.Table, **constants: int) -> list[pa.RecordBatch]:
        def column(at: pa.Field) -> pa.Array | pa.ChunkedArray:
            if at.name in constants:
                return pa.repeat(pa.scalar(constants[at.name], at.type), len(table))
            is_held = at.name in table.column_names
            return table[at.name] if is_held else pa.nulls(len(table), at.type)

        schema = packed_schema(self.parser)
        return list(pa.table([column(at) for at in schema], schema=schema).to_batches())


def packed_schema(parser: RowParser) -> pa.Schema:
    return pa.schema([*parser.schema, *pa.schema(BOOKKEEPING)])


def _runs(batches: RecordBatches, *keys: str) -> Iterator[tuple[tuple[Any, ...], pa.RecordBatch]]:
    """Split the batches wherever a value in the columns `keys` changes.

    Yield the values of `keys` and the rows of each slice.
    """
    for batch in filter(len, batches):
        differs = [pc.not_equal(batch[key][1:], batch[key][:-1]) for key in keys]
        starts = [0, *(np.flatnonzero(np.any([np.asarray(d) for d in differs], axis=0)) + 1)]
        for start, stop in zip(starts, [*starts[1:], len(batch)], strict=True):
            yield tuple(batch[key][start].as_py() for key in keys), batch[start:stop]
