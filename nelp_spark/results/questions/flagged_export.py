"""Write a run's flagged pairs to one file, from the highest score down."""

import math
from collections.abc import Iterator, Sequence

import narwhals as nw
import pyarrow as pa

from nelp_spark.engines.protocol import DISLIKE_TIMES, Engine, Frame, Rows, to_arrow, whole
from nelp_spark.engines.queries import among, as_text, count_rows, ends_of, join_on_ids
from nelp_spark.method.feature_names import PAIR
from nelp_spark.model.predictions import PREDICTIONS
from nelp_spark.results.runs.attempt import Setup, temporary_attempt
from nelp_spark.results.runs.id_types import stored_id
from nelp_spark.results.runs.naming import find_user, with_names
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.results.runs.single_files import encoder_for, file_to_write
from nelp_spark.system.text import counted

ROWS_PER_PAGE = 200_000
EVIDENCE = [name for name in PREDICTIONS if name not in (*PAIR, "score", "is_negative", "features")]
NAMES = [f"{end}_name" for end in PAIR]
COLUMNS = [*PAIR, "score", "change", *NAMES, *EVIDENCE, *DISLIKE_TIMES]


def export_flagged(
    setup: Setup,
    run: StoredRun,
    path: str,
    user: str | None,
    earlier: StoredRun | None,
    overwrite: bool,
) -> int:
    """Write the pairs that a run flags as negative to `path`, and return how many there are.

    With `user`, an id or a name, only the pairs whose `src` is that user are written. With an
    `earlier` run, only those that just one of the two runs flags. A failure leaves no partial file.
    """
    if user is not None:
        user = str(find_user(user, run) if earlier is None else find_user(user, run, earlier))
    file = file_to_write(setup.engine, path, overwrite)
    encode = encoder_for(file)
    limits = run.saved.settings.limits
    with temporary_attempt(setup, "export", limits) as attempt:
        size = len(run.predictions) if user is None else 0
        engine = attempt.engine.working_in(attempt.temporary, limits, size)
        pairs = _flagged(run.predictions, user)
        if earlier is not None:
            pairs = _changes(_flagged(earlier.predictions, user), pairs)
        pairs = _with_names(pairs, run)
        hides_users = earlier is not None and "exclude" in run.saved.corrections
        if hides_users:
            pairs = _without_values_of_absent_users(pairs, run)
        rows = engine.store(pairs.with_columns(order=(nw.col("score") * -1).fill_null(math.inf)))
        if hides_users:
            _mention_absent_users(engine, rows)
        with engine.progress.delivering(file):
            file.replace_bytes(encode(_pages(engine, rows, COLUMNS, PAIR)))
    return len(rows)


def export_flags_around(setup: Setup, run: StoredRun, path: str, user: str, overwrite: bool) -> int:
    """Write to `path` the flagged pairs from or to `user`, an id or a name. Return their count."""
    own = find_user(user, run)
    pairs = _flagged(run.predictions, None).filter((nw.col("src") == own) | (nw.col("dst") == own))
    named = _with_names(pairs, run)
    columns = [name for name in COLUMNS if name in named.collect_schema()]
    ordered = named.select(*columns, order=nw.col("score") * -1)
    return write_in_order(setup, run, ordered, PAIR, path, overwrite)


def write_in_order(
    setup: Setup, run: StoredRun, frame: Frame, ties: Sequence[str], path: str, overwrite: bool
) -> int:
    """Write the rows of `frame` to the file `path`, and return how many there are.

    They are sorted by the column `order`, which is not written, and then by the columns `ties`.
    """
    file = file_to_write(setup.engine, path, overwrite)
    encode = encoder_for(file)
    with temporary_attempt(setup, "export", run.saved.settings.limits) as attempt:
        rows = attempt.engine.store(frame)
        columns = [name for name in rows.schema.names if name != "order"]
        with attempt.engine.progress.delivering(file):
            file.replace_bytes(encode(_pages(attempt.engine, rows, columns, ties)))
    return len(rows)


def _scored(predictions: Rows, user: str | None) -> Frame:
    """Return all scored pairs, or those of one `src`, without their features."""
    columns = [name for name in predictions.schema.names if name != "features"]
    if user is None:
        return predictions.select(*columns)
    own = stored_id(predictions, user)
    return predictions.starting_at([] if own is None else [own]).select(columns)


def _flagged(predictions: Rows, user: str | None) -> Frame:
    """Return the pairs that are flagged as negative, with their scores and evidence.

    Runs from older releases did not store when the dislikes fell, so those columns are null there.
    """
    pairs = _scored(predictions, user).filter(nw.col("is_negative"))
    if DISLIKE_TIMES[0] not in predictions.schema.names:
        pairs = pairs.with_columns(**dict.fromkeys(DISLIKE_TIMES, nw.lit(None, nw.Datetime("us"))))
    return pairs.select(*PAIR, "score", *EVIDENCE, *DISLIKE_TIMES)


def _changes(before: Frame, after: Frame) -> Frame:
    """Return the pairs that only one of two runs flags, with their values from that run.

    The column `change` is "new" for a pair that is only in `after`, and "gone" for the others.
    """
    old = before.collect_schema()
    new = after.collect_schema()
    if old["src"] != new["src"]:
        before = as_text(before, *PAIR)
        after = as_text(after, *PAIR)
    # One column cannot hold both dates and plain numbers.
    unlike = [name for name in DISLIKE_TIMES if old[name] != new[name]]
    if unlike:
        before = before.with_columns(**{name: nw.lit(None, new[name]) for name in unlike})
    return nw.concat(
        own.join(other.select(PAIR), PAIR, "anti").with_columns(change=nw.lit(change))
        for change, own, other in (("new", after, before), ("gone", before, after))
    )


def _without_values_of_absent_users(changes: Frame, run: StoredRun) -> Frame:
    """Return the changed pairs, with the score and evidence blanked where a user is not in `run`.

    This keeps data about excluded users out of the file. A run does not store the ids that it has
    excluded, so they are known only by their absence.
    """
    users = ends_of(run.predictions.select(*PAIR), run.network.select(*PAIR)).unique()
    keys = changes.select(*PAIR, "change")
    return join_on_ids(keys, among(changes.drop("change"), users, *PAIR), PAIR, "left")


def _mention_absent_users(engine: Engine, rows: Rows) -> None:
    if count := count_rows(rows.select("score").filter(nw.col("score").is_null())):
        engine.progress.note(
            f"For {counted(count, 'pair')} at the end of the file, a user is excluded from this "
            'run or has no link or dislike left in it. Only the two ids and "gone" are written, so '
            "that another system can delete them. Delete this file once that is done."
        )


def _with_names(pairs: Frame, run: StoredRun) -> Frame:
    for end, column in zip(PAIR, NAMES, strict=True):
        pairs = with_names(pairs, run.table("names"), end, column)
    return pairs


def _pages(
    engine: Engine, rows: Rows, columns: Sequence[str], ties: Sequence[str]
) -> Iterator[pa.Table]:
    """Yield the rows in tables of at most `ROWS_PER_PAGE`, sorted by `order` and then `ties`.

    If there are no rows, it yields one empty table, so that the file still gets its columns.
    """
    schema = pa.schema(rows.schema.field(name) for name in columns if name in rows.schema.names)
    by = ["order", *ties]
    if len(rows) <= ROWS_PER_PAGE:
        pages: Iterator[Frame] = iter([whole(rows)])
    else:
        placed = whole(engine.store(engine.numbered(rows, by)))
        pages = (
            placed.filter(nw.col("place").is_between(start, start + ROWS_PER_PAGE, "left"))
            for start in range(0, len(rows), ROWS_PER_PAGE)
        )
    for page in pages:
        table = to_arrow(page).sort_by([(name, "ascending") for name in by])
        yield table.select(schema.names).cast(schema)
