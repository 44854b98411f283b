"""The sheet that a reviewer fills in, and reading it back as a spreadsheet saves it."""

import re
import uuid
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from nelp_spark.errors import InputError
from nelp_spark.inputs.table import NativeFrame
from nelp_spark.steps.review.sheet_rows import ANSWERS, SheetRow, answer_word, label_of, rows_of
from nelp_spark.system.files import Location
from nelp_spark.system.text import as_csv, without_apostrophe

BLANKS = ("", "?")
ENDS = ("src", "dst")
HEADER_BYTES = 4096
# What a spreadsheet takes for a formula, a date, a time, an amount or a truth value, and the
# letters that a wrong encoding garbles.
REWRITTEN = re.compile(
    r"^[=+\-@]|\d\W|\W\d|^[a-z]{3,9}\d{1,4}$|^\d+[a-z]{2,9}$|^(true|false)$|[^ -~]", re.IGNORECASE
)


@dataclass(frozen=True)
class SheetAnswers:
    answers: pd.DataFrame
    """`src` and `dst` as text, and `negative`, for each pair that has an answer."""
    unanswered: pd.DataFrame
    """`src` and `dst` as text, for each pair that was asked about and has none."""


def sheet_text(pairs: pd.DataFrame, answer: str = "") -> str:
    """Return a review sheet as CSV, with a column `negative` for the answers.

    The column `key` holds both ids in a form that no spreadsheet rewrites.
    """
    keys = [
        f"k{src.encode().hex()}x{dst.encode().hex()}" for src, dst in pairs[["src", "dst"]].values
    ]
    text = as_csv(pairs.assign(negative=answer, key=keys))
    return text if text.isascii() else f"\ufeff{text}"  # Excel reads UTF-8 only after this mark.


def sheet_pieces(pairs: pd.DataFrame) -> list[str]:
    """Return a review sheet's CSV text, split at each place where a pair's answer goes.

    A web page joins the pieces with the reviewer's answers to make the filled-in sheet.
    """
    marker = uuid.uuid4().hex  # No id holds it.
    return sheet_text(pairs, marker).split(marker)


def is_sheet(file: Location) -> bool:
    """Return whether a file starts with the header of a review sheet, whatever its delimiter."""
    header = file.read_bytes(HEADER_BYTES).splitlines()[:1]
    names = {name for line in header for name in re.findall(rb"\w+", line)}
    return {b"src", b"dst", b"negative", b"key"} <= names


def read_review(*sheets: Location | NativeFrame) -> SheetAnswers:
    """Return the answered and the unanswered pairs of these review sheets, files or tables.

    Where two sheets disagree about a pair, the later one stands.
    """
    answers: dict[tuple[str, str], bool] = {}
    asked: set[tuple[str, str]] = set()
    for sheet in sheets:
        rows = rows_of(sheet)
        _check_keys(rows)
        answers |= _answers_in(rows, label_of(sheet))
        asked |= {_pair(row) for row in rows if _names_a_pair(row)}
    if len(answers) > 1 and all(answers.values()):
        raise InputError(
            f"{label_of(sheets[-1])}: every answer is yes. A blank is no answer: write no where "
            "it is."
        )
    return SheetAnswers(
        pd.DataFrame([(*p, a) for p, a in answers.items()], columns=[*ENDS, "negative"]),
        pd.DataFrame(sorted(asked - set(answers)), columns=list(ENDS)),
    )


def _answers_in(rows: list[SheetRow], label: str) -> dict[tuple[str, str], bool]:
    answers: dict[tuple[str, str], bool] = {}
    for row in rows:
        answer = answer_word(row.cells.get("negative", ""))
        if answer in BLANKS:
            continue
        if answer not in ANSWERS:
            raise InputError(
                f'{row.place}: negative is "{answer[:40]}". Write yes or no, or nothing.'
            )
        if answers.setdefault(_pair(row), ANSWERS[answer]) != ANSWERS[answer]:
            raise InputError(f"{row.place}: an earlier line gives this pair the other answer.")
    if not answers:
        raise InputError(f'{label}: the column "negative" is empty. Fill it in with yes or no.')
    return answers


def _names_a_pair(row: SheetRow) -> bool:
    return bool(row.cells.get("key") or all(row.cells.get(end) for end in ENDS))


def _pair(row: SheetRow) -> tuple[str, str]:
    if not _names_a_pair(row):
        raise InputError(f"{row.place}: there is an answer, and src or dst is missing.")
    if key := row.cells.get("key"):
        with suppress(ValueError):
            src, dst = (bytes.fromhex(part).decode() for part in key.lower()[1:].split("x"))
            return src, dst
        raise InputError(
            f'{row.place}: the key "{key[:40]}" has been changed. Restore it, or clear it.'
        )
    if row.is_exact:
        return row.cells["src"], row.cells["dst"]
    # A spreadsheet may have added ".0" to a number.
    src, dst = (re.sub(r"(?<=\d)\.0$", "", without_apostrophe(row.cells[end])) for end in ENDS)
    return src, dst


def _check_keys(rows: list[SheetRow]) -> None:
    """Refuse a sheet in which the `src` or `dst` of an answered row disagrees with its `key`."""
    keyed = [row for row in rows if row.cells.get("key")]
    pairs = [_pair(row) for row in keyed]
    listed = {user for pair in pairs for user in pair}
    for row, pair in zip(keyed, pairs, strict=True):
        for end, user in zip(ENDS, pair, strict=True):
            shown = without_apostrophe(row.cells.get(end, ""))
            if row.cells.get("negative") and shown and not _may_show(user, shown, listed):
                raise InputError(
                    f'{row.place}: {end} is "{shown[:40]}", and the key is that of '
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
