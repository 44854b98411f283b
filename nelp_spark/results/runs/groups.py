"""A run's tables `members` and `groups`, and `groups` in its summary."""

from dataclasses import replace

import pyarrow as pa

from nelp_spark.engines.protocol import Engine, whole
from nelp_spark.inputs.table import Table
from nelp_spark.method.graph import with_ids
from nelp_spark.results.groups.anonymity import anonymous
from nelp_spark.results.groups.communities import find_communities
from nelp_spark.results.groups.earlier import carried_over
from nelp_spark.results.groups.given import given_groups
from nelp_spark.results.groups.grouping import Grouping, members_of, stored_grouping
from nelp_spark.results.groups.hostility import BETWEEN_GROUPS, hostile_pairs
from nelp_spark.results.groups.signed_graph import SignedGraph, signed_graphs, with_flagged
from nelp_spark.results.groups.stability import stable_between_groups
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.steps.network import Network
from nelp_spark.steps.scoring import TableWriter

STAGE = "counting by group"


def with_groups(
    engine: Engine,
    run: StoredRun,
    network: Network,
    table: Table | None,
    earlier: StoredRun | None,
    write: TableWriter,
) -> StoredRun:
    """Return a run with the groups of `table`, or else of `earlier`, or else new communities."""
    settings = run.saved.settings
    if table is None and not settings.groups.communities:
        return run
    with engine.progress.stage(STAGE):
        signed = with_flagged(engine, network, run.predictions)
        if table is not None:
            grouping = given_groups(engine, table, network.users, settings.groups)
        elif earlier and (kept := carried_over(engine, earlier, signed, settings.groups.min_size)):
            grouping = kept
        else:
            grouping = find_communities(engine, signed.graph, signed.links, settings)
        listing = with_ids(members_of(grouping), signed.graph, network.id_type)
        members = write("members", engine.every_user(signed.graph.users), listing)
        run = replace(run, tables=run.tables | {"members": members})
        return _counted(engine, run, signed, anonymous(grouping, settings.groups.min_size), write)


def recounted(engine: Engine, run: StoredRun, write: TableWriter) -> StoredRun:
    """Return a run whose flags have changed, with the same groups counted again."""
    if "members" not in run.tables or "groups" not in run.summary:
        return replace(run, tables={n: table for n, table in run.tables.items() if n != "groups"})
    with engine.progress.stage(STAGE):
        members = run.tables["members"]
        [signed] = signed_graphs(engine, [(run.network, run.predictions)], [members])
        grouping = stored_grouping(engine, whole(members), signed.users, run.summary["groups"])
        return _counted(engine, run, signed, grouping, write)


def _counted(
    engine: Engine, run: StoredRun, signed: SignedGraph, grouping: Grouping, write: TableWriter
) -> StoredRun:
    table = stable_between_groups(engine, signed, grouping, run.saved.settings)
    rows = pa.table([table[name] for name in BETWEEN_GROUPS], schema=pa.schema(BETWEEN_GROUPS))
    tables = run.tables | {"groups": write("groups", whole(engine.from_arrow(rows)), None)}
    facts = grouping.facts() | {"hostile": hostile_pairs(table)}
    return replace(run, tables=tables, summary=run.summary | {"groups": facts})
