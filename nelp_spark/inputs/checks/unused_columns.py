"""Warn of unused columns whose values suggest that some rows mean something different."""

import re

import pyarrow as pa

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import Tally
from nelp_spark.inputs.columns.samples import MOST_CATEGORIES, are_codes, are_flags, are_grades
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.spec import quoted
from nelp_spark.inputs.values.codes import Meaning
from nelp_spark.inputs.values.exclusion import WITHHELD
from nelp_spark.inputs.values.markers import BOTH_WAYS, MEDIA_TYPE, is_set, read_types
from nelp_spark.inputs.values.times import are_times

ROWS_PER_CODE, MOST_SHOWN = 5, 8


def is_flag_of_negatives(column: str, parser: RowParser, tally: Tally) -> bool:
    """Return whether `column` is a true-or-false flag that may say which rows are negative links.

    This concerns only a table of negative links with no sign column. Exports of blocks have
    unrelated flags, so in the known negatives the column must also have a name such as `label`.
    """
    spec, values = parser.spec, list(_unused(parser, tally).get(column, ()))
    is_suspect = spec.name == "truth" or f"maybe_sign:{column}" in parser.columns
    is_unsigned = spec.wanted_sign < 0 and not (parser.value_role or spec.given("sign"))
    return is_suspect and is_unsigned and are_flags(values) and all(_true_and_false(values))


def check_flag_of_negatives(column: str, parser: RowParser, tally: Tally, label: str) -> None:
    """Refuse a table of negative links with an unused 0/1 column: 1 may mean either kind."""
    if is_flag_of_negatives(column, parser, tally):
        spec, counts = parser.spec, _unused(parser, tally)[column]
        true, false = _true_and_false(list(counts))
        raise InputError(
            f'{label}: "{column}" is {_shown(counts)}, so some may not be negative links. Keep '
            f"those that are with {spec.keeping(column, true)} or {spec.keeping(column, false)}, "
            f"or all with {spec.adding('ignore', [column])}."
        )


def check_grades(column: str, parser: RowParser, tally: Tally, label: str) -> None:
    """Warn of a table of negative links with unused grades from 0 to 1: some may mean "no"."""
    spec = parser.spec
    values = list(_unused(parser, tally).get(column, ()))
    is_unsigned = spec.wanted_sign < 0 and not (parser.value_role or spec.given("sign"))
    if is_unsigned and len(values) > 1 and are_grades(values):
        spec.warn(
            f"{label}: all {tally.counts['good']:,} rows count as negative links, although "
            f'"{column}" holds grades from 0 to 1, such as {quoted(values[:3])}. If only some are '
            f"negative links, list those alone. If all are, pass {spec.adding('ignore', [column])}."
        )


def check_codes(parser: RowParser, tally: Tally, label: str) -> None:
    """Warn if unused columns hold codes, flags or times that may mean some rows should not count.

    One warning covers all such columns, except those that an earlier warning names.
    """
    spec, rows = parser.spec, tally.counts["good"]
    if spec.given("sign") == "none" and "sign" not in spec.inherited:
        return
    findings: dict[str, tuple[str, list[str]]] = {}
    for column, counts in _unused(parser, tally).items():
        values, filled = list(counts), tally.counts[f"set:other:{column}"]
        true = _true_and_false(values)[0]
        if len(values) < 2 or any(f'"{column}"' in note for note in spec.notes):
            continue
        if true and are_times(true):
            if 0 < filled < rows:
                findings[column] = f"a time such as {quoted(true[:1])} in {filled:,} rows", [""]
        elif len(values) <= min(MOST_CATEGORIES, rows / ROWS_PER_CODE) and _differ(values, column):
            findings[column] = _shown(counts), [max(values, key=counts.__getitem__)]
        if column in findings and parser.excluded.hide(values) != values:
            findings[column] = f"one of a few values {WITHHELD}", []
    if findings:
        shown = [f'"{column}" is {what}' for column, (what, _) in findings.items()]
        first, (_, kept) = next(iter(findings.items()))
        spec.warn(
            f"{label}: all rows count, although {'; '.join(shown[:MOST_SHOWN])}. If only some "
            f"should, keep them as with {spec.keeping(first, kept)}. If all should, pass "
            f"{spec.adding('ignore', list(findings))}."
        )


def _unused(parser: RowParser, tally: Tally) -> dict[str, dict[str, int]]:
    """Return {column name: {value: number of rows}} for the unused columns that changed no row.

    Only the first few values of each column are listed.
    """
    effective = {name for key, name in parser.columns.items() if parser.has_effect(key, tally)}
    return {
        name: tally.examples.get(f"values:{key}", {})
        for key, name in parser.columns.items()
        if key.startswith("other:") and name not in effective
    }


def _true_and_false(values: list[str]) -> tuple[list[str], list[str]]:
    cells = pa.array(values, pa.string())
    return cells.filter(is_set(cells)).to_pylist(), cells.filter(~is_set(cells)).to_pylist()


def _differ(values: list[str], column: str) -> bool:
    """Return whether these are codes that may differ in meaning, unlike "follow" and "friend"."""
    meanings = read_types(pa.array(values, pa.string()), column)
    return are_codes(values) and not all(
        meaning in (Meaning.POSITIVE, Meaning.ADD)
        or value.lower() in ("directed", *BOTH_WAYS)
        or re.match(MEDIA_TYPE, value)
        for value, meaning in zip(values, meanings, strict=True)
    )


def _shown(counts: dict[str, int]) -> str:
    return " or ".join(f"{quoted([value])} ({count:,} rows)" for value, count in counts.items())
