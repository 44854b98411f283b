"""Read all of a job's tables, and make them fit together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from nelp_spark.errors import InputError
from nelp_spark.inputs.authorship import (
    as_opinions,
    empty_table,
    id_type,
    posts_and_opinions,
    same_type,
    without_excluded_posts,
    without_unnamed,
)
from nelp_spark.inputs.checks.overlap import compare_ids, compare_truth, show_post_ids
from nelp_spark.inputs.files.sources import CATALOG, open_source
from nelp_spark.inputs.parsing import BY_EXCLUSION
from nelp_spark.inputs.reader import Reader
from nelp_spark.inputs.reading import read_exclusion, read_rows, spec_of
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.spec import USER_ROLES, option
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.inputs.values.period import period_of

NETWORK = ("links", "posts", "opinions", "replies")
TIMED = ("opinions", "replies", "links", "known_negatives")


def read_inputs(reader: Reader, sources: Mapping[str, Any], settings: Input) -> Inputs:
    """Read `opinions`, `replies` or `known_negatives`, and any of `links`, `posts` and `pairs`.

    With no links, that table is empty, and its facts say that it is `absent`. The source
    `exclude` lists users to leave out. `input.since` and `input.until` limit the `TIMED` tables.
    """
    given = {name: source for name, source in sources.items() if source is not None}
    exclude = given.pop("exclude", None)
    if _names_replies_twice(reader, given):
        del given["replies"]
    if not {"opinions", "replies"} & set(given) and not {"links", "known_negatives"} <= set(given):
        raise InputError("The input needs opinions or replies, or links and known negative links.")
    period, excluded = period_of(settings), read_exclusion(reader, exclude, settings)
    other_signs = "replies" in given or "known_negatives" in given
    tables = {}
    for name, source in given.items():
        spec = spec_of(name, settings, may_be_likes=other_signs and name == "opinions")
        tables[name] = read_rows(reader, source, spec, excluded, period if name in TIMED else None)
    if period:
        _check_timed(reader, tables, settings)
    if excluded and not any(BY_EXCLUSION in t.facts.get("left_out", ()) for t in tables.values()):
        reader.work.progress.warn(
            f"None of the {len(excluded.ids):,} excluded users is in any table. If some should "
            "be, list them by the ids that the tables have."
        )
    tables |= same_type(reader, {n: tables[n] for n in NETWORK if n in tables}, USER_ROLES)
    named = {n: without_unnamed(reader, t) for n, t in tables.items()} if excluded else tables
    examples = compare_ids(reader, named, settings, excluded)
    posts, opinions = posts_and_opinions(reader, tables)
    if excluded:
        posts, opinions = without_excluded_posts(reader, posts, opinions)
    if (links := tables.get("links")) is None:
        user = id_type(reader, opinions, "user")
        links = empty_table(reader, "links", src=user, dst=user)
        links = replace(links, facts=links.facts | {"absent": True})
    network = (links, posts, opinions)
    return Inputs(
        *network,
        tables.get("pairs"),
        tables.get("known_negatives"),
        examples,
        partial(show_post_ids, reader, posts, opinions, excluded),
        partial(compare_truth, reader, network),
        excluded.ids,
    )


def read_opinions(reader: Reader, source: Any, settings: Input) -> Table:
    """Return the opinions as `read_inputs` would, from their source alone."""
    period = period_of(settings)
    table = read_rows(reader, source, spec_of("opinions", settings), period=period)
    if period:
        _check_timed(reader, {"opinions": table}, settings)
    if not {"post", "parent"} & set(table.columns):
        table = replace(table, frame=reader.number_reactions(table.frame))
    return as_opinions(reader, table, has_posts=False)


def _check_timed(reader: Reader, tables: dict[str, Table], settings: Input) -> None:
    """Stop if the period cannot apply to the opinions, and warn of other tables with no time."""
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
            reader.work.progress.warn(
                f"{finding} {naming}, or keep all its rows with {confirming}."
            )


def _names_replies_twice(reader: Reader, sources: dict[str, Any]) -> bool:
    """Return whether a folder's file of comments was also taken for its opinions or its posts."""
    if not {"opinions", "replies"} <= set(sources):
        return False
    paths = {
        name: open_source(reader.work, source).label
        for name, source in sources.items()
        if isinstance(source, str) and not source.startswith(CATALOG)
    }
    return "replies" in paths and paths["replies"] in (paths.get("opinions"), paths.get("posts"))
