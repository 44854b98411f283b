"""Read a file of CSV, JSON Lines or Parquet in batches, with the line number of each row.

The format is told from the file's content, and not from its name.
"""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

import pyarrow as pa
import pyarrow.parquet as pq
import zstandard

from nelp_spark.errors import InputError

BATCH_CHARACTERS = 2**23
BATCH_ROWS = 2**15
_DAMAGE = (OSError, EOFError, UnicodeError, lzma.LZMAError, zlib.error, zstandard.ZstdError)


@dataclass(frozen=True)
class FileBatch:
    file: Path
    rows: pa.Table
    """The wanted columns, or for JSON Lines, the one column "line"."""
    numbers: Sequence[int]
    """The line on which each row starts, or in Parquet, the row's number."""
    format: str
    unwanted: Sequence[str] = ()
    """The other columns of a header."""
    constants: dict[str, str | None] = field(default_factory=dict)
    """The columns that the names of the file's folders give, by their names in lower case."""

    def place(self, row: int) -> str:
        return f"{self.file}, {'row' if self.format == 'parquet' else 'line'} {self.numbers[row]}"


def read_batches(file: Path, is_wanted: Callable[[str], bool]) -> Iterator[FileBatch]:
    """Yield a file's rows. A header alone gives an empty batch, and an empty file gives none."""
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(file.open("rb"))
            start = stream.peek(8)
            if start.startswith(b"PAR1"):
                yield from _parquet_batches(file, pq.ParquetFile(stream), is_wanted)
                return
            for magic, decompress in _COMPRESSIONS.items():
                if start.startswith(magic):
                    stream = stack.enter_context(decompress(stream))
            start = stream.peek(64)[:4096]
            is_utf16 = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            encoding = "utf-16" if is_utf16 else "utf-8-sig"
            # Bytes that are not UTF-8 matter only in a wanted column, where their line is known.
            text = io.TextIOWrapper(stream, encoding, "surrogateescape", newline="")
            first = start.decode(encoding, "replace").lstrip()
            if first.startswith(("[", "PK\x03\x04", "PGDMP")):
                kind = {"[": "a JSON array", "PK": "a zip file or a spreadsheet"}
                what = kind.get(first[0]) or kind.get(first[:2], "a file from pg_dump")
                raise InputError(f"{file} is {what}. Export it as CSV, JSON Lines or Parquet.")
            if first.startswith("{"):
                yield from _json_batches(file, text)
            else:
                yield from _csv_batches(file, text, is_wanted)
    except (*_DAMAGE, pa.ArrowInvalid) as error:
        raise InputError(f"Cannot read {file}: {getattr(error, 'strerror', 0) or error}") from None


def _parquet_batches(
    file: Path, parquet: pq.ParquetFile, is_wanted: Callable[[str], bool]
) -> Iterator[FileBatch]:
    names = list(filter(is_wanted, parquet.schema_arrow.names))
    done = 0
    if not (parquet.metadata.num_rows and names):
        yield FileBatch(file, parquet.schema_arrow.empty_table().select(names), [], "parquet")
        return
    for group in range(parquet.num_row_groups):  # Arrow would buffer all groups that it is given.
        for batch in parquet.iter_batches(BATCH_ROWS, [group], names):
            numbers = range(done + 1, (done := done + len(batch)) + 1)
            yield FileBatch(file, pa.Table.from_batches([batch]), numbers, "parquet")


def _json_batches(file: Path, text: TextIO) -> Iterator[FileBatch]:
    done = 0
    while lines := text.readlines(BATCH_CHARACTERS):
        numbers = [done + at for at, line in enumerate(lines, 1) if not line.isspace()]
        kept = [lines[number - done - 1] for number in numbers]
        done += len(lines)
        yield FileBatch(file, pa.table({"line": _texts(file, kept, numbers)}), numbers, "json")


def _csv_batches(file: Path, text: TextIO, is_wanted: Callable[[str], bool]) -> Iterator[FileBatch]:
    lines = ((at, line) for at, line in enumerate(text, 1) if line.strip(",;\t| \r\n"))
    skipped, first = next(lines, (0, ""))
    if not first:
        return
    delimiter = max(",;\t|", key=first.count)
    header = [name.strip() for name in next(csv.reader([first], delimiter=delimiter))]
    wanted = {name.lower(): at for at, name in enumerate(header) if is_wanted(name)}
    unwanted = [name for name in header if not is_wanted(name)]
    if len(wanted) + len(unwanted) < len(header):
        raise InputError(f"{file}, line {skipped}: the header names a column twice.")

    def batch() -> FileBatch:
        cells = {header[at]: [row[at] for row in rows] for at in wanted.values()}
        columns = {name: _texts(file, column, numbers) for name, column in cells.items()}
        return FileBatch(file, pa.table(columns), numbers, "csv", unwanted)

    rows: list[list[str]] = []
    numbers: list[int] = []
    yield batch()  # The header may be enough to refuse the file.
    csv.field_size_limit(max(csv.field_size_limit(), BATCH_CHARACTERS))
    reader = csv.reader(text, delimiter=delimiter, strict=True)
    line = skipped + 1
    size = 0
    try:
        for row in reader:
            if content := "".join(row).strip():
                if len(row) != len(header):
                    raise csv.Error(f"it has {len(row)} fields, and the header has {len(header)}")
                rows.append(row)
                numbers.append(line)
                size += len(content)
                if size > BATCH_CHARACTERS or len(rows) == BATCH_ROWS:
                    yield batch()
                    rows = []
                    numbers = []
                    size = 0
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        cause = error if str(error).startswith("it has") else f"a quote is out of place ({error})"
        raise InputError(f"{file}, line {line}: {cause}. Export the table again as CSV.") from None
    yield batch()


def _texts(file: Path, cells: list[str], numbers: Sequence[int]) -> pa.Array:
    try:
        return pa.array(cells, pa.string())
    except UnicodeEncodeError as error:
        line = numbers[cells.index(error.object)]
        raise InputError(f"{file}, line {line}: this is not UTF-8. Export it as that.") from None


class _Zstandard(io.RawIOBase):
    """A reader of Zstandard files that, unlike the library's own, fails on a truncated one."""

    def __init__(self, compressed: io.BufferedReader) -> None:
        self._chunks = self._decompress(compressed)
        self._pending = memoryview(b"")

    @staticmethod
    def _decompress(compressed: io.BufferedReader) -> Iterator[bytes]:
        codec = zstandard.ZstdDecompressor(max_window_size=2**31)  # As in Reddit's dumps.
        frame = codec.decompressobj()
        data = b""
        while data := data or compressed.read(2**14):
            frame = codec.decompressobj() if frame.eof else frame
            yield frame.decompress(data)
            data = frame.unused_data if frame.eof else b""
        if not frame.eof:
            raise EOFError("it ends before its compressed data does")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._pending = self._pending or memoryview(next(filter(None, self._chunks), b""))
        size = min(len(buffer), len(self._pending))
        buffer[:size] = self._pending[:size]
        self._pending = self._pending[size:]
        return size


_COMPRESSIONS: dict[bytes, Callable[[io.BufferedReader], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda stream: io.BufferedReader(_Zstandard(stream)),
}
