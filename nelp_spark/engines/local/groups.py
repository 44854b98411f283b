"""The joins and aggregates behind the tables of groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.local.batches import collect, derive
from nelp_spark.engines.local.results import Stored, read
from nelp_spark.engines.local.users import as_text, positions
from nelp_spark.engines.local.workspace import LocalWorkspace
from nelp_spark.method.batches import PAIRS, Rule


def total(work: LocalWorkspace, rule: Rule, rows: pa.Table, key: str) -> pd.DataFrame:
    return collect(work, rule, rows).groupby(key, as_index=False).sum()


def pairs_with(work: LocalWorkspace, frame: Stored, column: str, value: int | bool) -> pa.Table:
    rows = read(frame, *PAIRS, column)
    return rows.select(list(PAIRS)).filter(pc.equal(rows[column], value))


def self_pairs(work: LocalWorkspace, members: Stored) -> pa.Table:
    return pa.table(dict.fromkeys(PAIRS, read(members, "user")["user"]))


def first_in_two_groups(work: LocalWorkspace, members: pa.Table) -> tuple[str, str, str] | None:
    listed = pa.table({"user": as_text(members["user"]), "group": members["group"]})
    ends = listed.group_by("user").aggregate([("group", "min"), ("group", "max")])
    clashes = ends.filter(pc.field("group_min") != pc.field("group_max")).sort_by("user")
    found = ((row["user"], row["group_min"], row["group_max"]) for row in clashes[:1].to_pylist())
    return next(found, None)


def largest_groups(
    work: LocalWorkspace, members: pa.Table, users: pa.Table, count: int
) -> list[tuple[str, int]]:
    sizes = _present(members, users).group_by("group").aggregate([("user", "count")])
    largest = sizes.sort_by([("user_count", "descending"), ("group", "ascending")])[:count]
    return [(row["group"], row["user_count"]) for row in largest.to_pylist()]


def number_members(
    work: LocalWorkspace, members: Stored, users: pa.Table, names: Sequence[str]
) -> pa.Table:
    present = _present(members, users)
    numbers = pc.index_in(present["group"], pa.array(names, pa.string())).fill_null(len(names))
    return pa.table({"src": present["user"], "dst": present["user"], "group": numbers})


def export_members(work: LocalWorkspace, rule: Rule, rows: pa.Table, users: pa.Table) -> pa.Table:
    members = derive(work, "members", (rule, rows))
    return members.set_column(0, "user", users["id"].take(members["user"]))


def small_frame(work: LocalWorkspace, table: pa.Table) -> pa.Table:
    return table


def _present(members: Stored, users: pa.Table) -> pa.Table:
    """Return each member who is one of `users` once, by number."""
    listed = read(members, "user", "group")
    numbers, first = np.unique(positions(listed["user"], users["id"]), return_index=True)
    known = numbers >= 0
    return pa.table({"user": numbers[known], "group": listed["group"].take(first[known])})
