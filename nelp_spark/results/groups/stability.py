"""Keep a feud between communities only if it holds when they are found from other seeds.

Many partitions of a network are about equally good, and the seed picks one. A consensus of several
does not help, as it depends on the seed nearly as much.
"""

from functools import partial

import pandas as pd

from nelp_spark.engines.protocol import Engine
from nelp_spark.method.batches import Array
from nelp_spark.method.graph import Graph
from nelp_spark.results.groups.anonymity import anonymous
from nelp_spark.results.groups.communities import find_communities
from nelp_spark.results.groups.grouping import COMMUNITIES, Grouping
from nelp_spark.results.groups.hostility import between_groups
from nelp_spark.results.groups.signed_graph import SignedGraph
from nelp_spark.results.groups.totals import add_up, tally
from nelp_spark.settings import Settings

OTHER_SEEDS = range(1_000_001, 1_000_009)
"""The same for every run. A feud that half of all seeds find passes these eight once in 256."""


def stable_between_groups(
    engine: Engine, signed: SignedGraph, grouping: Grouping, settings: Settings
) -> pd.DataFrame:
    """Return `between_groups`, with `seed_dependent` in place of `hostile` where that is so.

    Under each of `OTHER_SEEDS`, the communities that hold most of a pair's two sides must be
    hostile too. Nothing more is computed once no hostile pair is left.
    """
    table = between_groups(engine, signed.graph, grouping)
    if grouping.source != COMMUNITIES:
        return table
    holds = table["hostile"]
    for seed in OTHER_SEEDS:
        if not holds.any():
            break
        reseeded = settings.model_copy(update={"seed": seed})
        other = find_communities(engine, signed.graph, signed.links, reseeded)
        other = anonymous(other, settings.groups.min_size)
        theirs = between_groups(engine, signed.graph, other)
        feuds = set(theirs.loc[theirs["hostile"], ["src_group", "dst_group"]].itertuples(False))
        match = _best_matches(engine, signed.graph, grouping, other)
        pairs = zip(table["src_group"], table["dst_group"], strict=True)
        holds = holds & pd.Series([(match[src], match[dst]) in feuds for src, dst in pairs])
    return table.assign(hostile=holds, seed_dependent=table["hostile"] & ~holds)


def _best_matches(engine: Engine, graph: Graph, ours: Grouping, theirs: Grouping) -> dict[str, str]:
    """Return for each of our groups the one of theirs that holds most of its linked users."""
    shape = len(ours), len(theirs)
    shared = add_up(engine, graph.users, partial(_shared, graph, ours, theirs), ["users"], shape)
    matches = (theirs.names[at] for at in shared["users"].argmax(axis=1))
    return dict(zip(ours.names, matches, strict=True))


def _shared(graph: Graph, ours: Grouping, theirs: Grouping, users: Array) -> dict[str, Array]:
    linked = users[graph.degrees(users, "links") > 0]
    cells = ours.group_of(linked) * len(theirs) + theirs.group_of(linked)
    return {"users": tally(cells, (len(ours), len(theirs)))}
