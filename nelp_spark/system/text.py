"""Show values to people: in a terminal, in a page and in a spreadsheet."""

import csv
import io
import unicodedata
from numbers import Integral, Real

import pandas as pd

from nelp_spark.system.redaction import printable
from nelp_spark.system.spreadsheet_cells import FORMULA

CAUTION = (
    "A prediction is an estimate about people. It is often wrong, and is no ground for acting "
    "against one person."
)


def shown(value: object) -> str:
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
    """Return a count with its noun, such as "1 post" or "1,200 posts"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def time_text(time: str | float) -> str:
    """Return the date of an ISO 8601 time, such as "2024-03-01", or "time 17" for the number 17."""
    return time[:10] if isinstance(time, str) else f"time {time:.10g}"


def shortened(text: str, width: int) -> str:
    """Return the text, with its middle cut out if it is wider than `width` Latin letters."""
    if any(unicodedata.east_asian_width(letter) in "WF" for letter in text):
        width //= 2
    if len(text) <= width:
        return text
    tail = (width - 1) // 2
    return f"{text[: width - 1 - tail]}…{text[len(text) - tail :]}"


def spaced(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with readable headings: "f1_spread" becomes "F1 spread"."""
    special = {"f1": "F1", "auc": "AUC"}
    return table.rename(columns=lambda name: " ".join(special.get(w, w) for w in name.split("_")))


def cells(table: pd.DataFrame) -> list[list[object]]:
    """Return the table's rows as lists, in which each value keeps the type of its column."""
    return table.astype(object).to_numpy().tolist()


def as_text(table: pd.DataFrame) -> str:
    """Return the table as lines of text, with words aligned left and numbers aligned right."""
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
    """Return the table as CSV text, in which a spreadsheet will run no cell as a formula."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [_inert(value) for value in row] for row in [table.columns, *cells(table)]
    )
    return text.getvalue()


def _inert(value: object) -> object:
    """Return the value for a CSV cell, with an apostrophe before text that looks like a formula.

    A negative number is left as it is, and NaN becomes None.
    """
    if not isinstance(value, str):
        return None if value != value else value
    return f"'{value}" if FORMULA.match(value) else value


def without_apostrophe(cell: str) -> str:
    """Return a cell's text without the apostrophe that `as_csv` puts before a formula."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
