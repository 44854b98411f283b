"""Give a run its tables about single users, and their sections of its summary."""

from dataclasses import replace

from nelp_spark.engines.protocol import Engine, Rows
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.timeline import Timeline
from nelp_spark.results.people.incidents import incident_facts, listed_incidents
from nelp_spark.results.people.users import rewrite_users, write_activity, write_users
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.steps.incidents import can_be_scanned, write_incidents
from nelp_spark.steps.network import Network
from nelp_spark.steps.scoring import TableWriter

COUNTING = "counting by user"
SCANNING = "looking for incidents"


def with_users(
    engine: Engine, run: StoredRun, network: Network, flagged: Rows, write: TableWriter
) -> StoredRun:
    """Return the run with `activity` and `users`, given its flagged pairs by the users' numbers."""
    with engine.progress.stage(COUNTING):
        activity, graph = write_activity(engine, network, write)
        users = write_users(engine, graph, flagged, network.id_type, write)
    return _holding(replace(run, tables=run.tables | {"activity": activity}), users)


def with_users_recounted(engine: Engine, run: StoredRun, write: TableWriter) -> StoredRun:
    """Return a run whose flags have changed with `users` counted again, if it has that table."""
    activity = run.table("activity")
    if activity is None:
        return run
    with engine.progress.stage(COUNTING):
        return _holding(run, rewrite_users(engine, activity, run.predictions, write))


def with_incidents(
    engine: Engine,
    run: StoredRun,
    inputs: Inputs,
    network: Network,
    timeline: Timeline | None,
    write: TableWriter,
) -> StoredRun:
    """Return the run with `incidents`, given the site's dislikes that have a time."""
    with engine.progress.stage(SCANNING):
        incidents = write_incidents(engine, inputs, network, timeline, write)
        listed = listed_incidents(incidents, run.table("names"))
    facts = incident_facts(listed, can_be_scanned(network.clock))
    run = replace(run, tables=run.tables | {"incidents": incidents})
    return replace(run, summary=run.summary | {"incidents": facts})


def _holding(run: StoredRun, users: Rows) -> StoredRun:
    summary = run.summary | {"users": {"with_a_flag": len(users)}}
    return replace(run, tables=run.tables | {"users": users}, summary=summary)
