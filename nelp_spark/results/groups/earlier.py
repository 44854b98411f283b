"""The groups of an earlier run, carried over to today's users."""

import narwhals as nw

from nelp_spark.engines.protocol import Engine, Frame, to_arrow, whole
from nelp_spark.engines.queries import as_text, ends_of, join_on_ids
from nelp_spark.results.groups.communities import STEPS_FROM_THE_CORE, count_members, spread
from nelp_spark.results.groups.grouping import (
    COMMUNITIES,
    OTHERS,
    Grouping,
    listed_groups,
    with_pool,
)
from nelp_spark.results.groups.signed_graph import LIKED_PAIRS, SignedGraph, positive_links
from nelp_spark.results.runs.opening import StoredRun

NOTHING_TO_KEEP = "The earlier run has no group of today's users, so communities are found afresh."


def carried_over(
    engine: Engine, earlier: StoredRun, signed: SignedGraph, least: int
) -> Grouping | None:
    """Return the earlier run's groups under their names, with everyone where they were.

    A newcomer joins the community of most of their neighbours, but never a group that came from a
    file. A group of fewer than `least` users is pooled. If none is left, warn and return None.
    """
    if (facts := earlier.summary.get("groups")) and "members" in earlier.tables:
        named = [*(group["group"] for group in facts["sizes"][:-1]), *facts["joined_to_others"]]
        lookup = listed_groups(engine, _settled_members(engine, earlier), signed.users, named)
        for _ in range(STEPS_FROM_THE_CORE if facts["source"] == COMMUNITIES else 0):
            lookup = spread(engine, signed.graph, lookup)
        sizes = count_members(engine, signed.graph.users, lookup, len(named) + 1)[:-1]
        if kept := {name: at for at, name in enumerate(named) if sizes[at] >= least}:
            return with_pool(facts["source"], kept, sizes, lookup, signed.graph.users)
    engine.progress.warn(NOTHING_TO_KEEP)
    return None


def _settled_members(engine: Engine, earlier: StoredRun) -> Frame:
    """Return `user` and `group`, but not for those who were pooled for lack of a tie."""
    liked = earlier.table(LIKED_PAIRS)
    ties = positive_links(earlier.network) if liked is None else whole(liked)
    linked = ends_of(ties).select(user="id")
    members, is_pooled = (
        earlier.tables["members"].select("user", "group"),
        nw.col("group") == OTHERS,
    )
    pooled = join_on_ids(members.filter(is_pooled), linked, ["user"], "semi")
    settled = nw.concat([as_text(part, "user") for part in (members.filter(~is_pooled), pooled)])
    if settled.implementation == engine.every_user(0).implementation:
        return settled
    # One of the two runs is local, so a row for each user fits on the driver.
    return whole(engine.from_arrow(to_arrow(settled)))
