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
)
from nelp_spark.inputs.checks.overlap import compare_ids, compare_truth, show_post_ids
from nelp_spark.inputs.files.sources import CATALOG, open_source
from nelp_spark.inputs.reader import Reader
from nelp_spark.inputs.reading import read_rows, spec_of
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.spec import USER_ROLES
from nelp_spark.inputs.table import Inputs, Table

NETWORK = ("links", "posts", "opinions", "replies")


def read_inputs(reader: Reader, sources: Mapping[str, Any], settings: Input) -> Inputs:
    """Read `opinions`, `replies` or `known_negatives`, and any of `links`, `posts` and `pairs`.

    With no links, that table is empty, and its facts say that it is `absent`.
    """
    given = {name: source for name, source in sources.items() if source is not None}
    if _names_replies_twice(reader, given):
        del given["replies"]
    if not {"opinions", "replies"} & set(given) and not {"links", "known_negatives"} <= set(given):
        raise InputError("The input needs opinions or replies, or links and known negative links.")
    other_signs = "replies" in given or "known_negatives" in given
    tables = {
        name: read_rows(reader, source, spec_of(name, settings, other_signs and name == "opinions"))
        for name, source in given.items()
    }
    tables |= same_type(reader, {n: tables[n] for n in NETWORK if n in tables}, USER_ROLES)
    examples = compare_ids(reader, tables, settings)
    posts, opinions = posts_and_opinions(reader, tables)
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
        partial(show_post_ids, reader, posts, opinions),
        partial(compare_truth, reader, network),
    )


def read_opinions(reader: Reader, source: Any, settings: Input) -> Table:
    """Return the opinions as `read_inputs` would, from their source alone."""
    table = read_rows(reader, source, spec_of("opinions", settings))
    if not {"post", "parent"} & set(table.columns):
        table = replace(table, frame=reader.number_reactions(table.frame))
    return as_opinions(reader, table, has_posts=False)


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
