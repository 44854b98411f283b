"""Report progress on Spark: label each stage's jobs in Spark's UI, and count finished tasks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyspark.sql import SparkSession

from nelp_spark.system.progress import Progress


class SparkProgress(Progress):
    def __init__(self, spark: SparkSession) -> None:
        super().__init__()
        self._context = spark.sparkContext

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        described = self._context.getLocalProperty("spark.job.description")
        self._context.setJobDescription(name)
        try:
            with super().stage(name):
                yield
        finally:
            with suppress(Exception):  # A dead JVM must not hide the error that came first.
                self._context.setJobDescription(described)  # type: ignore[arg-type]

    def tasks(self) -> tuple[int, int]:
        tracker = self._context.statusTracker()
        stages = list(filter(None, map(tracker.getStageInfo, tracker.getActiveStageIds())))
        return sum(one.numCompletedTasks for one in stages), sum(one.numTasks for one in stages)
