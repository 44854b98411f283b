"""Show values to people: in a terminal, in a page and in a spreadsheet."""

import csv
import io
import unicodedata
from numbers import Integral, Real
from typing import Any

import pandas as pd

from nelp_spark.system.redaction import printable
from nelp_spark.system.spreadsheet_cells import FORMULA

CAUTION = (
    "A prediction is an estimate about people. It is often wrong, and is no ground for acting "
    "against one person."
)


def shown(value: Any) -> str:
    """Return a value as the text of a table's cell."""
    if value is None or value != value:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        return f"{value:.1e}" if 0 < abs(float(value)) < 5e-5 else f"{value:,.4f}"
    return printable(str(value))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def time_text(time: str | float) -> str:
    """Return the day of an ISO 8601 time, or "time 17" for a table whose times are not dates."""
    return time[:10] if isinstance(time, str) else f"time {time:.10g}"


def shortened(text: str, width: int) -> str:
    """Cut out the middle of a text that is wider than so many Latin letters."""
    if any(unicodedata.east_asian_width(letter) in "WF" for letter in text):
        width //= 2
    if len(text) <= width:
        return text
    tail = (width - 1) // 2
    return f"{text[: width - 1 - tail]}…{text[len(text) - tail :]}"


def spaced(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the names of a result's fields into headings."""
    special = {"f1": "F1", "auc": "AUC"}
    return table.rename(columns=lambda name: " ".join(special.get(w, w) for w in name.split("_")))


def cells(table: pd.DataFrame) -> list[list[Any]]:
    return table.astype(object).to_numpy().tolist()


def as_text(table: pd.DataFrame) -> str:
    """Lay a table out in columns, with numbers to the right."""
    rows = [list(table.columns), *([shown(value) for value in row] for row in cells(table))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust if is_text else str.rjust for is_text in text_columns(table)]
    lines = (
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def text_columns(table: pd.DataFrame) -> list[bool]:
    """Return, for each column, whether it holds words and so is aligned to the left."""
    return [any(isinstance(value, str | bool) for value in table[name]) for name in table.columns]


def as_csv(table: pd.DataFrame) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(
        [_inert(value) for value in row] for row in [table.columns, *cells(table)]
    )
    return text.getvalue()


def _inert(value: Any) -> Any:
    """Put an apostrophe before what a spreadsheet would run as a formula. -5 is only a number."""
    if not isinstance(value, str):
        return None if value != value else value
    return f"'{value}" if FORMULA.match(value) else value


def without_apostrophe(cell: str) -> str:
    """Return the text that `as_csv` wrote as this cell."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
