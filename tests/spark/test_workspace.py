import threading
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from pyspark.sql import Observation

from nelp_spark.system.progress import Progress


def retried(work):
    return replace(work, named=Counter(), progress=Progress())


@pytest.mark.parametrize("length", [0, 20])
def test_a_stage_whose_receipt_was_cut_short_is_built_again(spark, work, length):
    work.checkpoint("stage", spark.range(3))
    receipt = Path(str(work.folder / "stage.json"))
    receipt.write_bytes(receipt.read_bytes()[:length])
    second, third = retried(work), retried(work)
    rebuilt = second.checkpoint("stage", spark.range(5))
    assert (rebuilt.rows, rebuilt.frame.count(), second.progress.reused) == (5, 5, [])
    assert (third.checkpoint("stage", spark.range(7)).rows, third.progress.reused) == (5, ["stage"])


def test_a_stage_that_has_lost_a_part_is_built_again(spark, work):
    first = work.checkpoint("stage", spark.range(8, numPartitions=2))
    next(Path(str(first.folder)).glob("part-*")).unlink()
    assert retried(work).checkpoint("stage", spark.range(8)).frame.count() == 8


def test_totals_are_counted_again_if_spark_drops_their_event(spark, work, monkeypatch):
    monkeypatch.setattr("nelp_spark.engines.spark.runtime.workspace.SECONDS_FOR_TOTALS", 0.1)
    monkeypatch.setattr(Observation, "get", property(lambda _: threading.Event().wait()))
    assert work.checkpoint("stage", spark.range(5), total="sum(id)").totals == {
        "rows": 5,
        "total": 10,
    }
