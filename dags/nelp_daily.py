"""Check the day's data, train or predict, compare with the last good run, and publish.

See docs/airflow.md. This file stands alone: Airflow needs the Spark provider, but not nelp-spark.
"""

import argparse
import json
import logging
import os
import re
import shlex
import uuid
from datetime import date, datetime, timedelta, timezone
from typing import Any

import fsspec
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import ObjectStoragePath, Variable, dag, task

try:
    from airflow.sdk import BaseHook
except ImportError:  # Airflow 3.0
    from airflow.hooks.base import BaseHook
try:
    from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException
except ImportError:  # Airflow 3.0 and 3.1
    from airflow.exceptions import AirflowFailException, AirflowNotFoundException

CONNECTION = "nelp_spark"
# A run that was triggered by hand may have no logical date.
DAY = "{{ (dag_run.logical_date or dag_run.run_after).strftime('%Y-%m-%d') }}"
WATCHED = {
    "network": ("users", "links", "posts", "likes", "dislikes"),
    "predictions": ("scored", "flagged"),
}
# A model holds none of these lists, so a day that predicts needs them as much as one that trains.
CORRECTIONS = ("--exclude", "--known-negatives", "--reviewed")
CUTOFFS = ("--top", "--top-per-user", "--threshold", "--min-probability")
log = logging.getLogger("airflow.task")
AZURE = re.compile(r"(?:abfs|wasb)s?://([^@/]+)@[^/]+(.*)")


def setting(name: str, default: str | None = None) -> str:
    value = Variable.get(f"nelp_{name}", default=default)
    if value is None:
        raise AirflowFailException(f'Set the Airflow variable "nelp_{name}".')
    return str(value)


def airflows_name(url: str) -> str:
    """Return Spark's name for a folder as Airflow writes it, where `name@` means a connection."""
    if azure := AZURE.fullmatch(url):
        return f"abfs://{azure[1]}{azure[2]}"
    return url if "://" in url else f"file://{url}"


def storage() -> tuple[fsspec.AbstractFileSystem, str]:
    """Return the file system of the output folder, and the folder's path on it."""
    url = (setting("storage_url", "") or setting("output")).rstrip("/")
    connection = setting("storage_connection", "") or None
    if url.startswith(("hdfs://", "webhdfs://")):  # Airflow has no file system for these.
        options = BaseHook.get_connection(connection).extra_dejson if connection else {}
        return fsspec.url_to_fs(url, **options)
    if AZURE.fullmatch(url) and not connection:
        raise AirflowFailException('Set "nelp_storage_connection" to the Azure account\'s.')
    folder = ObjectStoragePath(airflows_name(url), conn_id=connection)
    return folder.fs, folder.path


def check_storage() -> None:
    """Fail before the training if Airflow could not read its result."""
    try:
        files, root = storage()
        files.exists(root)
    except (ImportError, OSError, ValueError) as error:
        raise RuntimeError(
            f"Airflow cannot reach the output folder: {error}. An object store needs its Airflow "
            'provider. HDFS needs libhdfs, or a webhdfs:// address in "nelp_storage_url".'
        ) from error


def read_json(files: fsspec.AbstractFileSystem, path: str) -> Any:
    return json.loads(files.cat_file(path))


def move_over(files: fsspec.AbstractFileSystem, source: str, target: str) -> None:
    if "webhdfs" in files.protocol:  # Its `mv` does nothing, silently, if the target is there.
        files._call("RENAME", "put", source, destination=target, renameoptions="OVERWRITE")
    else:
        files.mv(source, target)


def last_good(day: date) -> dict[str, Any]:
    """Return the pointer of the newest published day up to this one, or {} if there is none.

    A backfilled day so follows the good day before it, and not a later, larger one.
    """
    files, root = storage()
    pointers = files.glob(f"{root}/*/published")
    earlier = [pointer for pointer in pointers if pointer.split("/")[-2] <= day.isoformat()]
    return read_json(files, max(earlier)) if earlier else {}


def choose_job(day: date, name: str) -> tuple[str, str, list[str]]:
    """Return the job for the run `name`, the name of the run whose model it uses, and its flags."""
    interval = setting("retrain_days", "1").strip()
    if not interval.isdecimal() or int(interval) < 1:
        raise AirflowFailException(f'"nelp_retrain_days" is "{interval}". Give 1 or more days.')
    earlier = last_good(day - timedelta(days=1))
    files, root = storage()
    train_flags = flags_in("train_flags", day.isoformat())
    flags = []
    if earlier and int(interval) > 1:
        last = "/".join(earlier["path"].split("/")[-2:])
        if files.exists(f"{root}/{last}/members.parquet"):
            flags.append(f"--earlier={run_path(last)}")
    if model := earlier.get("model"):
        age = day - date.fromisoformat(model.partition("/")[0])
        if age.days < int(interval) and files.exists(f"{root}/{model}/model.json"):
            flags += for_predict(train_flags)
            return "predict", model, [*flags, f"--model={run_path(model)}/model.json"]
    return "train", name, [*flags, *train_flags]


def for_predict(train_flags: list[str]) -> list[str]:
    """Return those flags of `train` that the model does not carry to a day that predicts."""
    corrections, _ = split_flags(train_flags, CORRECTIONS)
    if any(flag.startswith("--reviewed=") for flag in corrections):
        # A review replaces the model's cut-off, unless that is given again.
        return corrections + split_flags(train_flags, CUTOFFS)[0]
    return corrections


def split_flags(flags: list[str], names: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """Return the flags that have one of these names, each as `NAME=VALUE`, and all the others."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    for name in names:
        parser.add_argument(name, dest=name, action="append", default=[])
    try:
        found, others = parser.parse_known_args(flags)
    except argparse.ArgumentError as error:
        raise AirflowFailException(f"The flags cannot be read: {error}.") from None
    return [f"{name}={value}" for name in names for value in vars(found)[name]], others


def flags_in(variable: str, day: str) -> list[str]:
    """Return the flags in a variable, split as a shell would, with the day for `{date}`."""
    try:
        return shlex.split(setting(variable, "").replace("{date}", day))
    except ValueError as error:
        raise AirflowFailException(f'"nelp_{variable}" cannot be read: {error}.') from None


def run_path(name: str) -> str:
    """Return a run's folder as Spark knows it."""
    return f"{setting('output').rstrip('/')}/{name}"


def objections(counts: dict[str, int], earlier: dict[str, int]) -> list[str]:
    """List the reasons not to publish a run with these counts."""
    least, most = float(setting("least_share", "0.5")), float(setting("most_growth", "2"))
    found = [] if counts["flagged"] else ["no pair is flagged"]
    for name, before in earlier.items():
        if not least * before <= counts[name] <= most * max(before, 1):
            verb = "fell" if counts[name] < before else "rose"
            found.append(f"{name} {verb} from {before:,} to {counts[name]:,}")
    return found


def new_incidents(summary: dict[str, Any], earlier: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the incidents of a run's summary that overlap none in an earlier run's.

    A summary lists only the latest incidents, so what is older than all that it lists is not new.
    """
    facts = earlier.get("incidents", {"latest": [], "pile_ons": 0, "sprees": 0})
    listed = facts["latest"]
    is_cut_short = len(listed) < facts["pile_ons"] + facts["sprees"]

    def was_there(incident: dict[str, Any]) -> bool:
        alike = [old for old in listed if type(old["end"]) is type(incident["end"])]
        if is_cut_short and alike and incident["end"] < alike[-1]["end"]:
            return True
        return any(
            (old["kind"], str(old["user"])) == (incident["kind"], str(incident["user"]))
            and max(old["start"], incident["start"]) <= min(old["end"], incident["end"])
            for old in alike
        )

    return [one for one in summary.get("incidents", {}).get("latest", []) if not was_there(one)]


def log_new_incidents(summary: dict[str, Any], day: date) -> None:
    """Name in the task's log each pile-on and spree that the previous good day lacks."""
    files, root = storage()
    earlier: dict[str, Any] = {}
    if pointer := last_good(day - timedelta(days=1)):
        path = "/".join([root, *pointer["path"].split("/")[-2:], "summary.json"])
        earlier = read_json(files, path) if files.exists(path) else {}
    for incident in new_incidents(summary, earlier):
        # `repr` keeps a line break in a name from starting a line of the log.
        who = repr(incident["user"]) + (
            f", named {incident['name']!r}," if incident["name"] else ""
        )
        log.warning(
            "New %s: user %s %s %d users from %s to %s, where %.1f is usual.",
            incident["kind"],
            who,
            "was disliked by" if incident["kind"] == "pile-on" else "disliked",
            incident["others"],
            incident["start"],
            incident["end"],
            incident["expected"],
        )


@dag(
    schedule="@daily",
    start_date=datetime(2024, 1, 1, tzinfo=timezone.utc),
    catchup=False,
    max_active_runs=1,
    default_args={
        "retries": int(os.environ.get("NELP_RETRIES", "2")),
        "retry_delay": timedelta(minutes=3),
        # Durable tasks need YARN's REST API, and lose the cause of a failure. Given here, this is
        # passed over by the providers that do not know it.
        "durable": False,
    },
    doc_md=__doc__,
)
def nelp_daily() -> None:
    @task(multiple_outputs=True)
    def plan(day: str) -> dict[str, Any]:
        # Without its connection, SparkSubmitOperator would quietly try YARN.
        try:
            connection = BaseHook.get_connection(CONNECTION)
        except AirflowNotFoundException:
            raise AirflowFailException(
                f'There is no Airflow connection "{CONNECTION}". Add one of type "spark", '
                "whose host is the Spark master."
            ) from None
        check_storage()
        config, files = setting("config", ""), setting("files", "")
        if connection.extra_dejson.get("deploy-mode") == "cluster" and os.path.isfile(config):
            files = ",".join(dict.fromkeys(filter(None, [*files.split(","), config])))
        memory = {role: setting(f"{role}_memory", "") for role in ("driver", "executor")}
        # A day that is run again gets a new folder, so `latest` never points at an ungated result.
        name = f"{day}/{uuid.uuid4().hex[:8]}"
        job, model, flags = choose_job(date.fromisoformat(day), name)
        common = [f"--data={setting('data').replace('{date}', day)}", f"--config={config}"]
        if work_dir := setting("work_dir", ""):
            common.append(f"--work-dir={work_dir}")
        common += flags_in("flags", day)
        _, check_flags = split_flags(common, ("--reviewed",))  # `check` reads no answers.
        return {
            "day": day,
            "name": name,
            "model": model,
            "out": run_path(name),
            "jobs": setting("jobs").rstrip("/"),
            "job": job,
            "check_flags": check_flags,
            # --overwrite: a retry may meet the finished output of a try that failed afterwards.
            "train_flags": [*common, *flags, f"--out={run_path(name)}", "--overwrite"],
            "files": files,
            "jars": setting("jars", ""),
            "properties_file": setting("properties_file", ""),
            "conf": {f"spark.{role}.memory": size for role, size in memory.items() if size},
        }

    def submit(task_id: str, job: object) -> SparkSubmitOperator:
        return SparkSubmitOperator(
            task_id=task_id,
            conn_id=CONNECTION,
            name=f"nelp {job}",
            application=f"{planned['jobs']}/{job}.py",
            application_args=planned[f"{task_id}_flags"],
            **{name: planned[name] for name in ("files", "jars", "properties_file", "conf")},
        )

    @task
    def gate(run: dict[str, str]) -> dict[str, int]:
        files, root = storage()
        summary = read_json(files, f"{root}/{run['name']}/summary.json")
        # A day that fails the gate may do so because of an attack, so this comes first.
        log_new_incidents(summary, date.fromisoformat(run["day"]))
        counts = {name: summary[part][name] for part, names in WATCHED.items() for name in names}
        last = last_good(date.fromisoformat(run["day"])).get("counts", {})
        if found := objections(counts, last):
            raise AirflowFailException(f"{run['out']} is not published: {'; '.join(found)}.")
        return counts

    @task
    def publish(run: dict[str, str], counts: dict[str, int]) -> None:
        files, root = storage()
        pointer = json.dumps(
            {
                "format_version": 1,
                "day": run["day"],
                "path": run["out"],
                "model": run["model"],
                "counts": counts,
            }
        )
        latest = f"{root}/latest"
        is_newest = not files.exists(latest) or read_json(files, latest)["day"] <= run["day"]
        for name in [f"{run['day']}/published", *(["latest"] if is_newest else [])]:
            draft = f"{root}/.pointer-{uuid.uuid4().hex}"
            files.pipe_file(draft, pointer.encode())
            move_over(files, draft, f"{root}/{name}")

    planned = plan(DAY)
    gated = gate(planned)
    planned >> submit("check", "check") >> submit("train", planned["job"]) >> gated
    publish(planned, gated)


nelp_daily()
