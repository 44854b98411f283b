"""Read one input table from any source, with its columns renamed to standard names."""

from collections.abc import Callable
from dataclasses import replace

import narwhals as nw

from nelp_spark.engines.protocol import Engine, Frame, as_frame, whole
from nelp_spark.engines.queries import count_rows
from nelp_spark.errors import InputError
from nelp_spark.inputs.checks.unused_columns import check_codes
from nelp_spark.inputs.parsed import ParsedTable
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import TablePlan
from nelp_spark.inputs.reading import (
    check_not_empty,
    check_rows,
    facts_of,
    parse_table,
    plan_source,
    with_optional_time,
)
from nelp_spark.inputs.spec import Spec, option
from nelp_spark.inputs.table import NativeFrame, Table
from nelp_spark.inputs.values.exclusion import Exclusion
from nelp_spark.inputs.values.period import Period

FEW_SHARED_IDS = 0.02


def read_rows(
    engine: Engine,
    given: object,
    spec: Spec,
    excluded: Exclusion | None = None,
    period: Period | None = None,
    parse: Callable[[TablePlan, RowParser], ParsedTable] | None = None,
    with_time: bool = False,
) -> Table:
    """Read one input table, and return it with standard column names such as `src` and `dst`.

    Raise an error if anything in it is ambiguous. The engine parses the rows, unless another
    function is given as `parse`. Known negative links keep their `time` if it can be read. With
    `with_time`, so does any other table of pairs.
    """
    source = engine.plan_native(given, spec) or plan_source(engine, given, spec)
    parser, parsed = parse_table(parse or engine.parse, source, excluded or Exclusion(), period)
    check_rows(source, parser, parsed)
    with_time |= spec.name == "known_negatives"
    if with_time:
        parser, parsed = with_optional_time(engine.parse, source, parser, parsed)
    spec = parser.spec
    counts = parsed.tally.counts
    label = source.label
    _check_scope(engine, source, parser, parsed)
    check_codes(parser, parsed.tally, label)
    facts = facts_of(source, parser, parsed)
    check_not_empty(facts, parser, parsed.tally, label)
    frame = parsed.frame
    rows = counts["kept"] + counts["mirrored"]
    if parser.conventions.is_log:
        standing = engine.store(_standing_links(as_frame(frame), with_time))
        frame = whole(standing).to_native()
        rows = len(standing)
        facts["standing"] = rows
        if rows == 0:
            raise InputError(f"{label}: every link in it has been undone.")
    if spec.dropped:
        unfit = (f"input.{spec.name}.{name} = {value!r}" for name, value in spec.dropped.items())
        spec.warn(f"{label}: the model's {', '.join(unfit)} does not fit it, and is not used.")
        facts["dropped_settings"] = sorted(spec.dropped)
    for note in spec.notes:
        engine.progress.warn(note)
    named = (r for r in parser.id_types if counts[f"non_numeric:{r}"] or counts[f"left_named:{r}"])
    matched = parser.excluded.matched_in(parsed.tally)
    return Table(frame, label, rows, facts, parsed.bad_rows, frozenset(named), matched)


def _standing_links(events: Frame, with_time: bool) -> Frame:
    """Return the (src, dst) pairs that are still linked at the end of a log of events.

    A pair is linked if the `value`s of its latest events sum to more than 0. With no `time`, all
    of its events count. If `with_time`, each pair keeps the `time` of its latest events.
    """
    if "time" in events.columns:
        events = events.with_columns(order=nw.col("time").fill_null(float("-inf")))
        events = events.with_columns(latest=nw.col("order").max().over("src", "dst"))
        events = events.filter(nw.col("order") == nw.col("latest"))
    times = [nw.col("time").max()] if with_time and "time" in events.columns else []
    sums = events.group_by("src", "dst").agg(nw.col("value").sum(), *times)
    return sums.filter(nw.col("value") > 0).drop("value")


def _check_scope(engine: Engine, source: TablePlan, parser: RowParser, parsed: ParsedTable) -> None:
    """Warn if post ids seem to be unique only within a column such as `chat_id`.

    The sign of that is that posts by different users share an id.
    """
    post, author = ("id", "user") if "id" in parser.columns else ("post", "author")
    candidates = [key for key in parser.columns if key.startswith("scope:") and not parser.scope]
    if post != "id" and not candidates:
        return

    def count_shared(native: NativeFrame) -> int:
        posts = as_frame(native).select(post, author)
        ids = count_rows(posts.group_by(post).agg(nw.len()))
        return 0 if ids == rows else count_rows(posts.group_by(post, author).agg(nw.len())) - ids

    rows = parsed.tally.counts["kept"]
    if (shared := count_shared(parsed.frame)) <= FEW_SHARED_IDS * rows:
        return
    finding = f'{source.label}: in {shared:,} rows, "{parser.columns[post]}" is that of another '
    finding += "user's post, and the two count as one post with both authors."
    for key in candidates:
        if count_shared(engine.parse(source, replace(parser, scope=key)).frame) <= shared / 10:
            parser.spec.warn(
                f'{finding} If each "{parser.columns[key]}" numbers its own posts, pass '
                f"{option('scope', parser.columns[key])}. If not, pass {option('scope', [])}."
            )
            return
    if post == "id" and parser.spec.input.scope != []:  # A comment has one writer.
        parser.spec.warn(
            f"{finding} If each chat or forum numbers its own posts, name its column with "
            f"{option('scope', 'COLUMN')}. If not, pass {option('scope', [])}."
        )
