"""Detect two traps in text files: rows swallowed by a quoted field, and a final row of totals."""

import re

from nelp_spark.inputs.spec import ID_ROLES, VALUE_ROLES, Spec
from nelp_spark.inputs.text import records
from nelp_spark.inputs.text.records import KEYED, PADDING, SPACES, Layout, Record, split_bare

HOLDS_ROWS = "a quoted field holds what look like whole rows"
ESCAPED_BREAK = "as a backslash before a line break does not join two lines"
MANY_ROWS = 100
"""A quoted field with this number of rows in it is suspect even if its first line is no row."""
TOTAL = re.compile(
    r"\b((grand |sub)?(totals?|totale|totaal)( \w+)?|sum(me)?|gesamt(summe|ergebnis)?)\b ?:?", re.I
)
_FIGURE = re.compile(r"[-+]?[\d.,' \u00a0\u202f]+(%| \w+)?|=.*|")


def hides_rows(record: Record, layout: Layout, needed: int) -> bool:
    """Return whether a quoted field seems to have swallowed whole rows of `needed` fields or more.

    That happens in an unquoted file if one comment opens with a quote and a later one ends in one.
    """
    if layout.quoting or layout.newline not in record.text:
        return False
    lines = [line for line in record.text.split(layout.newline) if line.strip(PADDING)]
    first = split_bare(lines[0], layout.delimiter)
    if len(first) < needed:
        return False
    roles = (*ID_ROLES, *VALUE_ROLES, "group", "score")
    keys = [at for role, at in layout.positions.items() if role in roles and at < needed]
    # In prose, a comma is followed by a space.
    prose = layout.delimiter + " "

    def fits(cells: list[str]) -> bool:
        return len(cells) >= needed and (layout.ragged or not any(cells[len(layout.names) :]))

    def is_row(line: str) -> bool:
        cells = split_bare(line, layout.delimiter)
        if not fits(cells) or (line.count(prose) >= len(cells) - 1 > lines[0].count(prose)):
            return False
        filled = [at for at in keys if cells[at]]
        return 2 * len(filled) >= len(keys) and all(
            cells[at].strip('"-').isdigit() for at in filled if first[at].isdigit()
        )

    rows = sum(map(is_row, lines[1:]))
    # One line of prose may well have the right number of commas or spaces.
    least = MANY_ROWS if not fits(first) else 2 if layout.delimiter in (",", SPACES) else 1
    return rows >= least and 2 * rows >= len(lines) - 1


def quoting_advice(problem: str | None, spec: Spec) -> str:
    """Return advice to append to an error about quotes or escaped line breaks, or else ""."""
    if (problem or "").endswith(ESCAPED_BREAK):
        return (
            " Dumps such as MySQL's write a line break inside a text in that way, and skipping "
            "would lose those texts or their ends. Export the table with its texts in quotes."
        )
    of_quotes = (HOLDS_ROWS, records.AFTER_QUOTE, records.NEVER_CLOSED, records.ENDLESS_FIELD)
    if not (problem or "").startswith(of_quotes):
        return ""
    advice = f" If quotes are plain text in this file, pass {spec.option('quoting', 'none')}."
    if problem == HOLDS_ROWS:
        advice += f" If it is one field, pass {spec.option('quoting', 'double')}."
    return advice


def is_total(record: Record, layout: Layout) -> bool:
    """Return whether the record is a word such as "Total", and then only figures."""
    if layout.delimiter in KEYED or not record.fields:
        return False
    word, *rest = filter(None, record.fields)
    return bool(TOTAL.fullmatch(word)) and all(map(_FIGURE.fullmatch, rest))
