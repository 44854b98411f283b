"""Groups from the user's own table of `user` and `group`."""

import narwhals as nw
import numpy as np

from nelp_spark.engines.protocol import Engine, Rows, as_frame, to_arrow
from nelp_spark.inputs.checks.overlap import ADVICE
from nelp_spark.inputs.table import Table
from nelp_spark.results.groups.grouping import FILE, OTHERS, Grouping, listed_groups, members_among
from nelp_spark.settings import Groups


def given_groups(engine: Engine, table: Table, users: Rows, settings: Groups) -> Grouping:
    """Return the `most` largest groups with at least `min_size` users in the network."""
    members = as_frame(table.frame)
    counted = members_among(members, users).group_by("group").agg(size=nw.len())
    rows = to_arrow(counted.top_k(settings.most + 1, by=["size", "group"], reverse=[False, True]))
    ordered = rows.sort_by([("size", "descending"), ("group", "ascending")]).to_pylist()
    largest = [(row["group"], row["size"]) for row in ordered]
    if not largest:
        engine.progress.warn(f"{table.label}: none of its users is in the network. {ADVICE}")
    # The pool of an earlier run is no group, if that run's members are given again.
    large = [(name, size) for name, size in largest if size >= settings.min_size and name != OTHERS]
    shown = large[: settings.most]
    named, sizes = [name for name, _ in shown], [size for _, size in shown]
    lookup = listed_groups(engine, members, users, named)
    return Grouping(FILE, named, np.array([*sizes, len(users) - sum(sizes)]), lookup)
