"""Run commands, in this process or in their own, and read what they wrote."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

from nelp_spark.cli import main

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
# On inputs this small, Java's optimising compiler costs more than it saves.
QUICK_JVM = "-XX:+TieredCompilation -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m"


def nelp(*arguments, engine="local"):
    chosen = ["--engine", engine] if engine else []
    return main([str(argument) for argument in (*arguments, *chosen)])


def environment(**changes):
    """As in a shell in which this Python's environment is active."""

    own = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    inherited = {name: value for name, value in os.environ.items() if name != "PYSPARK_PYTHON"}
    return inherited | own | {"SPARK_SUBMIT_OPTS": QUICK_JVM} | changes


def start(*command, cwd=None, **changes):
    return subprocess.Popen(
        [str(part) for part in command],
        cwd=cwd,
        env=environment(**changes),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def finish(process, seconds=600):
    """Give the exit status and all output."""
    try:
        output, _ = process.communicate(timeout=seconds)
    finally:
        process.kill()
    return process.returncode, output


def read_until(process, text):
    seen = ""
    while text not in seen:
        line = process.stdout.readline()
        assert line, f"The process ended without printing {text!r}:\n{seen}"
        seen += line
    return seen


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.05)
    return found


def summary_of(run):
    return json.loads((run / "summary.json").read_text())


def pairs_in(path):
    table = pd.read_parquet(path).astype({"src": str, "dst": str})
    return table.set_index(["src", "dst"]).sort_index()


def rows_in(path):
    """Give a run's table in the order of its first two columns, as text."""
    table = pd.read_parquet(path)
    keys = list(table.columns[:2])
    return table.astype(dict.fromkeys(keys, str)).sort_values(keys, ignore_index=True)


def assert_same_run(one, other):
    """Compare the tables to the last digit, and the files but for the engine and the time."""

    def lasting(run):
        summary = summary_of(run)
        summary = json.loads(re.sub(r'"solver_seconds": [\d.]+', '"": 0', json.dumps(summary)))
        kept = (
            "network",
            "dropped",
            "labels",
            "fit",
            "predictions",
            "notes",
            "warnings",
            "held_out",
            "stance",
            "review",
            "evaluation",
            "groups",
            "time",
            "flags_over_time",
            "users",
            "incidents",
        )
        return {name: summary.get(name) for name in kept}, summary.keys()

    assert {path.name for path in one.iterdir()} == {path.name for path in other.iterdir()}
    for table in one.glob("*.parquet"):
        pd.testing.assert_frame_equal(rows_in(table), rows_in(other / table.name), check_exact=True)
    for name in ("top_pairs", "scores", "weights"):
        assert len({(run / "tables" / f"{name}.csv").read_text() for run in (one, other)}) == 1
    assert lasting(one) == lasting(other)
    assert (one / "model.json").read_text() == (other / "model.json").read_text()


def write_tables(folder, **tables):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    return folder


def scores_of(run):
    return pairs_in(run / "predictions.parquet")[["score", "is_negative"]]
