"""The shipped DAG, in real Airflow with real spark-submit."""

import json
import os
import shutil

import pandas as pd
import pytest

from tests.running import ROOT, finish, scores_of, start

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


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    python = os.environ.get("NELP_AIRFLOW_PYTHON")
    if not python:
        pytest.skip("NELP_AIRFLOW_PYTHON is not set; `make test-airflow` sets it")
    home = tmp_path_factory.mktemp("airflow")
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

    def run(day, connected=True):
        spark = json.dumps({"conn_type": "spark", "host": "local[2]"})
        connection = {"AIRFLOW_CONN_NELP_SPARK": spark} if connected else {}
        _, output = finish(
            start(python, "-c", RUN, day, cwd=ROOT / "dags", **settings, **connection)
        )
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


def test_a_collapsed_day_fails_the_gate_and_latest_stays(airflow, good_day, simulated, tables):
    home, run = airflow
    before = (home / "out" / "latest").read_text()
    data = shutil.copytree(simulated, home / "data" / "2025-01-03")
    tables["opinions"][::10].to_parquet(data / "opinions.parquet")
    states, output = run("2025-01-03")
    assert (states["run"], states["train"], states["gate"]) == ("failed", "success", "failed")
    assert "dislikes fell from" in output
    assert (home / "out" / "latest").read_text() == before


def test_a_missing_connection_is_a_clear_error(airflow):
    states, output = airflow[1]("2025-01-04", connected=False)
    assert (states["run"], states["plan"]) == ("failed", "failed")
    assert "There is no Airflow connection" in output


@pytest.mark.slow
def test_a_backfilled_day_is_published_without_moving_latest_back(airflow, good_day, simulated):
    home, run = airflow
    shutil.copytree(simulated, home / "data" / "2025-01-01")
    assert run("2025-01-01")[0]["run"] == "success"
    assert (home / "out" / "2025-01-01" / "published").exists()
    assert json.loads((home / "out" / "latest").read_text())["day"] == "2025-01-02"
