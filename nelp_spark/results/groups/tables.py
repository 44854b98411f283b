"""Add groups to a run: who is in which, and how many negative links run between them."""

from dataclasses import replace

import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Rows, whole
from nelp_spark.inputs.table import Table
from nelp_spark.method.batches import Rule
from nelp_spark.method.graph import with_ids
from nelp_spark.results.groups.communities import find_communities
from nelp_spark.results.groups.given import carried_over, given_groups
from nelp_spark.results.groups.grouping import Grouping, anonymous, members_of, stored_grouping
from nelp_spark.results.groups.hostility import BETWEEN_GROUPS, hostile_pairs
from nelp_spark.results.groups.signed_graph import (
    LIKED_PAIRS,
    LIKES,
    SignedGraph,
    pairs_from,
    signed_graphs,
    with_flagged,
)
from nelp_spark.results.groups.stability import stable_between_groups
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.steps.network import Network
from nelp_spark.steps.scoring import TableWriter
from nelp_spark.summary.run import GroupFacts, TableName

STAGE = "counting by group"


def with_groups(
    engine: Engine,
    run: StoredRun,
    network: Network,
    flagged: Rows,
    table: Table | None,
    earlier: StoredRun | None,
    write: TableWriter,
) -> StoredRun:
    """Return the run with its users divided into groups, and the negative links between those.

    The groups come from the user's `table`, or else from the `earlier` run, or else they are newly
    found communities. With no table, and communities turned off, the run is returned as it is.
    """
    settings = run.saved.settings
    if table is None and not settings.groups.communities:
        return run
    with engine.progress.stage(STAGE):
        signed = with_flagged(engine, network, flagged)
        if table is not None:
            grouping = given_groups(engine, table, network.users, settings.groups)
        elif earlier and (kept := carried_over(engine, earlier, signed, settings.groups.min_size)):
            grouping = kept
        else:
            grouping = find_communities(engine, signed.graph, signed.ties, settings)
        listings: dict[TableName, Rule] = {"members": members_of(grouping)}
        if signed.tied_by == LIKES:
            listings[LIKED_PAIRS] = pairs_from(signed.graph, "ties")
        everyone = engine.every_user(signed.graph.users)
        written = {
            name: write(name, everyone, with_ids(listing, signed.graph, network.id_type))
            for name, listing in listings.items()
        }
        run = replace(run, tables=run.tables | written)
        return _counted(engine, run, signed, anonymous(grouping, settings.groups.min_size), write)


def recounted(engine: Engine, run: StoredRun, write: TableWriter) -> StoredRun:
    """Return the run with the negative links between its groups counted again.

    This is needed after the run's flags have changed. The groups themselves stay the same.
    """
    if "members" not in run.tables or "groups" not in run.summary:
        return replace(run, tables={n: table for n, table in run.tables.items() if n != "groups"})
    with engine.progress.stage(STAGE):
        members = run.tables["members"]
        liked = run.table(LIKED_PAIRS)
        [signed] = signed_graphs(engine, [(run.network, run.predictions)], [members], [liked])
        grouping = stored_grouping(engine, whole(members), signed.users, run.summary["groups"])
        return _counted(engine, run, signed, grouping, write)


def _counted(
    engine: Engine, run: StoredRun, signed: SignedGraph, grouping: Grouping, write: TableWriter
) -> StoredRun:
    table = stable_between_groups(engine, signed, grouping, run.saved.settings)
    rows = pa.table([table[name] for name in BETWEEN_GROUPS], schema=pa.schema(BETWEEN_GROUPS))
    tables = dict(run.tables)
    tables["groups"] = write("groups", whole(engine.from_arrow(rows)), None)
    facts: GroupFacts = {
        **grouping.facts(),
        "tied_by": signed.tied_by,
        "hostile": hostile_pairs(table),
    }
    return replace(run, tables=tables, summary=run.summary | {"groups": facts})
