import gc
import os
import sys
import uuid
from zipimport import zipimporter

import pyarrow as pa
import pytest

from nelp_spark.engines.spark.batches import applied
from nelp_spark.method.batches import keeping
from nelp_spark.system.workspace import Limits


@pytest.mark.parametrize("is_ours", [True, False])
def test_only_the_workers_of_a_commands_own_session_are_tuned(spark, monkeypatch, is_ours):
    def look_at_worker(batches):
        list(batches)
        importers = sys.path_importer_cache.values()
        facts = {
            "pid": [os.getpid()],
            "frozen": [gc.get_freeze_count()],
            "zips": [sum(isinstance(importer, zipimporter) for importer in importers)],
        }
        yield pa.record_batch(facts)

    def worker():
        return rows.mapInArrow(look_at_worker, "pid long, frozen long, zips long").collect()[0]

    # Spark starts new workers for a new environment, so earlier tests have not touched these.
    monkeypatch.setitem(spark.sparkContext.environment, "NELP_TEST_WORKERS", uuid.uuid4().hex)
    session = spark if is_ours else spark.newSession()
    rows = session.range(3, numPartitions=1)
    before = worker()
    assert len(applied(keeping({"id": pa.int64()}), rows, Limits()).collect()) == 3
    after = worker()
    assert after.pid == before.pid
    assert (after.frozen > before.frozen) == is_ours
    assert is_ours or after.zips >= before.zips > 0
