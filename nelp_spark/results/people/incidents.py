"""A run's table `incidents`: its rows as plain values, its summary, and which of them are new."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import cast

import pyarrow as pa

from nelp_spark.engines.protocol import Rows, to_arrow, whole
from nelp_spark.results.runs.naming import with_names
from nelp_spark.summary.people import Incident, IncidentFacts

# A summary lists so many incidents, for readers that cannot open Parquet.
MOST_UNUSUAL = 5
LATEST = 100


def incident_table(incidents: Rows, names: Rows | None) -> pa.Table:
    """Return all incidents from the most unusual down, with `name` if there are `names`."""
    table = to_arrow(with_names(whole(incidents), names))
    ties = [(name, "ascending") for name in ("kind", "user", "start")]
    return table.sort_by([("surprise", "descending"), *ties])


def listed_incidents(incidents: Rows, names: Rows | None) -> list[Incident]:
    """Return all incidents from the most unusual down, as values that JSON can hold."""
    rows = incident_table(incidents, names).to_pylist() if len(incidents) else []
    for row in rows:
        row.setdefault("name", None)
        for end in ("start", "end"):
            if isinstance(row[end], datetime):
                row[end] = f"{row[end].isoformat(timespec='seconds')}Z"
    return cast(list[Incident], rows)


def incident_facts(incidents: Sequence[Incident], scanned: bool) -> IncidentFacts:
    """Return the summary's section on pile-ons and sprees: counts, the most unusual and the latest.

    `incidents` must have the most unusual first. `scanned` says whether the run looked for any.
    """
    kinds = [incident["kind"] for incident in incidents]
    latest_first = sorted(incidents, key=lambda incident: incident["end"], reverse=True)
    return {
        "scanned": scanned,
        "pile_ons": kinds.count("pile-on"),
        "sprees": kinds.count("spree"),
        "most_unusual": list(incidents[:MOST_UNUSUAL]),
        "latest": latest_first[:LATEST],
    }


def new_incidents(before: Sequence[Incident], after: Sequence[Incident]) -> list[Incident]:
    """Return the incidents in `after` that overlap none in `before` of the same kind and user."""
    earlier = defaultdict(list)
    for incident in before:
        earlier[incident["kind"], str(incident["user"])].append(incident)
    return [
        incident
        for incident in after
        if not any(
            _overlap(incident, old) for old in earlier[incident["kind"], str(incident["user"])]
        )
    ]


def _overlap(one: Incident, other: Incident) -> bool:
    if type(one["start"]) is not type(other["start"]):  # Only one of the two runs has dates.
        return False
    last_start = max(one["start"], other["start"])
    return min(last_start, one["end"], other["end"]) == last_start
