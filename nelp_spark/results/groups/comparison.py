"""What changed from one run to another, in total and between groups.

Both runs are counted under one grouping, so that a community is the same users in both.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nelp_spark.engines.protocol import Engine, Rows, whole
from nelp_spark.inputs.table import Table
from nelp_spark.method.batches import PAIRS, Array, where
from nelp_spark.method.graph import EdgeSet, Graph
from nelp_spark.results.groups.communities import find_communities, spread
from nelp_spark.results.groups.given import given_groups
from nelp_spark.results.groups.grouping import (
    COMMUNITIES,
    FILE,
    NO_GROUP,
    Grouping,
    GroupLookup,
    anonymous,
    listed_groups,
    stored_grouping,
)
from nelp_spark.results.groups.hostility import cells_of
from nelp_spark.results.groups.signed_graph import SignedGraph, signed_graphs
from nelp_spark.results.groups.stability import stable_between_groups
from nelp_spark.results.groups.totals import add_up, tally
from nelp_spark.settings import Settings
from nelp_spark.summary.comparison import (
    Change,
    ChangesByGroup,
    Comparison,
    GroupChange,
    GroupPairChange,
)
from nelp_spark.summary.run import GroupFacts

TIMES = ("before", "after")
EDGES: dict[str, EdgeSet] = {"positive_links": "links", "negative_links": "flagged"}
COUNTS = ("before", "after", "kept")
_Presence = Callable[[Array], Array]
"""A function that takes an array of users, and returns whether each of them is in a run."""


@dataclass(frozen=True)
class ComparedRun:
    """What a comparison needs of one run: its tables, and the facts about any groups."""

    network: Rows
    predictions: Rows
    members: Rows | None
    groups: GroupFacts | None
    liked_pairs: Rows | None = None


def compare_runs(
    engine: Engine, runs: Sequence[ComparedRun], table: Table | None, settings: Settings
) -> Comparison:
    """Return how many users and links came and went from the first run to the second.

    The counts are given in `total`, for each of the `groups`, and `between_groups`. `table` says
    which user is in which group. Without it, the runs' own groups are used.
    """
    members = [run.members for run in runs if run.members is not None]
    tables = [(run.network, run.predictions) for run in runs]
    signed = signed_graphs(engine, tables, members, [run.liked_pairs for run in runs])
    graphs = [one.graph for one in signed]
    grouping = _common_grouping(engine, runs, signed, table, settings)
    present = _presence(engine, runs, signed)
    users = _count(engine, graphs, present, grouping, ["users"])["users"]
    joined = [
        name
        for run in runs
        if run.groups and run.groups["source"] == grouping.source == FILE
        for name in run.groups["joined_to_others"]
    ]
    sizes = np.diagonal(users[:2], axis1=1, axis2=2)
    grouping = anonymous(grouping, settings.groups.min_size, sizes, joined)
    counts = _count(engine, graphs, present, grouping, ["users", *EDGES])
    return {
        "total": {name: _changes(cells) for name, cells in counts.items()},
        "source": grouping.source,
        **_by_group(engine, signed, grouping, counts, settings),
    }


def _common_grouping(
    engine: Engine,
    runs: Sequence[ComparedRun],
    signed: Sequence[SignedGraph],
    table: Table | None,
    settings: Settings,
) -> Grouping:
    """Return one division of the users into groups, by which both runs are counted.

    It comes from `table` if that is given, or else from the later run, or else from the earlier
    one. If neither has groups, communities are found, unless the settings turn them off.
    """
    users = signed[0].users
    if table is not None:
        return given_groups(engine, table, users, settings.groups)
    own = 0 if runs[0].groups and not runs[1].groups else 1
    run = runs[own]
    other = runs[1 - own]
    if (
        run.groups
        and run.members is not None
        and (run.groups["source"] == FILE or settings.groups.communities)
    ):
        grouping = stored_grouping(engine, whole(run.members), users, run.groups)
    elif settings.groups.communities:
        grouping = find_communities(engine, signed[own].graph, signed[own].ties, settings)
    else:
        return Grouping(COMMUNITIES, [], np.array([len(users)]), np.zeros_like)
    # Some users are in the other run alone.
    lookup = grouping.lookup
    if grouping.source == COMMUNITIES:
        lookup = spread(engine, signed[1 - own].graph, lookup)
    elif other.groups and other.members is not None and other.groups["source"] == FILE:
        theirs = listed_groups(engine, whole(other.members), users, grouping.named)
        lookup = partial(_or_else, lookup, theirs)
    return replace(grouping, lookup=lookup)


def _or_else(first: GroupLookup, second: GroupLookup, users: Array) -> Array:
    lookup = first(users)
    return np.where(lookup == NO_GROUP, second(users), lookup)


def _presence(
    engine: Engine, runs: Sequence[ComparedRun], signed: Sequence[SignedGraph]
) -> list[_Presence]:
    """Return for each of the two runs a function that tells which users are in that run.

    A run's table `members` lists its users. A run without that table only shows the users who have
    a link. A user with no link in the other run would not show in this one either, and so is taken
    to be in both.
    """
    listed = [
        None if run.members is None else listed_groups(engine, whole(run.members), one.users, [])
        for run, one in zip(runs, signed, strict=True)
    ]
    return [
        partial(_is_present, signed[at].graph, listed[at], signed[1 - at].graph, listed[1 - at])
        for at in range(2)
    ]


def _is_present(
    graph: Graph, listed: GroupLookup | None, other: Graph, theirs: GroupLookup | None, users: Array
) -> Array:
    if listed is not None:
        return np.asarray(listed(users) != NO_GROUP)
    unlinked = theirs is not None and (theirs(users) != NO_GROUP) & ~_has_a_link(other, users)
    return _has_a_link(graph, users) | unlinked


def _count(
    engine: Engine,
    graphs: Sequence[Graph],
    present: Sequence[_Presence],
    grouping: Grouping,
    names: Sequence[str],
) -> dict[str, Array]:
    """Count users or links by group: in the earlier run, in the later one, and in both.

    `names` chooses among "users", "positive_links" and "negative_links". Each result has the shape
    (3, sending groups, receiving groups). Users are counted on the diagonal.
    """
    counting = partial(_counts, graphs, present, grouping, names)
    shape = (len(COUNTS), len(grouping), len(grouping))
    return add_up(engine, graphs[0].users, counting, names, shape)


def _counts(
    graphs: Sequence[Graph],
    present: Sequence[_Presence],
    grouping: Grouping,
    names: Sequence[str],
    users: Array,
) -> dict[str, Array]:
    counts = {}
    shape = (len(grouping), len(grouping))
    for name in names:
        if name in EDGES:
            earlier, later = (graph.outward(EDGES[name]) for graph in graphs)
            before = earlier.pairs_of(users)
            after = later.pairs_of(users)
            kept = where(before, later.has(before["src"], before["dst"]))
        else:
            was = present[0](users)
            now = present[1](users)
            before = dict.fromkeys(PAIRS, users[was])
            after = dict.fromkeys(PAIRS, users[now])
            kept = dict.fromkeys(PAIRS, users[was & now])
        counts[name] = np.stack(
            [tally(cells_of(grouping, p), shape) for p in (before, after, kept)]
        )
    return counts


def _has_a_link(graph: Graph, users: Array) -> Array:
    sides = (side for edges in EDGES.values() for side in graph.both_ways(edges))
    return np.any([side.degrees(users) for side in sides], axis=0)


def _changes(cells: Array) -> Change:
    before, after, kept = (int(np.sum(count)) for count in cells)
    return {"before": before, "after": after, "new": after - kept, "gone": before - kept}


def _by_group(
    engine: Engine,
    signed: Sequence[SignedGraph],
    grouping: Grouping,
    counts: Mapping[str, Array],
    settings: Settings,
) -> ChangesByGroup:
    users = counts["users"]
    links = counts["negative_links"]
    names = grouping.names
    shown = np.flatnonzero(users.sum(axis=(0, 1))).tolist()
    if len(shown) < 2:
        return {"groups": [], "between_groups": []}
    judged = {
        time: stable_between_groups(
            engine, one, replace(grouping, sizes=sizes.diagonal()), settings
        )
        for time, one, sizes in zip(TIMES, signed, users[:2], strict=True)
    }
    rows = {
        (time, row["src_group"], row["dst_group"]): row
        for time, table in judged.items()
        for row in table.to_dict("records")
    }

    def pair(src: int, dst: int) -> GroupPairChange:
        found = {time: rows.get((time, names[src], names[dst]), {}) for time in TIMES}
        return {
            "src_group": names[src],
            "dst_group": names[dst],
            "negative_links": _changes(links[:, src, dst]),
            "ratio": {time: row.get("ratio") for time, row in found.items()},
            "hostile": {time: row.get("hostile", False) for time, row in found.items()},
        }

    groups: list[GroupChange] = [
        {
            "group": names[at],
            "users": _changes(users[:, at]),
            "sent": _changes(links[:, at]),
            "received": _changes(links[:, :, at]),
        }
        for at in shown
    ]
    return {"groups": groups, "between_groups": [pair(src, dst) for src in shown for dst in shown]}
