"""Results that are one file: where they may go, and tables as CSV, JSON Lines or Parquet.

An encoder turns a table into the bytes of a file. It takes the table in one or more pieces, called
pages, and holds only one in memory at a time.
"""

import codecs
import io
import json
from collections.abc import Callable, Iterator
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from nelp_spark.engines.protocol import Engine
from nelp_spark.errors import InputError
from nelp_spark.method.feature_names import PAIR
from nelp_spark.results.runs.output import refuse_part_of_result
from nelp_spark.steps.review.sheet import is_sheet
from nelp_spark.system.files import Location
from nelp_spark.system.spreadsheet_cells import as_text_cell

Encoder = Callable[[Iterator[pa.Table]], Iterator[bytes]]
IDS = (*PAIR, "user")
NAMES = ("src_name", "dst_name", "name")


def file_to_write(engine: Engine, path: str, overwrite: bool) -> Location:
    """Return the location of `path`, after checking that a file may be written there.

    It must not be a folder, a review sheet or a file of a stored result. Any other file needs
    `overwrite`.
    """
    file = engine.location(path)
    if file.exists():
        if file.entry().is_folder:
            raise InputError(f"{file} is a folder. Give the name of a file.")
        refuse_part_of_result(engine, path)
        if is_sheet(file):
            raise InputError(
                f"{file} is a review sheet, and may hold answers. Not even --overwrite puts "
                "another kind of result in its place. Choose another file."
            )
        if not overwrite:
            raise InputError(f"{file} is there already. Choose another file, or pass --overwrite.")
    return file


def encoder_for(file: Location) -> Encoder:
    """Return the function that turns tables into the bytes of `file`, chosen by its extension."""
    encoders = {".csv": _csv, ".jsonl": _json_lines, ".ndjson": _json_lines, ".parquet": _parquet}
    for extension, encoder in encoders.items():
        if file.name.lower().endswith(extension):
            return encoder
    raise InputError(f"{file}: end its name with .csv, .jsonl or .parquet, to choose the format.")


def _csv(pages: Iterator[pa.Table]) -> Iterator[bytes]:
    for number, page in enumerate(map(_with_text_ids_and_times, pages)):
        for at, name in enumerate(page.column_names):
            if name in (*IDS, *NAMES):
                cells = [text and as_text_cell(text) for text in page[name].to_pylist()]
                page = page.set_column(at, name, pa.array(cells, pa.string()))
        rows = io.BytesIO()
        pyarrow.csv.write_csv(page, rows, pyarrow.csv.WriteOptions(include_header=False))
        if number == 0:
            # Excel reads UTF-8 only after this mark.
            mark = b"" if rows.getvalue().isascii() else codecs.BOM_UTF8
            yield mark + f"{','.join(page.column_names)}\n".encode()
        yield rows.getvalue()


def _json_lines(pages: Iterator[pa.Table]) -> Iterator[bytes]:
    encode = json.JSONEncoder(separators=(",", ":")).encode
    for page in map(_with_text_ids_and_times, pages):
        for batch in page.to_batches(10_000):
            yield "".join(f"{encode(row)}\n" for row in batch.to_pylist()).encode()


def _parquet(pages: Iterator[pa.Table]) -> Iterator[bytes]:
    first = next(pages)
    written = io.BytesIO()
    with pq.ParquetWriter(written, first.schema) as writer:
        for page in chain([first], pages):
            writer.write_table(page)
            yield written.getvalue()
            # The writer counts its own position, so the buffer can start again.
            written.seek(0)
            written.truncate()
    yield written.getvalue()


def _with_text_ids_and_times(page: pa.Table) -> pa.Table:
    """Return the table with its ids and its times as text.

    Times are in ISO 8601. Ids become text because many programs round a long number.
    """
    for at, field in enumerate(page.schema):
        if field.name in IDS:
            page = page.set_column(at, field.name, page[at].cast(pa.string()))
        elif pa.types.is_timestamp(field.type):
            text = pc.replace_substring(page[at].cast(pa.string()), " ", "T")
            page = page.set_column(
                at,
                field.name,
                pc.replace_substring_regex(text, r"(\.0+)?$", "Z", max_replacements=1),
            )
    return page
