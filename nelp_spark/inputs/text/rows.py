"""Turn the lines of a text file, or of one piece of it, into batches of rows."""

import codecs
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from nelp_spark.inputs.batches import BAD_ROWS, Mask, RawBatch, among
from nelp_spark.inputs.text.misleading_rows import (
    ESCAPED_BREAK,
    HOLDS_ROWS,
    TOTAL,
    hides_rows,
    is_total,
)
from nelp_spark.inputs.text.plain_rows import find_plain, split_plain
from nelp_spark.inputs.text.records import KEYED, Layout, Record, Splitter, json_text

SHORTEST_PLAIN_RUN = 100
"""Fewer plain lines than this are not worth a call to Arrow."""
MOST_CELLS_IN_A_BATCH = 1 << 21


class LineReader:
    """Reads consecutive lines of one file, which are given as bytes without their line ends."""

    def __init__(self, layout: Layout, roles: Sequence[str], at_start: bool = True) -> None:
        self._layout = layout
        self._splitter = Splitter(layout)
        self._positions = {role: layout.positions.get(role) for role in roles}
        own = [at for role, at in layout.positions.items() if ":" not in role]
        self._needed = 1 + max((at for at in own if at < len(layout.names)), default=0)
        self._header = [name.casefold() for name in layout.names]
        self._sorted_header = sorted(self._header)
        self._keys = set(self._header)
        self._skip = layout.skip if at_start else 0
        self._decoder = codecs.getincrementaldecoder(layout.encoding)("surrogatepass")
        self._started = False
        self._rest = ""
        self._total: list[Record] = []
        """The latest record, if it looks like a row of totals. It is one if no other follows."""

    @property
    def lines(self) -> int:
        return self._splitter.lines

    @property
    def needs_next_lines(self) -> bool:
        """Whether the reading of the last row depends on what follows it."""
        return self._splitter.inside_quotes or bool(self._total)

    def read(self, lines: pa.Array) -> Iterator[RawBatch]:
        """Yield these lines as batches of rows.

        Runs of simple lines are split by Arrow's fast CSV reader, and the others one by one.
        """
        records = self._total
        self._total = []
        if not self._layout.is_wide:
            skipped = min(len(lines), max(self._skip - self.lines, 0))
            self._splitter.lines = self.lines + skipped
            lines = lines[skipped:]
        done = 0
        last_plain_line = 0
        for start, stop in _runs(_without_total(find_plain(lines, self._layout), lines)):
            records += self._feed(self._decode(lines[done:start]))
            batch = None if self._splitter.inside_quotes else self._read_plain(lines[start:stop])
            done = start if batch is None else stop
            if batch is not None:
                last_plain_line = self.lines
                yield batch
        records += self._feed(self._decode(lines[done:]))
        if records and records[-1].line > last_plain_line and is_total(records[-1], self._layout):
            self._total = [records.pop()]
        yield from self._batches(records)

    def finish(self) -> Iterator[RawBatch]:
        last = self._feed([self._last_wide_line()]) if self._layout.is_wide else []
        last += [record for record in self._splitter.finish() if not self._is_header(record)]
        records = self._total + last
        if records and is_total(records[-1], self._layout):
            yield replace(self._batch([records.pop()]), is_total=True)
        yield from self._batches(records)

    def _read_plain(self, lines: pa.Array) -> RawBatch | None:
        layout = self._layout
        last = self._needed - 1
        own = {at for at in self._positions.values() if at is not None and at < len(layout.names)}
        columns = split_plain(lines, layout, own | {last})
        # A blank row or a repeated header is for the slow path to recognise.
        if columns is None or among(_lowered(columns[last]), ["", *self._header]).any():
            return None
        for at, constant in enumerate(layout.constants, len(layout.names)):
            columns[at] = pa.repeat(pa.scalar(constant, pa.string()), len(lines))
        nulls = pa.nulls(len(lines), pa.string())
        by_role = {
            role: nulls if at is None else columns[at] for role, at in self._positions.items()
        }
        self._splitter.lines += len(lines)
        self._splitter.previous_row = lines[-1].as_py().decode().removesuffix("\r")
        numbers = range(self.lines - len(lines) + 1, self.lines + 1)
        return RawBatch(by_role, numbers, lines.view(pa.string()))

    def _decode(self, lines: pa.Array) -> list[str]:
        layout = self._layout
        if not layout.is_wide:
            return [line.decode(layout.encoding, "surrogateescape") for line in lines.to_pylist()]
        # The file was cut at a byte that may be half of a character, so put it together again.
        cut = layout.newline.encode()
        data = cut * self._started + cut.join(lines.to_pylist())
        self._started = True
        *whole, self._rest = (self._rest + self._decoder.decode(data)).split(layout.newline)
        return whole

    def _last_wide_line(self) -> str:
        pending = self._decoder.getstate()[0]
        newline = self._layout.newline
        ends_line = pending + newline.encode() == newline.encode(self._layout.encoding)
        return self._rest + ("\udcff" if pending and not ends_line else "")

    def _feed(self, lines: list[str]) -> list[Record]:
        records = []
        for line in lines:
            if self.lines < self._skip:
                self._splitter.lines += 1
            else:
                records += self._splitter.feed(line)
        return [record for record in records if not self._is_header(record)]

    def _is_header(self, record: Record) -> bool:
        if not self._layout.has_header or not record.fields:
            return False
        fields = [field.casefold() for field in record.fields]
        return self._header in (fields, ["", *fields])

    def _batches(self, records: list[Record]) -> Iterator[RawBatch]:
        size = MOST_CELLS_IN_A_BATCH // (len(self._header) + 1) + 1
        return (self._batch(records[at : at + size]) for at in range(0, len(records), size))

    def _batch(self, records: list[Record]) -> RawBatch:
        good = []
        bad = []
        for record in records:
            if record.fields and hides_rows(record, self._layout, self._needed):
                record = record._replace(problem=HOLDS_ROWS, fatal=True)
            fields, problem = (None, record.problem) if record.problem else self._fields(record)
            if fields is None:
                text = record.text.encode(errors="backslashreplace").decode()
                bad.append((record.line, problem, text.replace("\\udc", "\\x"), record.fatal))
            else:
                good.append((record, fields))
        columns = {
            role: pa.array([None if at is None else row[at] for _, row in good], pa.string())
            for role, at in self._positions.items()
        }
        texts = pa.array([record.text for record, _ in good], pa.string())
        cells = list(map(list, zip(*bad, strict=True)))
        rejected = pa.table(cells, schema=BAD_ROWS) if bad else None
        keyed = good if self._layout.delimiter in KEYED else []
        keys = {key for record, _ in keyed for key, _ in record.fields or []}
        late = frozenset(key for key in keys if key.casefold() not in self._keys)
        return RawBatch(
            columns, [record.line for record, _ in good], texts, rejected, late_keys=late
        )

    def _fields(self, record: Record) -> tuple[list[Any] | None, str | None]:
        layout = self._layout
        fields = record.fields or []
        width = len(self._header)
        if layout.delimiter in KEYED:
            by_key = {key.casefold(): value for key, value in fields}
            fields = [by_key.get(name) for name in self._header]
            for role, at in layout.positions.items():
                if at < width and isinstance(fields[at], list | dict) and ":" not in role:
                    return None, f"{layout.names[at]} holds a list of values, not one"
            fields = [json_text(value) for value in fields]
        elif len(fields) < self._needed or (any(fields[width:]) and not layout.ragged):
            problem = f"there are {len(fields)} fields, and the table has {width}"
            return None, f"{problem}, {ESCAPED_BREAK}" if record.at_escaped_break else problem
        elif layout.has_header and sorted(map(str.casefold, fields)) == self._sorted_header:
            return None, "the header comes again here, with its columns in another order"
        return [*fields[:width], *[None] * (width - len(fields)), *layout.constants], None


def _without_total(plain: Mask, lines: pa.Array) -> Mask:
    """Return `plain`, the mask of lines for the fast parser, without a closing "Total" row.

    The line-by-line parser then decides whether that line is a row of data.
    """
    for at in np.flatnonzero(plain)[::-1]:
        if re.search(r"\w", line := lines[at].as_py().decode()):
            plain[at] = not TOTAL.search(line)
            break
    return plain


def _runs(plain: NDArray[np.bool_]) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(plain, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges.tolist() if stop - start >= SHORTEST_PLAIN_RUN]


def _lowered(cells: pa.Array) -> pa.Array:
    return pc.utf8_lower(cells.filter(pc.invert(pc.ascii_is_decimal(cells))))
