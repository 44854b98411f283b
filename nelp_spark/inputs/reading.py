"""The steps of reading one table that need no query: plan it, parse it, and check its counts."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import Tally
from nelp_spark.inputs.checks.ambiguities import conventions_for, value_checks
from nelp_spark.inputs.checks.inherited_values import adapt_to_values
from nelp_spark.inputs.columns.samples import SAMPLE_ROWS, as_sample
from nelp_spark.inputs.files import columnar
from nelp_spark.inputs.files.sources import open_source
from nelp_spark.inputs.inheritance import inherited_by
from nelp_spark.inputs.parsed import ParsedTable
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import TablePlan, plan_files, plan_table
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.spec import (
    ID_ROLES,
    POST_ROLES,
    USER_ROLES,
    AllLeftOutError,
    EmptyTableError,
    Spec,
    run_all,
)
from nelp_spark.inputs.text.misleading_rows import quoting_advice
from nelp_spark.inputs.values.exclusion import Exclusion
from nelp_spark.inputs.values.ids import NULL_WORDS, STAND_INS, id_type
from nelp_spark.inputs.values.period import Period
from nelp_spark.inputs.values.signs import UNREADABLE
from nelp_spark.inputs.values.times import NOT_A_TIME
from nelp_spark.system.workspace import Workspace


def spec_of(name: str, settings: Input, may_be_likes: bool = False) -> Spec:
    inherited, trained_on = inherited_by(name, settings)
    return Spec(name, getattr(settings, name), settings, may_be_likes, inherited, trained_on)


def plan_source(work: Workspace, given: object, spec: Spec) -> TablePlan:
    """Return how to read a path, a glob, a pandas frame or an Arrow table."""
    if isinstance(given, str):
        likes = re.match("(likes|favou?rites|upvotes)\\b", given.rpartition("/")[2].lower())
        spec = replace(spec, may_be_likes=spec.may_be_likes or bool(likes))
        return plan_files(open_source(work, given), spec)
    table, fields = columnar.with_signed_integers(columnar.as_arrow(given))
    if len(table) == 0:
        raise EmptyTableError(f"{spec.name}: the table is empty.")

    def sample(at: int) -> list[str]:
        cells = columnar.pick(table[:SAMPLE_ROWS], list(fields.values())[at])
        return [cell for chunk in cells.chunks for cell in as_sample(chunk)]

    return plan_table(table, fields, sample, spec, spec.name)


def parse_table(
    parse: Callable[[TablePlan, RowParser], ParsedTable],
    source: TablePlan,
    excluded: Exclusion,
    period: Period | None,
    with_time: bool = False,
) -> tuple[RowParser, ParsedTable]:
    """Parse a table, and return the parser that was finally used and the parsed table.

    The first pass makes the usual assumptions, such as dates with the month first. If the values
    call for others, the table is parsed again.
    """
    spec = source.spec
    columns = source.columns
    posts = [kind for role in POST_ROLES if role in columns for kind in source.types(role)]
    id_types = {
        role: id_type(posts if role in POST_ROLES else source.types(role))
        for role in ID_ROLES
        if role in columns
    }
    if (undirected := spec.given("undirected")) is None:
        undirected = "src" in columns and any(layout.undirected for layout in source.layouts)
    scope = next((key for key in columns if key.startswith("scope:") and spec.input.scope), None)
    usual = conventions_for(spec, columns, Tally())
    parser = RowParser(
        spec, columns, id_types, usual, undirected, scope, excluded, period, with_time
    )
    tried = []
    while True:
        parsed = parse(source, parser)
        tried.append(parser.conventions)
        spec = adapt_to_values(parser, source.names, parsed.tally, source.label)
        conventions = conventions_for(spec, columns, parsed.tally)
        if conventions in tried:
            return replace(parser, spec=spec), parsed
        parser = replace(parser, spec=spec, conventions=conventions)


def with_optional_time(
    parse: Callable[[TablePlan, RowParser], ParsedTable],
    source: TablePlan,
    parser: RowParser,
    parsed: ParsedTable,
) -> tuple[RowParser, ParsedTable]:
    """Parse a table again to add its optional `time` column. Return the parser and the table.

    Nothing needs these times. So if they would cost the user an error, a warning or a row, `parser`
    and `parsed` are returned unchanged.
    """
    if "time" not in parser.columns or parser.keeps_time:
        return parser, parsed
    trial = replace(source, spec=replace(parser.spec, notes=list(parser.spec.notes)))
    try:
        timed_parser, timed = parse_table(
            parse, trial, parser.excluded, parser.period, with_time=True
        )
        check_rows(trial, timed_parser, timed)
    except InputError:
        return parser, parsed
    is_harmless = (
        timed.tally.counts["kept"] == parsed.tally.counts["kept"]
        and timed_parser.spec.notes == parser.spec.notes
        and timed_parser.spec.dropped == parser.spec.dropped
    )
    return (timed_parser, timed) if is_harmless else (parser, parsed)


def check_rows(source: TablePlan, parser: RowParser, parsed: ParsedTable) -> None:
    """Stop at bad rows, at missing rows and at ambiguous values, with all causes in one error."""
    counts = parsed.tally.counts
    checks = [partial(_check_bad_rows, parsed, source, parser)]
    if not counts["fatal"]:  # Otherwise the counts may be of other rows than the file's.
        checks.append(partial(_check_declared_rows, source, counts["rows"], parser.spec))
        checks += value_checks(parser, parsed.tally, source.label)
    run_all(checks, source.label)


def facts_of(source: TablePlan, parser: RowParser, parsed: ParsedTable) -> dict[str, Any]:
    """Return how a table was read, for a run's summary: its format, columns and counts of rows."""
    counts = parsed.tally.counts
    columns = {role: parser.columns[role] for role in parser.roles if ":" not in role}
    left_out = {key[9:]: counts[key] for key in sorted(counts) if key.startswith("left_out:")}
    used = {*columns.values(), *left_out}
    for key, name in parser.columns.items():
        is_flag = key.startswith(("withdrawn:", "active:", "logged_"))
        used |= {name} if is_flag or parser.has_effect(key, parsed.tally) else set()
    facts = {
        "source": source.label,
        "form": source.form,
        "columns": columns,
        "ignored": [name for name in source.names if name and name not in used],
        "rows": counts["rows"],
        "bad_rows": counts["bad"],
        "fingerprint": f"{counts['kept']:x}-{counts['mirrored']:x}-{parsed.fingerprint % 2**64:x}",
    }
    if "sign" in columns and parser.spec.wanted_sign:
        facts["other_sign"] = counts["other_sign"]
    more = {"left_out": left_out, "undirected": counts["mirrored"], "scale": parsed.tally.scale}
    more["top_level"] = counts["top_level"]
    more["id_type"] = source.integer_type([role for role in USER_ROLES if role in columns])
    return facts | {name: value for name, value in more.items() if value}


def check_not_empty(facts: dict[str, Any], parser: RowParser, tally: Tally, label: str) -> None:
    spec = parser.spec
    if tally.counts["good"] == 0:
        causes = [
            f"; {n:,} rows are left out by {by}" for by, n in facts.get("left_out", {}).items()
        ]
        advice = " ".join(note.removeprefix(f"{label}: ") for note in spec.notes)
        error = AllLeftOutError if tally.counts["rows"] else EmptyTableError
        raise error(f"{label}: the table is empty{''.join(causes)}. {advice}".rstrip())
    if tally.counts["kept"] == 0:
        sign = "positive" if spec.wanted_sign > 0 else "negative"
        raise InputError(f"{label}: no row has a {sign} sign.")


def _check_declared_rows(source: TablePlan, rows: int, spec: Spec) -> None:
    """Stop if files that state their number of rows have fewer, and warn if they have more."""
    stated = [layout.declared_rows for layout in source.layouts] or [None]
    if None in stated or rows == (declared := sum(filter(None, stated))):
        return
    finding = f"{source.label}: its size line gives {declared:,} entries, and it has {rows:,}."
    if rows < declared:
        raise InputError(f"{finding} It is truncated: copy it again, or correct that line.")
    spec.warn(f"{finding} All of them are read.")


def _check_bad_rows(parsed: ParsedTable, source: TablePlan, parser: RowParser) -> None:
    """Stop at the first bad row, or warn of them all if they may be skipped."""
    if parsed.first_bad is None:
        return
    (skippable, file, line, problem, original) = parsed.first_bad
    tally = parsed.tally
    count = tally.counts["fatal"] or tally.counts["bad"]
    spec = parser.spec
    if skippable and spec.input.skip_bad_rows:
        spec.warn(f"{source.label}: {count:,} bad rows are skipped.")
        return
    advice = " Fix the data, or pass --skip-bad-rows." * skippable + quoting_advice(problem, spec)
    if problem.endswith(NOT_A_TIME):
        advice += f" Or name another column, or none, as with {spec.option('time', 'none')}."
    if problem.endswith(UNREADABLE):
        word = problem.split('"')[1]
        meanings = ("link", "block") if parser.value_role == "sign" else ("like", "dislike")
        if word not in (*STAND_INS, *NULL_WORDS) and not re.search(r"[.=]", word):
            advice += (
                f" Or say what it means, as in {spec.option(f'means.{word}', meanings[0])} (or "
                f"{meanings[1]}, or ignore)."
            )
        advice += f" If it stands for no value, pass {spec.option('missing', word)}."
    raise InputError(
        f"{f'{file}, {source.unit} {line}' if line else file}: {problem} ({count:,} bad "
        f"{'row' if count == 1 else 'rows'} in all). The row reads {original!r}.{advice}"
    )
