"""Millions of generated links under `spark-submit`, with default settings and 8 GB of heap."""

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.data import Data
from benchmarks.measuring import ROOT, check, ratios, run_train, submit_train, summary_of
from benchmarks.speed import Tables

SMALL, LARGE = 2_000_000, 20_000_000
SHUFFLED = "internal.metrics.shuffle.write.bytesWritten"


def ten_times_the_links(data: Data) -> Tables:
    """NELP_EARLIER may name a checkout of release 0.2.0, to be timed on the smaller network."""
    small = submit(data.with_links(SMALL))
    if checkout := os.environ.get("NELP_EARLIER"):
        earlier = submit(data.with_links(SMALL), Path(checkout))
        yield ratios(("seconds beside release 0.2.0", small["seconds"], earlier["seconds"], 0.55))

    folder = data.with_links(LARGE)
    large, local = submit(folder), run_train(folder, folder / "local")
    shares = [run["flagged"] / run["links"] for run in (small, large)]
    check(abs(shares[1] / shares[0] - 1) < 0.2, "the runs flag different numbers for each link")
    counts = (summary_of(folder / run)["predictions"] for run in ("run", "local"))
    check(next(counts) == next(counts), "the engines flag different pairs")
    yield _side_by_side(small=small, large=large)
    yield ratios(
        ("seconds at 10x beside 1x", large["seconds"], small["seconds"], 10),
        ("GB shuffled at 10x beside 1x", large["GB shuffled"], small["GB shuffled"], 12),
        ("seconds at 10x beside the local engine", large["seconds"], local.seconds, 3.5),
        ("GB of the local engine at 10x beside 10", local.gigabytes, 10, 1),
    )
    for links, plain in ((SMALL, small), (LARGE, large)):
        hub = submit(data.with_links(links, hub=True))
        yield ratios((f"seconds with a hub at {links:,}", hub["seconds"], plain["seconds"], 1.5))


def submit(folder: Path, checkout: Path = ROOT) -> dict[str, Any]:
    """Train on a folder, and return the run's size, its time and what it shuffled."""
    with tempfile.TemporaryDirectory() as events:
        log = {"enabled": "true", "dir": events, "compress": "false", "rolling.enabled": "false"}
        options = [word for key in log for word in ("--conf", f"spark.eventLog.{key}={log[key]}")]
        shutil.rmtree(folder / "run", ignore_errors=True)
        run = submit_train(
            folder, folder / "run", "--driver-memory=8g", *options, checkout=checkout
        )
        shuffled = _bytes_shuffled(next(Path(events).glob("local-*")))
    summary = summary_of(folder / "run")
    return {
        **{name: summary["network"][name] for name in ("users", "links", "posts")},
        "opinions": summary["inputs"]["opinions"]["rows"],
        **{name: summary["predictions"][name] for name in ("scored", "flagged")},
        "seconds": run.seconds,
        "GB shuffled": shuffled / 1e9,
        **summary["seconds"],
    }


def _side_by_side(**runs: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(runs).rename_axis("measure").reset_index()


def _bytes_shuffled(log: Path) -> int:
    with log.open() as lines:
        stages = [json.loads(line) for line in lines if "SparkListenerStageCompleted" in line[:50]]
    counters = (counter for stage in stages for counter in stage["Stage Info"]["Accumulables"])
    return sum(int(counter["Value"]) for counter in counters if counter["Name"] == SHUFFLED)
