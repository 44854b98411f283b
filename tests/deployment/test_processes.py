"""Real processes: a cluster that loses an executor, and drivers that are killed or compete."""

import json
import shutil
import sys
import sysconfig

import pandas as pd
import psutil
import pytest

from tests.deployment.manual import checkout, documented
from tests.deployment.services import command_of, free_port, kill_with_children
from tests.running import ROOT, finish, nelp, read_until, scores_of, start, summary_of, wait_for


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def finished_stages(run):
    """A receipt is empty if the kill came before it was written. Unnamed tables are not reused."""
    receipts = (run.parent / f".{run.name}.work" / "stages").rglob("*.json")
    names = (receipt.stem for receipt in receipts if receipt.stat().st_size)
    return sorted(name for name in names if not name.startswith("table-"))


@pytest.fixture
def cluster(tmp_path):
    port = free_port()
    process = start(ROOT / "scripts" / "standalone-cluster", tmp_path / "cluster", port)
    try:
        read_until(process, "spark://")
        yield f"spark://127.0.0.1:{port}", psutil.Process(process.pid)
    finally:
        kill_with_children(process)


@pytest.fixture
def python_without_the_package(tmp_path):
    """This Python with its libraries, but without the .pth file that leads to the checkout."""
    script = tmp_path / "python"
    path = f'PYTHONPATH="$PYTHONPATH:{sysconfig.get_path("purelib")}"'
    script.write_text(f'#!/bin/sh\n{path} exec {sys.executable} -S "$@"\n')
    script.chmod(0o755)
    status, output = finish(start(script, "-c", "import pandas, nelp_spark", cwd=tmp_path))
    assert status and "No module named 'nelp_spark'" in output
    return script


@pytest.mark.slow
def test_a_cluster_that_loses_an_executor_gives_the_predictions_of_local_mode(
    cluster, python_without_the_package, simulated, trained, tmp_path
):
    master, script = cluster
    settings = {
        "spark.pyspark.driver.python": sys.executable,
        "spark.sql.shuffle.partitions": 3,
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": tmp_path,
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
    }
    real = {
        "spark://master:7077": master,
        "/opt/nelp/bin/python": python_without_the_package,
        "/data/site": simulated,
        "/data/runs/today": tmp_path / "run",
    }
    driver = start(*documented("Standalone", real), cwd=checkout(tmp_path / "client", settings))
    try:
        read_until(driver, "triads:")
        executors = [p for p in script.children(True) if "--executor-id" in command_of(p)]
        assert len(executors) == 2
        executors[0].kill()
    finally:
        status, output = finish(driver)
    assert status == 0, output
    pd.testing.assert_frame_equal(scores_of(tmp_path / "run"), scores_of(trained), check_exact=True)
    events = [json.loads(line) for line in next(tmp_path.glob("app-*")).read_text().splitlines()]
    assert any(event["Event"] == "SparkListenerExecutorRemoved" for event in events)
    assert events[-1]["Event"] == "SparkListenerApplicationEnd"
    jobs = [event["Properties"] for event in events if event["Event"] == "SparkListenerJobStart"]
    assert {job.get("spark.sql.shuffle.partitions", "3") for job in jobs} == {"3"}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("engine", "stage", "certain"),
    [
        ("local", "Building the sample", set()),
        ("local", "Summarising", set()),
        slow("spark", "Building the sample", {"interactions", "companions", "candidates"}),
        slow("spark", "Cleaning", set()),
        slow("spark", "Profiling", {"interactions"}),
        slow("spark", "Scoring", {"interactions", "candidates"}),
    ],
)
def test_a_killed_run_leaves_the_earlier_result_and_a_retry_on_other_cores_equals_a_fresh_run(
    spark, simulated, trained, tmp_path, capsys, engine, stage, certain
):
    run = shutil.copytree(trained, tmp_path / "run")
    arguments = ("train", "--data", simulated, "--out", run, "--overwrite")
    # The retry runs in this process, with other cores, heap, partitions and limits.
    cores = spark.sparkContext.defaultParallelism + 1
    other = f"--master local[{cores}] --driver-memory 1g --conf spark.sql.shuffle.partitions=5"
    flags = ("--engine", engine, "--set=limits.block_links=1000")
    driver = start("nelp", *arguments, *flags, PYSPARK_SUBMIT_ARGS=f"{other} pyspark-shell")
    try:
        assert "incubator" not in read_until(driver, stage)
        psutil.Process(driver.pid).suspend()
        assert nelp(*arguments, engine=engine) == 2
        assert "Another run is writing" in capsys.readouterr().err
    finally:
        kill_with_children(driver)
    assert contents(run) == contents(trained)
    finished = finished_stages(run)
    assert certain <= set(finished)
    assert nelp(*arguments, engine=engine) == 0
    assert summary_of(run)["reused_stages"] == finished
    pd.testing.assert_frame_equal(scores_of(run), scores_of(trained), check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.slow
def test_a_write_that_fails_is_status_1_and_leaves_the_earlier_result(simulated, trained, tmp_path):
    run = shutil.copytree(trained, tmp_path / "run")
    driver = start(
        "nelp", "train", "--data", simulated, "--out", run, "--overwrite", "--engine=spark"
    )
    read_until(driver, "Building the sample")
    # From here on the JVM can write no file beyond 4 KiB, as on a full disk.
    jvm = wait_for(
        lambda: [p for p in psutil.Process(driver.pid).children() if p.name() == "java"]
    )[0]
    jvm.rlimit(psutil.RLIMIT_FSIZE, (4096, 4096))
    status, output = finish(driver)
    assert status == 1 and "File too large" in output and "Traceback" not in output
    assert contents(run) == contents(trained)


@pytest.mark.slow
@pytest.mark.end_to_end
def test_spark_submit_in_local_mode_equals_nelp_train(simulated, trained, tmp_path):
    status, output = finish(
        start(
            "spark-submit",
            ROOT / "jobs" / "train.py",
            "--data",
            simulated,
            "--out",
            tmp_path / "run",
        )
    )
    assert status == 0 and " INFO " not in output.partition("] Reading")[2], output
    pd.testing.assert_frame_equal(scores_of(tmp_path / "run"), scores_of(trained), check_exact=True)
