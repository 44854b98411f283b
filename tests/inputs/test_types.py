"""Typed columns, which Spark reads without Python where it can."""

from datetime import date, datetime, timezone
from decimal import Decimal

import pyarrow as pa
import pytest
from pyarrow import orc, parquet

from nelp_spark.engines.reading.combining import read_table
from nelp_spark.inputs.settings import Input
from tests.inputs.frames import kinds, texts

DAY = datetime(1970, 1, 2, tzinfo=timezone.utc)
EXPECTED = [("1", "7", "1", "86400.0"), ("2", "8", "-1", "None")]
COLUMNS = {
    "dates": {"time": pa.array([date(1970, 1, 2), None]), "value": [True, False]},
    "no zone": {"time": pa.array([DAY, None], pa.timestamp("ms")), "value": ["up", "down"]},
    "a zone": {
        "time": pa.array([DAY, None], pa.timestamp("us", "Asia/Tokyo")),
        "value": pa.array([0.1, -0.1], pa.float32()),
    },
    "numbers": {"time": [86400.0, float("nan")], "user": pa.array([1, 2], pa.uint32())},
    "decimals": {"time": [Decimal(86400), None], "value": [Decimal("0.5"), Decimal("-2")]},
    "nanoseconds": {"time": pa.array([DAY, None], pa.timestamp("ns")), "deleted_at": pa.nulls(2)},
}


def opinions(name):
    return pa.table({"user": [1, 2], "post": [7, 8], "value": [1, -1]} | COLUMNS[name])


@pytest.mark.parametrize("name", COLUMNS)
def test_any_type_of_column_gives_the_same_opinions(read, tmp_path, name):
    parquet.write_table(opinions(name), tmp_path / "opinions.parquet")
    table = read("opinions.parquet")
    assert texts(table.frame) == EXPECTED
    assert list(kinds(table.frame).values()) == ["int64", "int64", "int8", "double"]


def test_the_timestamps_of_hive_and_spark_are_read(rows, tmp_path):
    table = opinions("a zone")
    parquet.write_table(table, tmp_path / "opinions.parquet", use_deprecated_int96_timestamps=True)
    orc.write_table(
        table.set_column(3, "time", table["time"].cast(pa.timestamp("ns", "UTC"))),
        tmp_path / "opinions.orc",
    )
    assert rows("opinions.parquet") == rows("opinions.orc") == EXPECTED
    orc.write_table(opinions("nanoseconds").drop_columns("deleted_at"), tmp_path / "opinions.orc")
    assert [row[:3] for row in rows("opinions.orc")] == [row[:3] for row in EXPECTED]


def test_a_clean_parquet_file_never_leaves_the_jvm(engines, distributed, tmp_path):
    on_spark, file = engines[1], tmp_path / "links.parquet"
    parquet.write_table(pa.table({"src": ["a", "b"], "dst": ["b", "c"], "sign": [1, -1]}), file)
    table = read_table(on_spark, str(file), "links", Input())
    assert texts(table.frame) == [("a", "b")]
    assert table.frame.inputFiles() == [file.as_uri()]


@pytest.mark.slow
def test_a_spark_frame_may_have_any_other_columns(engines, spark):
    frame = spark.sql(
        "SELECT 1 AS `from.id`, named_struct('id', 2.0D) AS to, array(1) AS x, map(1, 2) AS x, "
        "INTERVAL 1 YEAR AS age, NULL AS note"
    )
    table = read_table(engines[1], frame, "links", Input())
    assert texts(table.frame) == [("1", "2")]
