"""Spark's driver parses a small table itself, as a query would take longer."""

import uuid

import pandas as pd
import pytest

from nelp_spark import InputError
from nelp_spark.engines.reading.combining import read_inputs, read_table
from nelp_spark.engines.spark import scans
from nelp_spark.inputs.settings import Input
from tests.inputs.exports import TABLES
from tests.inputs.frames import texts

LINKS = "src,dst\nann,bob\nbob,\nbob,cy\n"


@pytest.fixture
def jobs(spark):
    """Return the number of Spark jobs that the test has started so far."""
    context, group = spark.sparkContext, uuid.uuid4().hex
    context.setLocalProperty("spark.jobGroup.id", group)

    def count():
        context._jsc.sc().listenerBus().waitUntilEmpty()
        return len(context.statusTracker().getJobIdsForGroup(group))

    yield count
    context.setLocalProperty("spark.jobGroup.id", None)


def test_a_small_site_takes_only_the_query_that_compares_its_ids(engines, write, jobs):
    files = {name: write(f"{name}.csv", rows.to_csv(index=False)) for name, rows in TABLES.items()}
    local, on_spark = (read_inputs(engine, files, Input()) for engine in engines)
    assert 0 < jobs() <= 3 and on_spark.examples == local.examples


def test_the_driver_and_the_tasks_read_a_table_alike(engines, write, jobs, monkeypatch):
    def read():
        return read_table(engines[1], file, "links", Input(skip_bad_rows=True))

    file = write("links.csv", LINKS)
    monkeypatch.setattr(scans, "BYTES_PER_UPLOAD", 1)
    monkeypatch.setattr(scans, "MOST_DRIVER_BYTES", len(LINKS))
    by_driver = read()
    assert jobs() == 0 and len(by_driver.frame.inputFiles()) == 3
    monkeypatch.setattr(scans, "MOST_DRIVER_BYTES", len(LINKS) - 1)
    by_tasks = read()
    assert jobs() > 0 and by_driver.facts == by_tasks.facts
    for table in (by_driver, by_tasks):
        assert texts(table.frame) == [("ann", "bob"), ("bob", "cy")]
        assert texts(table.bad_rows) == [(file, "3", "dst is missing", "bob,")]


def test_the_driver_names_the_line_of_a_bad_row(engines, write):
    with pytest.raises(InputError, match=r"links\.csv, line 3: dst is missing"):
        read_table(engines[1], write("links.csv", LINKS), "links", Input())


def test_on_a_cluster_a_local_scratch_folder_is_checked_by_a_job(engines, jobs, monkeypatch):
    monkeypatch.setattr(scans, "is_local", lambda spark: False)
    table = read_table(engines[1], pd.DataFrame({"src": [1], "dst": [2]}), "links", Input())
    assert jobs() > 0 and texts(table.frame) == [("1", "2")]
