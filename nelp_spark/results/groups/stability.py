"""Keep a feud between communities only if it holds when they are found from other seeds.

Many partitions of a network are about equally good, and the seed picks one. A consensus of several
does not help, as it depends on the seed nearly as much.
"""

from dataclasses import replace
from functools import partial

import pandas as pd

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.local.rows import ArrowRows
from nelp_spark.engines.protocol import Engine, to_arrow
from nelp_spark.method.batches import USER, Array, Batch, Rule
from nelp_spark.method.graph import Edges, EdgeSet, Graph
from nelp_spark.results.groups.communities import MEMBERS, find_communities
from nelp_spark.results.groups.grouping import COMMUNITIES, Grouping, anonymous, lookup_in
from nelp_spark.results.groups.hostility import between_groups
from nelp_spark.results.groups.signed_graph import LINKS, SignedGraph, pairs_from
from nelp_spark.results.groups.totals import add_up, tally
from nelp_spark.settings import Settings
from nelp_spark.system.workspace import Limits

OTHER_SEEDS = range(1_000_001, 1_000_009)
"""The seeds that must all confirm that two communities are hostile.

If only half of all seeds would find that, the chance that these eight all do is 1 in 256.
"""
MOST_ON_DRIVER = 5_000_000
"""A graph of up to this many users plus edges is copied into memory, to try the seeds faster."""


def stable_between_groups(
    engine: Engine, signed: SignedGraph, grouping: Grouping, settings: Settings
) -> pd.DataFrame:
    """Return the table of negative links between groups, without feuds that depend on the seed.

    Communities are found again from each of `OTHER_SEEDS`. A pair stays `hostile` only if, each
    time, the two communities that hold most of its users are hostile too. Otherwise it is marked
    `seed_dependent`. Groups that came from a file need no such check.
    """
    table = between_groups(engine, signed.graph, grouping)
    holds = table["hostile"]
    if grouping.source != COMMUNITIES or not holds.any():
        return table
    graph = signed.graph
    if graph.users + signed.ties + table["negative_links"].sum() <= MOST_ON_DRIVER:
        graph, grouping = _on_driver(engine, signed, grouping)
        engine = LocalEngine(Limits(), engine.progress)
    for seed in OTHER_SEEDS:
        if not holds.any():
            break
        reseeded = settings.model_copy(update={"seed": seed})
        other = find_communities(engine, graph, signed.ties, reseeded)
        other = anonymous(other, settings.groups.min_size)
        theirs = between_groups(engine, graph, other)
        feuds = set(theirs.loc[theirs["hostile"], ["src_group", "dst_group"]].itertuples(False))
        match = _best_matches(engine, graph, grouping, other)
        pairs = zip(table["src_group"], table["dst_group"], strict=True)
        holds = holds & pd.Series([(match[src], match[dst]) in feuds for src, dst in pairs])
    return table.assign(hostile=holds, seed_dependent=table["hostile"] & ~holds)


def _on_driver(engine: Engine, signed: SignedGraph, grouping: Grouping) -> tuple[Graph, Grouping]:
    """Return copies in memory of the graph's edges, and of each user's group."""
    graph = signed.graph

    def collected(rule: Rule) -> ArrowRows:
        return ArrowRows(to_arrow(engine.apply(rule, engine.every_user(graph.users))))

    def copied(name: EdgeSet) -> Edges:
        return Edges(collected(pairs_from(graph, name)).shared())

    edges: dict[EdgeSet, Edges] = {"links": copied("links"), "flagged": copied("flagged")}
    edges["ties"] = edges["links"] if signed.tied_by == LINKS else copied("ties")
    members = collected(Rule(partial(_groups, grouping), USER, MEMBERS))
    return Graph(graph.users, edges), replace(grouping, lookup=lookup_in(members, graph.users))


def _groups(grouping: Grouping, batch: Batch) -> Batch:
    return {"user": batch["user"], "group": grouping.group_of(batch["user"])}


def _best_matches(engine: Engine, graph: Graph, ours: Grouping, theirs: Grouping) -> dict[str, str]:
    """Match two groupings: map the name of each group in `ours` to its closest in `theirs`.

    The closest group is the one that holds most of its users. Users with no tie do not count.
    """
    shape = len(ours), len(theirs)
    shared = add_up(engine, graph.users, partial(_shared, graph, ours, theirs), ["users"], shape)
    matches = (theirs.names[at] for at in shared["users"].argmax(axis=1))
    return dict(zip(ours.names, matches, strict=True))


def _shared(graph: Graph, ours: Grouping, theirs: Grouping, users: Array) -> dict[str, Array]:
    linked = users[graph.degrees(users, "ties") > 0]
    cells = ours.group_of(linked) * len(theirs) + theirs.group_of(linked)
    return {"users": tally(cells, (len(ours), len(theirs)))}
