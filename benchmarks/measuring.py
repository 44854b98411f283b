"""Time whole processes, and compare them with a target."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parents[1]
# A process starts with its parent's peak memory as its own, so a small one stands in between.
WITH_PEAK = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:]); "
    "print('peak', resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(status)"
)


@dataclass(frozen=True)
class Measured:
    seconds: float
    gigabytes: float
    """The peak resident size of the largest process."""
    output: str


def run_process(*command: Any, folder: Path = ROOT, **changes: str) -> Measured:
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | changes
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        wrapped = [sys.executable, "-S", "-c", WITH_PEAK, *map(str, command)]
        status = subprocess.call(wrapped, stdout=log, stderr=log, env=environment, cwd=folder)
        seconds = time.perf_counter() - started
        log.seek(0)
        output, _, peak = log.read().rpartition("peak ")
    check(status == 0, f"{command} failed:\n{output}")
    return Measured(seconds, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9, output)


def run_train(data: Path, out: Path, *flags: str, **changes: Any) -> Measured:
    arguments = ("--data", data, "--out", out, "--overwrite", "--engine", "local", *flags)
    return run_process("nelp", "train", *arguments, **changes)


def submit_train(data: Path, out: Path, *options: str, checkout: Path = ROOT) -> Measured:
    arguments = (checkout / "jobs" / "train.py", "--data", data, "--out", out, "--overwrite")
    return run_process(
        "spark-submit",
        *options,
        *arguments,
        folder=checkout,
        SPARK_LOCAL_IP="127.0.0.1",
        PYTHONPATH=str(checkout),
    )


def summary_of(run: Path) -> Any:
    return json.loads((run / "summary.json").read_text())


def race(sides: Mapping[str, Callable[[], Measured]], rounds: int = 3) -> dict[str, Measured]:
    """Run all sides in turns. Return each one's median time and its highest peak."""
    results = [{name: side() for name, side in sides.items()} for _ in range(rounds)]
    return {
        name: Measured(
            median(result[name].seconds for result in results),
            max(result[name].gigabytes for result in results),
            results[0][name].output,
        )
        for name in sides
    }


def ratios(*rows: tuple[str, float, float, float | None]) -> pd.DataFrame:
    """A row has a measure, its value, the value beside it, and the limit of their ratio."""
    table = pd.DataFrame(rows, columns=["measure", "value", "beside", "at most"])
    table = table.astype({"at most": float})
    table.insert(3, "ratio", table["value"] / table["beside"])
    return table.assign(met=(table["ratio"] <= table["at most"]).where(table["at most"].notna()))


def check(condition: bool, failure: str) -> None:
    if not condition:
        sys.exit(f"The benchmark is void: {failure}")
