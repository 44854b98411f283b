"""Read input tables: a single one, the opinions alone, or all of a job's tables together."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import pyarrow as pa

from nelp_spark.engines.protocol import Engine, as_frame
from nelp_spark.engines.reading.authorship import (
    as_opinions,
    as_replies,
    empty_table,
    id_type,
    number_reactions,
    posts_and_opinions,
    same_type,
    without_excluded_posts,
    without_unnamed,
)
from nelp_spark.engines.reading.exclusion_list import read_exclusion_list
from nelp_spark.engines.reading.exported_ids import restored_table
from nelp_spark.engines.reading.overlap import (
    LISTS_OF_PAIRS,
    compare_ids,
    compare_truth,
    show_post_ids,
)
from nelp_spark.engines.reading.rows import read_rows
from nelp_spark.errors import InputError, TooLargeError
from nelp_spark.inputs.files.sources import CATALOG
from nelp_spark.inputs.optional import given_sources, say_passed_over
from nelp_spark.inputs.reading import spec_of
from nelp_spark.inputs.settings import Input, PostsWithText
from nelp_spark.inputs.spec import USER_ROLES, AllLeftOutError, EmptyTableError, option
from nelp_spark.inputs.table import InputName, Inputs, Sources, Table, TableSource
from nelp_spark.inputs.values.exclusion import Exclusion
from nelp_spark.inputs.values.period import period_of

NETWORK = ("links", "posts", "opinions", "replies")
TIMED = ("opinions", "replies", "links", "known_negatives")


@contextmanager
def _within_arrow_limits() -> Iterator[None]:
    """Report strings that overflow one Arrow array as a `TooLargeError`."""
    try:
        yield
    except (pa.ArrowCapacityError, pa.ArrowInvalid) as error:
        overflow = re.search("offset overflow|array too large", str(error))
        if not (overflow or isinstance(error, pa.ArrowCapacityError)):
            raise
        raise TooLargeError(
            "A column of this data has more than 2 GiB of strings, which the local engine cannot "
            "hold in one piece. Pass --engine spark, which works through the disk."
        ) from None


@_within_arrow_limits()
def read_table(
    engine: Engine, source: object, name: InputName, settings: Input, exclude: object = None
) -> Table:
    """Read one input table, with the settings for the table called `name`, such as "links".

    `source` is a path, a glob, or a pandas or Arrow table. Spark also takes its own DataFrames and
    `table:NAME`. In a table of comments, the result's `post` is the id of what each one answers.

    The rows of the users in `exclude` are left out. It is a file or table that lists their ids, or
    the set `Inputs.excluded`.
    """
    if isinstance(exclude, frozenset):
        excluded = Exclusion(exclude)
    else:
        excluded = read_exclusion_list(engine, exclude, settings).exclusion()
    table = read_rows(engine, source, spec_of(name, settings), _exclusion_for(name, excluded))
    if name == "labelled_comments":
        return replace(table, frame=as_frame(table.frame).select("text", label="value").to_native())
    return as_replies(table) if "parent" in table.columns else table


@_within_arrow_limits()
def read_inputs(engine: Engine, sources: Sources, settings: Input) -> Inputs:
    """Read all of a job's input tables, check their ids against each other, and return them.

    `sources` must have `opinions`, `replies`, or both `links` and `known_negatives`. It may also
    have `posts`, `pairs`, and `exclude`, a list of users to leave out. With no links, the returned
    table of links is empty, and has `absent` in its `facts`.

    The settings `input.since` and `input.until` limit the opinions, replies, links and known
    negative links. An empty table is skipped if the others are enough without it.
    """
    given = given_sources(sources)
    exclude = given.pop("exclude", None)
    if _names_replies_twice(engine, given):
        del given["replies"]
    if not _are_enough(given):
        raise InputError("The input needs opinions or replies, or links and known negative links.")
    period = period_of(settings)
    listed = read_exclusion_list(engine, exclude, settings)
    excluded = listed.exclusion()
    other_signs = "replies" in given or "known_negatives" in given
    tables: dict[str, Table] = {}
    for name, source in list(given.items()):
        spec = spec_of(name, settings, may_be_likes=other_signs and name == "opinions")
        exclusion = _exclusion_for(name, excluded)
        own_period = period if name in TIMED else None
        # The check on the latest known links must not see the positive links that came after them.
        with_time = name == "links" and "known_negatives" in given
        try:
            tables[name] = read_rows(
                engine, source, spec, exclusion, own_period, with_time=with_time
            )
        except EmptyTableError as error:
            del given[name]
            if not (_may_be_empty(name, error) and _are_enough(given)):
                raise
            say_passed_over(engine.progress, error)
    if period:
        _check_timed(engine, tables, settings)
    matched = {user for table in tables.values() for user in table.excluded}
    if warning := listed.unmatched_warning(matched):
        engine.progress.warn(warning)
    own = tuple(tables[name] for name in NETWORK if name in tables)
    tables |= {name: restored_table(tables[name], own) for name in LISTS_OF_PAIRS if name in tables}
    tables |= same_type({n: tables[n] for n in NETWORK if n in tables}, USER_ROLES)
    named = {n: without_unnamed(t) for n, t in tables.items()} if excluded else tables
    examples = compare_ids(engine, named, settings, excluded)
    posts, opinions = posts_and_opinions(engine, tables, isinstance(settings.posts, PostsWithText))
    if excluded:
        posts, opinions = without_excluded_posts(engine, posts, opinions)
    if (links := tables.get("links")) is None:
        user = id_type(opinions, "user")
        links = empty_table(engine, "links", src=user, dst=user)
        links = replace(links, facts=links.facts | {"absent": True})
    network = (links, posts, opinions)
    return Inputs(
        *network,
        tables.get("pairs"),
        tables.get("known_negatives"),
        examples,
        partial(show_post_ids, posts, opinions, excluded),
        lambda truth: compare_truth(engine, network, restored_table(truth, network)),
        excluded.ids,
    )


@_within_arrow_limits()
def read_opinions(engine: Engine, source: object, settings: Input) -> Table:
    """Read a table of opinions with no other table, and return it with standard column names.

    These are `user`, `post` and `value`, and `time` and `text` if it has them.
    """
    period = period_of(settings)
    table = read_rows(engine, source, spec_of("opinions", settings), period=period)
    if period:
        _check_timed(engine, {"opinions": table}, settings)
    if not {"post", "parent"} & set(table.columns):
        table = number_reactions(engine, table)
    return as_opinions(table, has_posts=False)


def _exclusion_for(name: str, excluded: Exclusion) -> Exclusion:
    """Return the excluded users whose rows are to be left out of the table called `name`.

    A list of pairs may come from `nelp export`, which puts an apostrophe before some ids. So for
    such a table, the ids also match with that apostrophe.
    """
    return excluded.with_exported_spellings() if name in ("truth", *LISTS_OF_PAIRS) else excluded


def _are_enough(names: Collection[str]) -> bool:
    """Return whether the tables of these names hold something to learn negative links from."""
    return "opinions" in names or "replies" in names or {"links", "known_negatives"} <= set(names)


def _may_be_empty(name: str, error: EmptyTableError) -> bool:
    """Return whether the job may go on without the table `name`, which turned out to be empty.

    The posts and the pairs to score are needed if given. Nor may links, opinions or replies be
    empty because all their rows were left out, as that suggests a wrong setting.
    """
    if name in NETWORK and isinstance(error, AllLeftOutError):
        return False
    return name not in ("posts", "pairs")


def _check_timed(engine: Engine, tables: dict[str, Table], settings: Input) -> None:
    """Check that the tables have times, which `input.since` and `input.until` need.

    Raise an error if the main table of opinions or replies has none, or if no table has any. For
    any other table without times, give a warning.
    """
    limited = [name for name in TIMED if name in tables]
    untimed = [name for name in limited if "time" not in tables[name].facts["columns"]]
    for name in untimed:
        finding = (
            f"{tables[name].label} has no time, so input.since and input.until cannot limit it."
        )
        naming = f"Name its column with {option(f'{name}.time', 'COLUMN')}"
        if untimed == limited or (name == limited[0] and name in ("opinions", "replies")):
            raise InputError(f"{finding} {naming}.")
        if getattr(settings, name).time != "none":
            confirming = option(f"{name}.time", "none")
            engine.progress.warn(f"{finding} {naming}, or keep all its rows with {confirming}.")


def _names_replies_twice(engine: Engine, sources: Mapping[InputName, TableSource]) -> bool:
    """Return whether a folder's file of comments was also taken for its opinions or its posts."""
    if not {"opinions", "replies"} <= set(sources):
        return False
    paths = {
        name: str(engine.location(source))
        for name, source in sources.items()
        if isinstance(source, str) and not source.startswith(CATALOG)
    }
    return "replies" in paths and paths["replies"] in (paths.get("opinions"), paths.get("posts"))
