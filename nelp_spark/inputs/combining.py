"""Read all of a job's tables, and make them fit together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from nelp_spark.errors import InputError
from nelp_spark.inputs.authorship import NETWORK, posts_and_opinions, same_type, split_opinions
from nelp_spark.inputs.checks.overlap import compare_ids, compare_truth, show_post_ids
from nelp_spark.inputs.engine import Engine
from nelp_spark.inputs.files.sources import CATALOG, open_source
from nelp_spark.inputs.reading import read_rows, spec_of
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.spec import USER_ROLES
from nelp_spark.inputs.table import Inputs, Table


def read_inputs(engine: Engine, sources: Mapping[str, Any], settings: Input) -> Inputs:
    """Read `links`, and any of `posts`, `opinions`, `replies`, `pairs` and `known_negatives`."""
    given = {name: source for name, source in sources.items() if source is not None}
    # A folder's comments may already have been named as its posts or its opinions.
    paths = {
        name: open_source(engine.work, source).label
        for name, source in given.items()
        if "replies" in given and isinstance(source, str) and not source.startswith(CATALOG)
    }
    twins = [paths.get(name) for name in ("opinions", "posts") if "opinions" in given]
    if "replies" in paths and paths["replies"] in twins:
        del given["replies"]
    if "links" not in given or not {"opinions", "replies", "known_negatives"} & set(given):
        raise InputError("The input needs links, and opinions, replies or known negative links.")
    other_signs = "replies" in given or "known_negatives" in given
    tables = {
        name: read_rows(
            engine,
            source,
            spec_of(name, settings, other_signs and name == "opinions"),
            settings.skip_bad_rows,
        )
        for name, source in given.items()
    }
    tables |= same_type(
        engine, {name: tables[name] for name in NETWORK if name in tables}, USER_ROLES
    )
    examples = compare_ids(engine, tables, settings)
    posts, opinions = posts_and_opinions(engine, tables)
    pairs, known = tables.get("pairs"), tables.get("known_negatives")
    return Inputs(
        tables["links"],
        posts,
        opinions,
        pairs,
        known,
        examples,
        partial(show_post_ids, engine, posts, opinions),
        partial(compare_truth, engine, [tables["links"], posts, opinions]),
    )


def read_opinions(engine: Engine, source: Any, settings: Input) -> Table:
    """Return the opinions as `read_inputs` would, from their source alone."""
    table = read_rows(engine, source, spec_of("opinions", settings), settings.skip_bad_rows)
    if not {"post", "parent"} & set(engine.types(table.frame)):
        table = replace(table, frame=engine.number_reactions(table.frame))
    return split_opinions(engine, table, has_posts=False)[1]
