"""What Spark's event log says about a run."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SHUFFLED = "internal.metrics.shuffle.write.bytesWritten"
PROCESSOR_TIME = "internal.metrics.executorCpuTime"


@dataclass(frozen=True)
class Work:
    bytes_shuffled: int
    processor_seconds: float
    """The processor time of the tasks in the JVM, without that of the Python workers."""
    parallel_seconds: float
    """The time in which two or more tasks ran."""


def options_to_log(folder: str) -> list[str]:
    """Return the options that make `spark-submit` write its events to one plain file."""
    log = {"enabled": "true", "dir": folder, "compress": "false", "rolling.enabled": "false"}
    return [word for key in log for word in ("--conf", f"spark.eventLog.{key}={log[key]}")]


def work_in(log: Path) -> Work:
    totals = {SHUFFLED: 0, PROCESSOR_TIME: 0}
    starts = []
    ends = []
    with log.open() as lines:
        for event in map(json.loads, lines):
            if event["Event"] == "SparkListenerTaskEnd":
                starts.append(event["Task Info"]["Launch Time"] / 1000)
                ends.append(event["Task Info"]["Finish Time"] / 1000)
            if event["Event"] == "SparkListenerStageCompleted":
                for counter in event["Stage Info"]["Accumulables"]:
                    if counter["Name"] in totals:
                        totals[counter["Name"]] += int(counter["Value"])
    return Work(totals[SHUFFLED], totals[PROCESSOR_TIME] / 1e9, overlap(starts, ends))


def overlap(starts: list[float], ends: list[float]) -> float:
    """Return for how long two or more of these spans of time overlap."""
    times = np.array([*starts, *ends])
    changes = np.repeat([1, -1], len(starts))
    order = np.argsort(times)
    running = np.cumsum(changes[order])
    return float(np.diff(times[order])[running[:-1] > 1].sum())
