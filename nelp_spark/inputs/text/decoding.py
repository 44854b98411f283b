"""From a file's first bytes to text: its encoding and its line ends."""

import codecs
import re
from dataclasses import dataclass
from typing import IO

from nelp_spark.errors import InputError
from nelp_spark.inputs.spec import Spec

HEAD_BYTES = 1 << 16
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
NOT_TEXT = {
    b"PK\x03\x04": "a zip archive; unpack it, or if it is a spreadsheet, end its name in .xlsx",
    b"\xd0\xcf\x11\xe0": "a spreadsheet, so its name must end in .xls",
    b"Obj\x01": "Avro, which is not read; export it as Parquet",
    b"ARROW1\0": "Arrow (Feather), which is not read; export it as Parquet",
    b"\x04\x22\x4d\x18": "compressed with LZ4, which is not read; unpack it",
    b"\xff\x06\0\0sNaPpY": "compressed with Snappy, which is not read; unpack it",
    b"SQLite format 3\0": "an SQLite database; export the table as CSV",
    b"PAR1\x15": "Parquet, so its name must end in .parquet",
}


@dataclass(frozen=True)
class Head:
    lines: list[str]
    encoding: str
    newline: str
    guessed: bool
    """Whether the encoding is only the likeliest of the code pages."""


def read_head(stream: IO[bytes], spec: Spec) -> tuple[bytes, bool]:
    """Return a file's first bytes, and whether they are the whole file.

    It reads 64 KiB, or more if that is needed to get a few lines.
    """
    data, size = b"", HEAD_BYTES
    while True:
        data += stream.read(size - len(data))
        lines = max(data.count(b"\n"), data.count(b"\r"))
        if len(data) < size or lines > 5 or size > spec.input.max_line_bytes:
            return data, len(data) < size
        size *= 4


def decode_head(data: bytes, complete: bool, spec: Spec, label: str) -> Head:
    for mark, what in NOT_TEXT.items():
        if data.startswith(mark):
            raise InputError(f"{label}: this file is {what}.")
    encoding, guessed = _encoding(data, spec.settings.encoding)
    # Western text has an accent here and there. Whole words of such bytes are another script.
    if guessed and (word := re.search(rb"[\xc0-\xff][\x80-\xff]{3}", data)):
        at = data.count(b"\n", 0, word.start()) + 1
        raise InputError(
            f"{label}, line {at}: this is neither UTF-8 nor Western European text. "
            f"Name its encoding, as in {spec.option('encoding', 'cp1251')}."
        )
    wide = encoding.startswith(("utf-16", "utf-32"))
    decoder = codecs.getincrementaldecoder(encoding)("replace" if wide else "surrogateescape")
    text = decoder.decode(data).removeprefix("\ufeff")
    newline = "\r" if "\r" in text and text.count("\n") * 10 < text.count("\r") else "\n"
    lines = text.split(newline)
    for number, line in enumerate(lines, 1):
        if len(line) > spec.input.max_line_bytes or (not complete and len(lines) == 1):
            raise InputError(
                f"{label}, line {number}: the line is too long: input.max_line_bytes is "
                f"{spec.input.max_line_bytes:,}."
            )
    return Head(lines if complete else lines[:-1], encoding, newline, guessed)


def _encoding(data: bytes, given: str | None) -> tuple[str, bool]:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding, False
    if given not in (None, "utf-16"):
        return {"utf-8-sig": "utf-8", "utf-32": "utf-32-le"}.get(given or "", given or ""), False
    if given or data.count(0) > len(data) / 5:
        return ("utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"), False
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(data)
    # Bad bytes beside good UTF-8 are damage, not a code page.
    if re.search("[\udc80-\udcff]", text) and not re.search("[\x80-\ud7ff\ue000-\U0010ffff]", text):
        return "cp1252", True
    return "utf-8", False
