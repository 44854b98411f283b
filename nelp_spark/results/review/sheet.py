"""The sheet that a reviewer fills in, and reading it back as a spreadsheet saves it."""

import codecs
import csv
import io
import re
import uuid
from contextlib import suppress

import pandas as pd

from nelp_spark.errors import InputError
from nelp_spark.results.reports.text import as_csv, without_apostrophe
from nelp_spark.system.files import Location

MOST_BYTES = 50 << 20
ANSWERS = dict.fromkeys(["yes", "y", "true", "t", "1", "1.0", "x", "ja", "oui", "sí", "si"], True)
ANSWERS |= dict.fromkeys(["no", "n", "false", "f", "0", "0.0", "nein", "non"], False)
BLANKS, ENDS = ("", "?"), ("src", "dst")
# What a spreadsheet takes for a formula, a date, a time, an amount or a truth value, and the
# letters that a wrong encoding garbles.
REWRITTEN = re.compile(
    r"^[=+\-@]|\d\W|\W\d|^[a-z]{3,9}\d{1,4}$|^\d+[a-z]{2,9}$|^(true|false)$|[^ -~]", re.IGNORECASE
)


def sheet_text(pairs: pd.DataFrame, answer: str = "") -> str:
    """Return the CSV. Its `key` holds both ids in a form that no spreadsheet rewrites."""
    keys = [
        f"k{src.encode().hex()}x{dst.encode().hex()}" for src, dst in pairs[["src", "dst"]].values
    ]
    text = as_csv(pairs.assign(negative=answer, key=keys))
    return text if text.isascii() else f"\ufeff{text}"  # Excel reads UTF-8 only after this mark.


def sheet_pieces(pairs: pd.DataFrame) -> list[str]:
    """Return `sheet_text` split at each pair's answer, so that a page can put the answers in."""
    marker = uuid.uuid4().hex  # No id holds it.
    return sheet_text(pairs, marker).split(marker)


def read_answers(*files: Location) -> pd.DataFrame:
    """Return `src` and `dst` as text, and `negative`, for each pair that has an answer.

    Where sheets disagree on a pair, the later one stands.
    """
    answers = {pair: answer for file in files for pair, answer in _answers_in(file).items()}
    if len(answers) > 1 and all(answers.values()):
        raise InputError(
            f"{files[-1]}: every answer is yes. A blank is no answer: write no where it is."
        )
    return pd.DataFrame([(*p, a) for p, a in answers.items()], columns=[*ENDS, "negative"])


def _answers_in(file: Location) -> dict[tuple[str, str], bool]:
    if not file.exists() or file.entry().is_folder:
        raise InputError(f"{file}: there is no such file.")
    if file.entry().size > MOST_BYTES:
        raise InputError(f"{file}: a sheet of reviewed pairs may have {MOST_BYTES >> 20} MB.")
    answers: dict[tuple[str, str], bool] = {}
    rows = _rows(file)
    _check_keys(rows, file)
    for line, row in rows:
        answer = row.get("negative", "").casefold().rstrip(".!")
        if answer in BLANKS:
            continue
        if answer not in ANSWERS:
            raise InputError(
                f'{file}, line {line}: negative is "{answer[:40]}". Write yes or no, or nothing.'
            )
        pair = _pair(row, f"{file}, line {line}")
        if answers.setdefault(pair, ANSWERS[answer]) != ANSWERS[answer]:
            raise InputError(
                f"{file}, line {line}: an earlier line gives this pair the other answer."
            )
    if not answers:
        raise InputError(f'{file}: the column "negative" is empty. Fill it in with yes or no.')
    return answers


def _pair(row: dict[str, str], place: str) -> tuple[str, str]:
    if key := row.get("key"):
        with suppress(ValueError):
            src, dst = (bytes.fromhex(part).decode() for part in key.lower()[1:].split("x"))
            return src, dst
        raise InputError(
            f'{place}: the key "{key[:40]}" has been changed. Restore it, or clear it.'
        )
    if not (row.get("src") and row.get("dst")):
        raise InputError(f"{place}: there is an answer, and src or dst is missing.")
    # A spreadsheet may have added ".0" to a number.
    src, dst = (re.sub(r"(?<=\d)\.0$", "", without_apostrophe(row[end])) for end in ENDS)
    return src, dst


def _check_keys(rows: list[tuple[int, dict[str, str]]], file: Location) -> None:
    """Refuse a sheet in which the `src` or `dst` of an answered row disagrees with its `key`."""
    keyed = [(line, row) for line, row in rows if row.get("key")]
    pairs = [_pair(row, f"{file}, line {line}") for line, row in keyed]
    listed = {user for pair in pairs for user in pair}
    for (line, row), pair in zip(keyed, pairs, strict=True):
        for end, user in zip(ENDS, pair, strict=True):
            shown = without_apostrophe(row.get(end, ""))
            if row.get("negative") and shown and not _may_show(user, shown, listed):
                raise InputError(
                    f'{file}, line {line}: {end} is "{shown[:40]}", and the key is that of '
                    f'"{user[:40]}". Was the sheet sorted without all its columns? If each answer '
                    "is still beside its src and dst, delete the column key."
                )


def _may_show(user: str, shown: str, listed: set[str]) -> bool:
    """Return whether a spreadsheet may have turned the id `user` into the cell `shown`."""
    if shown.lstrip("'").casefold().split() == user.lstrip("'").casefold().split():
        return True
    if shown in listed and not user.strip().replace(".", "").lstrip("+-").isdigit():
        return False
    with suppress(ValueError):
        number = float(user)
        # Scientific notation keeps three digits or so, and any other form fifteen.
        tolerance = 0.05 if re.fullmatch(r"[-\d.,]+e\+\d+", shown, re.IGNORECASE) else 1e-14
        forms = shown.replace(",", "."), re.sub(r"[,\s']", "", shown), re.sub(r"[.,]", "", shown)
        numbers = pd.to_numeric(pd.Series(forms), errors="coerce")
        return bool((abs(numbers - number) <= tolerance * abs(number)).any())
    return bool(REWRITTEN.search(user))


def _rows(file: Location) -> list[tuple[int, dict[str, str]]]:
    """Return each row below the header, with its line."""
    for table in _readings(file):
        cells = [
            (line, [cell.strip(" \t\u00a0\u202f\ufeff") for cell in row]) for line, row in table
        ]
        for at, (_, header) in enumerate(cells):
            names = [name.casefold() for name in header]
            if {"src", "dst", "negative"} <= set(names):
                below = [(line, row) for line, row in cells[at + 1 :] if row != header]
                return [(line, dict(zip(names, row, strict=False))) for line, row in below]
    raise InputError(
        f"{file}: no line names the columns src, dst and negative, as nelp review does."
    )


def _readings(file: Location) -> list[list[tuple[int, list[str]]]]:
    """Return the file's rows as each possible delimiter splits them, each with its line.

    A workbook has only one reading: the rows of its first sheet.
    """
    content = file.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0)
        except CalamineError as error:
            raise InputError(f"{file}: the workbook is damaged: {error}.") from None
        return [[(at, [str(cell) for cell in row]) for at, row in enumerate(rows.to_python(), 1)]]
    text, readings = _decoded(content), []
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            readings.append([(reader.line_num, row) for row in reader])
    return readings


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
