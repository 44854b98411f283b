"""Take back the apostrophes that `nelp export` puts before some ids in a CSV file."""

from dataclasses import replace

import narwhals as nw

from nelp_spark.engines.protocol import Frame, as_frame
from nelp_spark.engines.queries import as_text, count_rows
from nelp_spark.inputs.spec import USER_ROLES
from nelp_spark.inputs.table import Table
from nelp_spark.method.feature_names import PAIR


def with_restored_ids(pairs: Frame, users: Frame) -> Frame:
    """Remove the apostrophe that `nelp export` put before some ids in a table of pairs.

    It is removed only if the id is in the `id` column of `users` without it and not with it. So a
    site whose own ids start with an apostrophe keeps them.
    """
    schema = pairs.collect_schema()
    ends = [end for end in PAIR if schema[end] == nw.String]
    marked = [nw.col(end).str.starts_with("'") for end in ends]
    if not ends or not count_rows(pairs.filter(nw.any_horizontal(*marked, ignore_nulls=True))):
        return pairs
    ids = as_text(users.select("id"), "id").unique()
    for end in ends:
        written = pairs.select(written=end).filter(nw.col("written").str.starts_with("'")).unique()
        strangers = written.join(ids.select(written="id"), "written", "anti")
        bare = strangers.with_columns(id=nw.col("written").str.slice(1))
        restored = bare.join(ids, "id", "semi").rename({"written": end})
        pairs = pairs.join(restored, end, "left")
        pairs = pairs.with_columns(nw.coalesce("id", end).alias(end)).drop("id")
    return pairs


def restored_table(pairs: Table, network: tuple[Table, ...]) -> Table:
    """Return a table of pairs without the apostrophes that `nelp export` put before users' ids."""
    if not pairs.named_ids:
        return pairs
    users = nw.concat(
        as_frame(table.frame).select(id=nw.col(role).cast(nw.String))
        for table in network
        for role in table.columns
        if role in USER_ROLES
    )
    return replace(pairs, frame=with_restored_ids(as_frame(pairs.frame), users).to_native())
