"""The shipped DAG, in real Airflow with real spark-submit."""

import getpass
import json
import os
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.people import forum
from tests.running import BIN, ROOT, finish, rows_in, scores_of, start, summary_of, write_tables

pytestmark = pytest.mark.airflow

# `dag.test()` returns normally when a task fails, so the states are printed and checked.
RUN = """
import json, sys
from datetime import datetime
from nelp_daily import nelp_daily
run = nelp_daily().test(logical_date=datetime.fromisoformat(sys.argv[1] + "T00:00:00+00:00"))
tasks = {task.task_id: task.state for task in run.get_task_instances()}
print("STATES", json.dumps({"run": run.state} | tasks))
"""
RULES = """
import json
from nelp_daily import airflows_name, objections, ObjectStoragePath
last = {"links": 100, "dislikes": 0, "flagged": 10}
folder = ObjectStoragePath(airflows_name("abfss://box@account.dfs.core.windows.net/runs"))
days = [last | {"links": links} for links in (49, 50, 200, 201)] + [last | {"dislikes": 900}]
print("FOUND", json.dumps([folder.path, folder.conn_id, [objections(day, last) for day in days]]))
"""
# Spark's start is most of a small job's time. This notes a job's flags, and runs it without Spark.
LOCAL_SUBMIT = """#!{python}
import json, sys
from pathlib import Path
from nelp_spark.cli import main
at = next(at for at, word in enumerate(sys.argv) if word.endswith(".py"))
command = [Path(sys.argv[at]).resolve(strict=True).stem, *sys.argv[at + 1 :]]
with open(sys.argv[0] + ".log", "a") as log:
    print(json.dumps(command), file=log)
sys.exit(main([*command, "--engine", "local"]))
"""


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    python = os.environ.get("NELP_AIRFLOW_PYTHON")
    if not python:
        pytest.skip("NELP_AIRFLOW_PYTHON is not set; `make test-airflow` sets it")
    return new_airflow(python, tmp_path_factory.mktemp("airflow"))


def new_airflow(python, home):
    settings = {
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW_VAR_NELP_DATA": f"{home}/data/{{date}}",
        "AIRFLOW_VAR_NELP_OUTPUT": f"{home}/out",
        "AIRFLOW_VAR_NELP_JOBS": str(ROOT / "jobs"),
        "NELP_RETRIES": "0",
    }
    status, output = finish(start(python, "-m", "airflow", "db", "migrate", **settings))
    assert status == 0, output

    def run(day, host="local[2]", extra=None, **changes):
        spark = json.dumps({"conn_type": "spark", "host": host, "extra": extra})
        changes |= {"AIRFLOW_CONN_NELP_SPARK": spark} if host else {}
        task = start(python, "-c", RUN, day, cwd=ROOT / "dags", **settings | changes)
        _, output = finish(task, 1800)
        assert "STATES " in output, output[-5000:]
        return json.loads(output.rpartition("STATES ")[2].splitlines()[0]), output

    return home, run


@pytest.fixture(scope="module")
def good_day(airflow, simulated):
    home, run = airflow
    shutil.copytree(simulated, home / "data" / "2025-01-02")
    return run("2025-01-02")


def test_a_good_day_is_trained_and_published(airflow, good_day, trained):
    states, output = good_day
    assert states == dict.fromkeys(
        ["run", "plan", "check", "train", "gate", "publish"], "success"
    ), output[-5000:]
    latest = json.loads((airflow[0] / "out" / "latest").read_text())
    [run] = (airflow[0] / "out" / "2025-01-02").glob("*/_SUCCESS")
    assert (latest["day"], latest["path"]) == ("2025-01-02", str(run.parent))
    pd.testing.assert_frame_equal(scores_of(run.parent), scores_of(trained), check_exact=True)


@pytest.mark.slow
def test_a_day_with_a_fall_and_a_jump_fails_the_gate_and_latest_stays(
    airflow, good_day, simulated, tables
):
    home, run = airflow
    before = (home / "out" / "latest").read_text()
    data = shutil.copytree(simulated, home / "data" / "2025-01-03")
    tables["opinions"][::10].to_parquet(data / "opinions.parquet")
    posts = tables["posts"]
    copies = [posts.assign(post=posts["post"] + n * (posts["post"].max() + 1)) for n in range(3)]
    pd.concat(copies).to_parquet(data / "posts.parquet", index=False)
    states, output = run("2025-01-03")
    assert (states["run"], states["train"], states["gate"]) == ("failed", "success", "failed")
    assert "dislikes fell from" in output and "posts rose from" in output
    assert (home / "out" / "latest").read_text() == before


def test_a_missing_connection_is_a_clear_error(airflow):
    states, output = airflow[1]("2025-01-04", host=None)
    assert (states["run"], states["plan"]) == ("failed", "failed")
    assert "There is no Airflow connection" in output


@pytest.mark.slow
def test_a_backfilled_day_is_published_without_moving_latest_back(airflow, good_day, simulated):
    home, run = airflow
    shutil.copytree(simulated, home / "data" / "2025-01-01")
    assert run("2025-01-01")[0]["run"] == "success"
    assert (home / "out" / "2025-01-01" / "published").exists()
    assert json.loads((home / "out" / "latest").read_text())["day"] == "2025-01-02"


def without_spark(folder):
    """Give the environment in which `spark-submit` is LOCAL_SUBMIT."""
    (folder / "spark-submit").write_text(LOCAL_SUBMIT.format(python=sys.executable))
    (folder / "spark-submit").chmod(0o755)
    return {"PATH": os.pathsep.join([str(folder), str(BIN), os.environ["PATH"]])}


@pytest.mark.slow
def test_days_between_retrainings_use_the_last_good_model_and_its_groups(
    airflow, simulated, tmp_path
):
    variables = {
        "DATA": simulated,
        "OUTPUT": tmp_path / "out",
        "CONFIG": ROOT / "conf" / "nelp.toml",
        "WORK_DIR": tmp_path / "work",
        "RETRAIN_DAYS": 3,
        "FLAGS": f"--exclude '{tmp_path}/gone {{date}}.csv'",
        "TRAIN_FLAGS": "--seed 5",
    }
    changes = {f"AIRFLOW_VAR_NELP_{name}": str(value) for name, value in variables.items()}
    runs = []
    for day in (f"2025-02-0{n}" for n in range(1, 7)):
        (tmp_path / f"gone {day}.csv").write_text("user\n7\n")
        if day == "2025-02-06":
            del changes["AIRFLOW_VAR_NELP_RETRAIN_DAYS"]
        states, output = airflow[1](day, **changes, **without_spark(tmp_path))
        assert set(states.values()) == {"success"}, output[-5000:]
        runs.append(Path(json.loads((tmp_path / "out" / "latest").read_text())["path"]))
    log = (tmp_path / "spark-submit.log").read_text()
    commands = [json.loads(line) for line in log.splitlines()]
    assert all(f"--work-dir={tmp_path}/work" in command for command in commands)
    jobs = commands[1::2]
    assert [job[0] for job in jobs] == ["train", "predict", "predict", "train", "predict", "train"]
    for day, trained in ((1, 0), (2, 0), (4, 3)):
        assert f"--model={runs[trained]}/model.json" in jobs[day]
    kept = [[flag for flag in job if flag.startswith("--earlier")] for job in jobs]
    assert kept == [[], *([f"--earlier={run}"] for run in runs[:4]), []]
    assert all(("--seed" in command) == (command[0] == "train") for command in commands)
    members = rows_in(runs[4] / "members.parquet")
    pd.testing.assert_frame_equal(members, rows_in(runs[0] / "members.parquet"))
    assert "8" in set(members["user"]) and "7" not in set(members["user"])
    pd.testing.assert_frame_equal(scores_of(runs[2]), scores_of(runs[0]))


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["FLAGS", "TRAIN_FLAGS"])
def test_a_day_that_predicts_gets_the_exclusions_the_answers_and_the_known_links(
    airflow, simulated, trained, tables, tmp_path, variable
):
    (tmp_path / "gone.csv").write_text("user\n7\n")
    tables["truth"][:20].to_csv(tmp_path / "blocks.csv", index=False)
    best = scores_of(trained).nlargest(40, "score").reset_index()[["src", "dst"]]
    best.assign(negative=["yes", "no"] * 20).to_csv(tmp_path / "sheet.csv", index=False)
    variables = {
        "DATA": simulated,
        "OUTPUT": tmp_path / "out",
        "RETRAIN_DAYS": 2,
        variable: f"--exclude {tmp_path}/gone.csv --reviewed={tmp_path}/sheet.csv "
        f"--known-negatives {tmp_path}/blocks.csv",
    }
    changes = {f"AIRFLOW_VAR_NELP_{name}": str(value) for name, value in variables.items()}
    month = {"FLAGS": "2025-03", "TRAIN_FLAGS": "2025-04"}[variable]
    for day in (f"{month}-01", f"{month}-02"):
        states, output = airflow[1](day, **changes, **without_spark(tmp_path))
        assert set(states.values()) == {"success"}, output[-5000:]
    run = Path(json.loads((tmp_path / "out" / "latest").read_text())["path"])
    summary = summary_of(run)
    assert summary["command"] == "predict"
    assert "review" in summary and "known" in summary["inputs"]
    assert "7" not in set(rows_in(run / "members.parquet")["user"])


@pytest.mark.slow
@pytest.mark.parametrize("version", ["3.0.6", "3.1.8"])
def test_a_day_runs_on_an_older_airflow(simulated, tmp_path, version):
    python = tmp_path / "env" / "bin" / "python"
    packages = [f"apache-airflow-core=={version}", "apache-airflow-providers-apache-spark"]
    if version.startswith("3.0."):  # It is broken by newer releases of these two.
        packages += ["fastapi<0.117", "universal-pathlib<0.3"]
    for command in (
        (sys.executable, "-m", "venv", tmp_path / "env"),
        (python, "-m", "pip", "install", "-q", "--no-compile", *packages),
    ):
        status, output = finish(start(*command), 1800)
        assert status == 0, output
    _, run = new_airflow(python, tmp_path)
    changes = without_spark(tmp_path) | {"AIRFLOW_VAR_NELP_DATA": str(simulated)}
    states, output = run("2025-01-02", **changes)
    assert set(states.values()) == {"success"}, output[-5000:]
    assert (tmp_path / "out" / "2025-01-02" / "published").exists()


def test_the_gates_limits_and_an_azure_container(airflow):
    limits = {"AIRFLOW_VAR_NELP_LEAST_SHARE": "0.5", "AIRFLOW_HOME": str(airflow[0])}
    python = os.environ["NELP_AIRFLOW_PYTHON"]
    status, output = finish(start(python, "-c", RULES, cwd=ROOT / "dags", **limits))
    assert status == 0, output
    path, connection, found = json.loads(output.rpartition("FOUND ")[2].splitlines()[0])
    assert (path, connection) == ("box/runs", None)
    assert found == [
        ["links fell from 100 to 49"],
        [],
        [],
        ["links rose from 100 to 201"],
        ["dislikes rose from 0 to 900"],
    ]


@pytest.mark.slow
def test_a_day_runs_in_yarns_cluster_mode_and_is_published_on_hdfs(
    airflow, hadoop, yarn_client, trained, tmp_path
):
    folder, client = yarn_client
    earlier = {
        "day": "2025-01-01",
        "path": "hdfs:///daily/2025-01-01/deleted",
        "counts": {"links": summary_of(trained)["network"]["links"]},
    }
    for pointer in ("latest", "2025-01-01/published"):
        hadoop.write(f"/daily/{pointer}", json.dumps(earlier).encode())
    variables = {
        "DATA": "hdfs:///site",
        "OUTPUT": "hdfs:///daily",
        "STORAGE_URL": f"webhdfs://{getpass.getuser()}@{hadoop.address}/daily",
        "CONFIG": folder / "conf" / "nelp.toml",
        "PROPERTIES_FILE": folder / "conf" / "spark.conf",
        "FILES": ROOT / "README.md",
        "JARS": client["JARS"],
        "DRIVER_MEMORY": "1100m",
    }
    changes = {f"AIRFLOW_VAR_NELP_{name}": str(value) for name, value in variables.items()}
    states, output = airflow[1](
        "2025-01-02", "yarn", {"deploy-mode": "cluster"}, **changes, **client
    )
    assert set(states.values()) == {"success"}, output[-8000:]
    assert "AM container, with 1484 MB" in output  # With the overhead of 384 MB.
    for shipped in ("README.md", "nelp.toml", client["JARS"].rpartition("/")[2]):
        assert re.search(rf"Uploading resource \S+{shipped}", output)
    latest = json.loads(hadoop.read("/daily/latest"))
    assert latest["day"] == "2025-01-02"
    assert hadoop.names("/daily") == ["2025-01-01", "2025-01-02", "latest"]
    run = hadoop.download(latest["path"].removeprefix("hdfs://"), tmp_path / "run")
    pd.testing.assert_frame_equal(scores_of(run), scores_of(trained), check_exact=True)
    assert summary_of(run)["settings"]["limits"]["block_links"] == 1000


@pytest.mark.slow
def test_the_log_names_each_incident_on_the_day_that_it_is_new(airflow, tmp_path):
    variables = {"DATA": f"{tmp_path}/{{date}}", "OUTPUT": tmp_path / "out"}
    changes = {f"AIRFLOW_VAR_NELP_{name}": str(value) for name, value in variables.items()}
    days = {"2025-05-01": [forum.spree()], "2025-05-02": [forum.spree(), forum.pile_on()]}
    logs = []
    for day, added in days.items():
        tables = {"links": forum.links(), "posts": forum.posts(), "names": forum.names()}
        write_tables(tmp_path / day, opinions=forum.opinions(*added), **tables)
        states, output = airflow[1](day, **changes | without_spark(tmp_path))
        assert states["run"] == "success", output[-5000:]
        logs.append(output)
    assert "New spree: user 50" in logs[0] and "New pile-on" not in logs[0]
    assert "New pile-on: user 7, named 'Vic', was disliked by 15 users" in logs[1]
    assert "New spree" not in logs[1]
