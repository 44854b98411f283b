"""Give a run its tables about single users, and their sections of its summary."""

from dataclasses import replace

from nelp_spark.engines.protocol import Engine, Rows
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.timeline import Timeline
from nelp_spark.results.groups.signed_graph import numbered_flags
from nelp_spark.results.people.incidents import incident_facts, listed_incidents
from nelp_spark.results.people.users import write_users
from nelp_spark.results.runs.kept_site import kept_site
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.steps.incidents import can_be_scanned, write_incidents
from nelp_spark.steps.network import Network
from nelp_spark.steps.scoring import TableWriter

COUNTING = "counting by user"
SCANNING = "looking for incidents"


def with_users(
    engine: Engine, run: StoredRun, network: Network, flagged: Rows, write: TableWriter
) -> StoredRun:
    """Return the run with the table `users` added, which counts each user's flagged pairs.

    `flagged` has the run's flagged pairs, with user numbers in place of ids.
    """
    with engine.progress.stage(COUNTING):
        return _holding(run, write_users(engine, network.graph, flagged, network.id_type, write))


def with_users_recounted(engine: Engine, run: StoredRun, write: TableWriter) -> StoredRun:
    """Return the run with its table `users` counted again from its current flags, if it has one."""
    if run.table("users") is None:
        return run
    with engine.progress.stage(COUNTING):
        site = kept_site(run)
        flagged = numbered_flags(engine, run.predictions, site.users)
        id_type = site.users.schema.field("id").type
        return _holding(run, write_users(engine, site.graph, flagged, id_type, write))


def with_incidents(
    engine: Engine,
    run: StoredRun,
    inputs: Inputs,
    network: Network,
    timeline: Timeline | None,
    write: TableWriter,
) -> StoredRun:
    """Return the run with the table `incidents` added, which lists its pile-ons and sprees.

    `timeline` has the site's dislikes that have a time, or is None if there are no times.
    """
    with engine.progress.stage(SCANNING):
        incidents = write_incidents(engine, inputs, network, timeline, write)
        listed = listed_incidents(incidents, run.table("names"))
    facts = incident_facts(listed, can_be_scanned(network.clock))
    run = replace(run, tables=run.tables | {"incidents": incidents})
    return replace(run, summary=run.summary | {"incidents": facts})


def _holding(run: StoredRun, users: Rows) -> StoredRun:
    summary = run.summary | {"users": {"with_a_flag": len(users)}}
    return replace(run, tables=run.tables | {"users": users}, summary=summary)
