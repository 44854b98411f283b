"""Files that must be read whole: a spreadsheet becomes CSV, and a JSON array becomes JSON Lines."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from nelp_spark.errors import InputError
from nelp_spark.inputs.files.spreadsheets import choose_by_name, sheet_as_csv
from nelp_spark.inputs.files.streams import decompressed
from nelp_spark.inputs.spec import EXPORT_EDGES

SPREADSHEET, JSON_ARRAY = "a spreadsheet", "a JSON array"
MOST_DOCUMENT_BYTES = 256 << 20
# An array of objects, or an object whose first line does not close it or that wraps such an array.
_JSON_DOCUMENT = re.compile(r'\s*(\[\s*\{|(\{.*)?[\[{]\s*\n|\{.*?"\s*:\s*\[\s*\{.*\s*\Z)')

# pandas' other layouts: by column, by row number, or split into names and rows.
_PANDAS_JSON = re.compile(r'\s*\{\s*("[^"]*":\s*\{\s*"\d+":|"\d+":\s*[\[{]|"columns":\s*\[).*\s*\Z')


def document_kind(start: bytes, label: str) -> str | None:
    """Return `SPREADSHEET` or `JSON_ARRAY` if a file's first bytes show it must be read whole.

    Return None for a file that can be read line by line, such as CSV.
    """
    if re.search(r"\.(xls[xmb]?|ods)$", label.lower()) and start.startswith((b"PK", b"\xd0\xcf")):
        return SPREADSHEET
    text = start.decode(json.detect_encoding(start), "ignore")
    lines = re.search(r"\.(jsonl|ndjson)", label.lower()) and not text.lstrip().startswith("[")
    is_whole = _JSON_DOCUMENT.match(text) or _PANDAS_JSON.match(text)
    return JSON_ARRAY if is_whole and not lines else None


@contextmanager
def open_text(file: IO[bytes], label: str, document: str | None, table: str) -> Iterator[IO[bytes]]:
    """Yield a stream of the file's decompressed bytes, in a form that can be read line by line.

    If `document` says that it is a spreadsheet or a JSON array, it is converted to CSV or JSON
    Lines. Of several sheets or arrays, the one named `table` is taken.
    """
    with decompressed(file, label) as stream:
        if document is None:
            yield stream
            return
        content = stream.read(MOST_DOCUMENT_BYTES + 1)
    if len(content) > MOST_DOCUMENT_BYTES:
        raise InputError(
            f"{label}: {document} is read in one piece, of at most {MOST_DOCUMENT_BYTES >> 20} "
            "MiB. Export it as Parquet, CSV or JSON Lines."
        )
    convert = sheet_as_csv if document == SPREADSHEET else _array_as_lines
    yield io.BytesIO(convert(content, label, table))


def _array_as_lines(content: bytes, label: str, table: str) -> bytes:
    try:
        parsed = json.loads(content, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{label}: this is not valid JSON: {error}.") from None
    if isinstance(parsed, dict):
        arrays = {key: value for key, value in parsed.items() if _holds_records(value)}
        records = (
            choose_by_name(arrays, label, table, "arrays") if arrays else _records_of(parsed, label)
        )
        # NetworkX's node-link form says this beside its edges.
        shared = {"directed": False} if parsed.get("directed") is False else {}
        parsed = [shared | record for record in records]
    return "".join(json.dumps(record) + "\n" for record in parsed).encode()


def _records_of(parsed: dict[str, Any], label: str) -> list[dict[str, Any]]:
    """Return the rows of a JSON object that pandas wrote, or any other object as a single row."""
    values, numbered = list(parsed.values()), all(key.isdigit() for key in parsed)
    names, rows = parsed.get("columns"), parsed.get("data")
    if isinstance(names, list) and isinstance(rows, list):
        if all(isinstance(row, list) and len(row) == len(names) for row in rows):
            return [dict(zip(map(str, names), row, strict=True)) for row in rows]
    elif values and numbered and all(isinstance(value, list) for value in values):
        raise InputError(f"{label}: this is an adjacency list, which is not read. {EXPORT_EDGES}")
    elif _holds_records(values):
        if numbered:
            return values
        if all(key.isdigit() for key in values[0]):
            index = dict.fromkeys(key for column in values for key in column)
            return [{name: column.get(at) for name, column in parsed.items()} for at in index]
    return [parsed]


def _holds_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)
