"""Turn a spreadsheet into CSV, in a process whose memory is watched.

A file of a few kilobytes can unfold into gigabytes, in each of the formats, and the library aborts
its process if it cannot have them.
"""

import csv
import io
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import TypeVar

from nelp_spark.errors import InputError

BASE_MEMORY = 512 << 20
MEMORY_PER_BYTE = 200
BASE_CELLS = 2_000_000
CELLS_PER_BYTE = 10
SECONDS_BETWEEN_LOOKS = 0.02
SheetOrArray = TypeVar("SheetOrArray")
_WORKER = "from nelp_spark.inputs.files.spreadsheets import _serve; _serve()"
_STARTED = b"started\n"
_REFUSED = 3
_WAY_OUT = "Delete stray cells (Ctrl+End goes to the last) and huge ones, or export it as CSV."


def sheet_as_csv(content: bytes, label: str, table: str) -> bytes:
    """Return the sheet that holds `table` as CSV in UTF-8."""
    most = BASE_MEMORY + MEMORY_PER_BYTE * len(content)
    status = 1
    output = b""
    with suppress(OSError):
        status, output = _run_worker(json.dumps([label, table]).encode() + b"\n" + content, most)
    _, started, output = output.partition(_STARTED)
    if not started:  # An embedded Python, or a limit on processes.
        return _convert(content, label, table)
    if status == _REFUSED:
        raise InputError(json.loads(output))
    if status:
        raise InputError(
            f"{label}: the spreadsheet is damaged, or unfolds into more than the {most >> 20:,} "
            f"MiB of memory that a file of its size may take. {_WAY_OUT}"
        )
    return output


def choose_by_name(
    choices: dict[str, SheetOrArray], label: str, table: str, what: str
) -> SheetOrArray:
    """Return the only sheet or array of a document, or the one that is named after the table."""
    wanted = (table, "edges") if table == "links" else (table,)
    names = [name for name in choices if name.strip().lower() in wanted] or list(choices)
    if len(names) > 1:
        raise InputError(
            f'{label}: it has the {what} {", ".join(names[:10])}. Name the right one "{table}", or '
            "save it as a file of its own."
        )
    return choices[names[0]]


def _run_worker(request: bytes, most_bytes: int) -> tuple[int, bytes]:
    """Convert a spreadsheet in a child process, and return its exit status and its output.

    The process is killed if its memory exceeds `most_bytes`.
    """
    import psutil

    worker = subprocess.Popen(
        [sys.executable, "-c", _WORKER],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    with worker, ThreadPoolExecutor(1) as pool:
        try:
            answer = pool.submit(worker.communicate, request)
            while wait([answer], SECONDS_BETWEEN_LOOKS).not_done:
                with suppress(psutil.Error):
                    if psutil.Process(worker.pid).memory_info().rss > most_bytes:
                        break
        finally:
            worker.kill()
        output = answer.result()[0]
    return worker.returncode, output


def _serve() -> None:
    """Run as the child process of `sheet_as_csv`: read one request, and write the sheet as CSV."""
    source = sys.stdin.buffer
    output = sys.stdout.buffer
    label, table = json.loads(source.readline())
    output.write(_STARTED)
    output.flush()
    try:
        output.write(_convert(source.read(), label, table))
    except InputError as error:
        output.write(json.dumps(str(error)).encode())
        sys.exit(_REFUSED)


def _convert(content: bytes, label: str, table: str) -> bytes:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except CalamineError as error:
        raise InputError(f"{label}: the spreadsheet is damaged or locked: {error}.") from None
    filled = {name: sheet for name, sheet in sheets.items() if sheet.height}
    # A sheet of notes has one column.
    filled = {name: sheet for name, sheet in filled.items() if sheet.width > 1} or filled
    if not filled:
        return b""
    sheet = choose_by_name(filled, label, table, "sheets")
    most = BASE_CELLS + CELLS_PER_BYTE * len(content)
    height, width = (last + 1 for last in sheet.end or (0, 0))
    if height * width > most:
        raise InputError(
            f'{label}: the sheet "{sheet.name}" reaches row {height:,} and column {width:,}, and a '
            f"file of its size may span {most:,} cells. {_WAY_OUT}"
        )
    text = io.StringIO()
    rows = sheet.to_python(skip_empty_area=False)
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        # A spreadsheet keeps 15 digits, so a longer number is shown as the rounded one that it is.
        return int(value) if abs(value) < 1e15 else f"{value:.5E}"
    return value
