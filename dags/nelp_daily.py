"""Check the day's data, train, compare with the last good run, and publish. See docs/airflow.md.

This file stands alone: Airflow's environment needs the Spark provider, but not nelp-spark.
"""

import json
import os
import uuid
from datetime import datetime, timedelta, timezone
from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import BaseHook, ObjectStoragePath, Variable, dag, task
from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException

CONNECTION = "nelp_spark"
# A run that was triggered by hand may have no logical date.
DAY = "{{ (dag_run.logical_date or dag_run.run_after).strftime('%Y-%m-%d') }}"
WATCHED = {
    "network": ("users", "links", "posts", "likes", "dislikes"),
    "predictions": ("scored", "flagged"),
}


def setting(name: str, default: str | None = None) -> str:
    value = Variable.get(f"nelp_{name}", default=default)
    if value is None:
        raise AirflowFailException(f'Set the Airflow variable "nelp_{name}".')
    return str(value)


def folder(path: str) -> ObjectStoragePath:
    uri = path if "://" in path else f"file://{path}"
    return ObjectStoragePath(uri, conn_id=setting("storage_connection", "") or None)


def published(root: ObjectStoragePath) -> dict[str, Any] | None:
    return json.loads((root / "latest").read_text()) if (root / "latest").exists() else None


def collapses(counts: dict[str, int], last_good: dict[str, int], least_share: float) -> list[str]:
    found = [] if counts["flagged"] else ["no pair is flagged"]
    return found + [
        f"{name} fell from {before:,} to {counts[name]:,}"
        for name, before in last_good.items()
        if counts[name] < least_share * before
    ]


@dag(
    schedule="@daily",
    start_date=datetime(2024, 1, 1, tzinfo=timezone.utc),
    catchup=False,
    max_active_runs=1,
    default_args={
        "retries": int(os.environ.get("NELP_RETRIES", "2")),
        # Longer than a killed driver's claim on its output lasts.
        "retry_delay": timedelta(minutes=3),
    },
    doc_md=__doc__,
)
def nelp_daily() -> None:
    @task(multiple_outputs=True)
    def plan(day: str) -> dict[str, str]:
        # Without its connection, SparkSubmitOperator would quietly try YARN.
        try:
            BaseHook.get_connection(CONNECTION)
        except AirflowNotFoundException:
            raise AirflowFailException(
                f'There is no Airflow connection "{CONNECTION}". Add one of type "spark", '
                "whose host is the Spark master."
            ) from None
        # A day that is run again gets a new folder, so `latest` never points at an ungated result.
        name = f"{day}/{uuid.uuid4().hex[:8]}"
        return {
            "day": day,
            "name": name,
            "data": setting("data").replace("{date}", day),
            "out": f"{setting('output').rstrip('/')}/{name}",
            "jobs": setting("jobs").rstrip("/"),
            "config": setting("config", ""),
        }

    def submit(job: str, *arguments: str) -> SparkSubmitOperator:
        return SparkSubmitOperator(
            task_id=job,
            conn_id=CONNECTION,
            name=f"nelp {job}",
            application=f"{planned['jobs']}/{job}.py",
            application_args=[
                f"--data={planned['data']}",
                f"--config={planned['config']}",
                *arguments,
            ],
        )

    @task
    def gate(run: dict[str, str]) -> dict[str, int]:
        root = folder(setting("output"))
        summary = json.loads((root / run["name"] / "summary.json").read_text())
        counts = {name: summary[part][name] for part, names in WATCHED.items() for name in names}
        # A backfilled day is held against the good day before it, not against a later, larger one.
        earlier = [day for day in root.glob("*/published") if day.parent.name <= run["day"]]
        last = json.loads(max(earlier, key=str).read_text())["counts"] if earlier else {}
        if found := collapses(counts, last, float(setting("least_share", "0.5"))):
            raise AirflowFailException(f"{run['out']} is not published: {'; '.join(found)}.")
        return counts

    @task
    def publish(run: dict[str, str], counts: dict[str, int]) -> None:
        root = folder(setting("output"))
        pointer = json.dumps(
            {"format_version": 1, "day": run["day"], "path": run["out"], "counts": counts}
        )
        latest = published(root)
        is_newest = latest is None or latest["day"] <= run["day"]
        for name in [f"{run['day']}/published", *(["latest"] if is_newest else [])]:
            draft = root / f".pointer-{uuid.uuid4().hex}"
            draft.write_text(pointer)
            draft.replace(root / name)

    planned = plan(DAY)
    # --overwrite: a retry may meet the finished output of a try that failed only afterwards.
    train = submit("train", f"--out={planned['out']}", "--overwrite")
    gated = gate(planned)
    planned >> submit("check") >> train >> gated
    publish(planned, gated)


nelp_daily()
