"""Say what the job is doing, and record how long each stage takes."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyspark.sql import SparkSession

log = logging.getLogger("nelp_spark")

SECONDS_BETWEEN_UPDATES = 15


class Progress:
    def __init__(self, spark: SparkSession) -> None:
        self._context = spark.sparkContext
        self.seconds: dict[str, float] = {}
        self.warnings: list[str] = []

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage, and name its jobs in Spark's UI. Stages do not nest."""
        log.info(name[0].upper() + name[1:])
        described = self._context.getLocalProperty("spark.job.description")
        self._context.setJobDescription(name)
        started, done = time.perf_counter(), threading.Event()
        threading.Thread(target=self._report_tasks, args=(name, done), daemon=True).start()
        try:
            yield
        finally:
            done.set()
            elapsed = time.perf_counter() - started
            self.seconds[name] = round(self.seconds.get(name, 0) + elapsed, 3)
            with suppress(Exception):  # A dead JVM must not hide the error that came first.
                self._context.setJobDescription(described)  # type: ignore[arg-type]

    def warn(self, message: str) -> None:
        log.warning("Warning: %s", message)
        self.warnings.append(message)

    def _report_tasks(self, name: str, done: threading.Event) -> None:
        while not done.wait(SECONDS_BETWEEN_UPDATES):
            with suppress(Exception):  # The session may stop between two calls.
                tracker = self._context.statusTracker()
                infos = [tracker.getStageInfo(stage) for stage in tracker.getActiveStageIds()]
                finished = sum(info.numCompletedTasks for info in infos if info)
                total = sum(info.numTasks for info in infos if info)
                log.info("  %s: %s", name, f"{finished} of {total} tasks" if total else "working")
