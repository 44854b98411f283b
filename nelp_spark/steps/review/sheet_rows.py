"""Find the rows of a filled-in sheet: in CSV, on a workbook's tabs, in Parquet or in a table."""

import codecs
import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

from nelp_spark.engines.protocol import as_frame, to_arrow
from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import as_text
from nelp_spark.inputs.table import NativeFrame
from nelp_spark.system.files import Location

MOST_BYTES = 50 << 20
MOST_ROWS = 1_000_000
ANSWERS = dict.fromkeys(["yes", "y", "true", "t", "1", "1.0", "x", "ja", "oui", "sí", "si"], True)
ANSWERS |= dict.fromkeys(["no", "n", "false", "f", "0", "0.0", "nein", "non"], False)
NEEDED = ("src", "dst", "negative")
DELIMITERS = ",;\t|"
PADDING = " \t\u00a0\u202f\ufeff"
NO_HEADER = "no line names the columns src, dst and negative, as nelp review does."
OPEN_QUOTE = (
    'a quotation mark (") is not closed, so the answers after it would be lost. Close it or '
    "remove it."
)
TABLE_LABEL = "the table reviewed"


@dataclass(frozen=True)
class SheetRow:
    place: str
    """The file and the line, for a message."""
    cells: dict[str, str]
    """Each cell under the name of its column, in lower case."""
    is_exact: bool = False
    """Whether it comes from a typed table, whose ids no spreadsheet has rewritten."""


@dataclass(frozen=True)
class _Line:
    place: str
    cells: list[str]


def label_of(sheet: Location | NativeFrame) -> str:
    return str(sheet) if isinstance(sheet, Location) else TABLE_LABEL


def answer_word(cell: str) -> str:
    """Return a cell in lower case, without spaces around it or a final "." or "!"."""
    return cell.strip(PADDING).casefold().rstrip(".!")


def rows_of(sheet: Location | NativeFrame) -> list[SheetRow]:
    """Return the rows of a file, of a folder of Parquet parts, or of an Arrow or Spark table."""
    if not isinstance(sheet, Location):
        return _table_rows(to_arrow(as_frame(sheet).head(MOST_ROWS + 1)), TABLE_LABEL)
    if not sheet.exists():
        raise InputError(f"{sheet}: there is no such file.")
    is_folder = sheet.entry().is_folder
    parts = [sheet.entry()]
    if is_folder:
        parts = [part for part in sheet.children() if not part.location.name.startswith((".", "_"))]
        if not parts or any(part.is_folder for part in parts):
            raise InputError(f"{sheet} is a folder. Name a sheet, or a run's answers.parquet.")
    if sum(part.size for part in parts) > MOST_BYTES:
        raise InputError(f"{sheet}: a sheet of reviewed pairs may have {MOST_BYTES >> 20} MB.")
    contents = [part.location.read_bytes() for part in parts]
    if is_folder or contents[0].startswith(b"PAR1"):
        return _table_rows(_parquet_table(contents, str(sheet)), str(sheet))
    if contents[0].startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook_rows(contents[0], str(sheet))
    return _text_rows(_decoded(contents[0]), str(sheet))


def _parquet_table(parts: list[bytes], label: str) -> pa.Table:
    try:
        files = [pq.ParquetFile(pa.BufferReader(part)) for part in parts]
        _limit_rows(sum(file.metadata.num_rows for file in files), label)
        return pa.concat_tables(file.read() for file in files)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{label}: it is damaged, or is not Parquet: {error}") from None


def _limit_rows(rows: int, label: str) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{label}: a sheet of reviewed pairs may have {MOST_ROWS:,} rows.")


def _table_rows(table: pa.Table, label: str) -> list[SheetRow]:
    _limit_rows(len(table), label)
    columns = {
        name.strip(PADDING).casefold(): column
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    if missing := [name for name in NEEDED if name not in columns]:
        raise InputError(f'{label}: it has no column "{missing[0]}", which a sheet needs.')
    texts = {name: _texts(columns[name]) for name in (*NEEDED, "key") if name in columns}
    return [
        SheetRow(f"{label}, row {number}", cells, is_exact=True)
        for number, cells in enumerate(pa.table(texts).to_pylist(), 1)
    ]


def _texts(column: pa.ChunkedArray) -> pa.Array:
    """Return the cells as text, with "" for a blank, and "7" for the float 7.0.

    pandas turns whole-number ids into floats when their column has a blank.
    """
    cells = column.combine_chunks()
    if pa.types.is_floating(cells.type):
        cells = pa.array(["" if x is None else f"{x:.15g}" for x in cells.to_pylist()], pa.string())
    return as_text(cells).fill_null("")


def _workbook_rows(content: bytes, label: str) -> list[SheetRow]:
    """Return the rows of every tab of a workbook that has the header `src`, `dst` and `negative`.

    It is an error if a tab without that header seems to hold answers.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        tabs = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except CalamineError as error:
        raise InputError(f"{label}: the workbook is damaged: {error}.") from None
    rows: list[SheetRow] = []
    headless: list[_Line] = []
    for name, tab in tabs.items():
        place = f'{label}, tab "{name}"' if len(tabs) > 1 else label
        lines = [_Line(f"{place}, line {at}", list(map(str, row))) for at, row in enumerate(tab, 1)]
        if (found := _below_header(lines)) is None:
            headless += lines
        else:
            rows += found
    if not rows:
        raise InputError(f"{label}: {NO_HEADER}")
    answer_at = list(rows[0].cells).index("negative")
    for line in headless:
        if any(answer_word(cell) in ("yes", "no") for cell in line.cells[answer_at:][:1]):
            raise InputError(
                f"{line.place}: this looks like an answer, and on its tab {NO_HEADER} Copy that "
                "line to the top of the tab, or remove the tab."
            )
    return rows


def _text_rows(text: str, label: str) -> list[SheetRow]:
    """Return the rows of a sheet in CSV text.

    The delimiter is the first of `DELIMITERS` with which a line names `src`, `dst` and `negative`.
    """
    for delimiter in DELIMITERS:
        reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
        lines: list[_Line] = []
        place = f"{label}, line 1"
        is_whole = True
        try:
            for cells in reader:
                lines.append(_Line(place, cells))
                place = f"{label}, line {reader.line_num + 1}"
        except csv.Error:  # A cell has grown beyond the reader's limit.
            is_whole = False
        if (rows := _below_header(lines)) is not None:
            if not is_whole:
                raise InputError(f"{place}: {OPEN_QUOTE}")
            return rows
    raise InputError(f"{label}: {NO_HEADER}")


def _below_header(lines: list[_Line]) -> list[SheetRow] | None:
    """Return the rows below the line that names the columns, or None if no line does."""
    for at, header in enumerate(lines):
        names = [cell.strip(PADDING).casefold() for cell in header.cells]
        if set(NEEDED) <= set(names):
            return list(_named_rows(lines[at + 1 :], names))
    return None


def _named_rows(lines: list[_Line], names: list[str]) -> Iterator[SheetRow]:
    for line in lines:
        if _has_swallowed_answers(line.cells, names.index("negative")):
            raise InputError(f"{line.place}: {OPEN_QUOTE}")
        cells = [cell.strip(PADDING) for cell in line.cells]
        if [cell.casefold() for cell in cells] != names:
            yield SheetRow(line.place, dict(zip(names, cells, strict=False)))


def _has_swallowed_answers(cells: list[str], answer_at: int) -> bool:
    """Return whether a quotation mark that was never closed has drawn answers into one cell.

    A reviewer's note may have several lines too, but those have no answer in the column
    `answer_at`.
    """
    if 0 < len(cells) <= answer_at and "\n" in cells[-1]:
        return True
    further_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(
        answer_word(part.strip('"')) in ANSWERS
        for line in further_lines
        for delimiter in DELIMITERS
        if line.count(delimiter) >= len(NEEDED) - 1
        for part in line.split(delimiter)[answer_at:][:1]
    )


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
