"""Known negative links keep their time where it is plain, and are never refused for it."""

import pandas as pd
import pytest

from nelp_spark.engines.protocol import as_frame, to_arrow
from nelp_spark.engines.reading.combining import read_table
from nelp_spark.inputs.settings import Input

MARCH_13, DAY = 1_710_288_000.0, 86_400


def rows_of(table):
    return sorted(tuple(row.values()) for row in to_arrow(as_frame(table.frame)).to_pylist())


@pytest.mark.parametrize(
    "times",
    [("2024-03-13", "2024-03-01T01:00+01:00"), ("13/03/2024", "01/03/2024")],
    ids=["ISO", "day first"],
)
def test_the_time_is_kept_in_seconds(read, engine, times):
    content = "src,dst,created_at\na,b,{}\na,c,{}\na,d,\n".format(*times)
    table = read("known_negatives.csv", content)
    assert rows_of(table) == [
        ("a", "b", MARCH_13),
        ("a", "c", MARCH_13 - 12 * DAY),
        ("a", "d", None),
    ]
    assert engine.progress.warnings == []


def test_a_typed_time_is_kept_for_known_negatives_and_not_for_links(engine, tmp_path):
    file = str(tmp_path / "pairs.parquet")
    times = pd.to_datetime(["2024-03-13", None], utc=True)
    pd.DataFrame({"src": [1, 1], "dst": [2, 3], "time": times}).to_parquet(file)
    known = read_table(engine, file, "known_negatives", Input())
    assert rows_of(known) == [(1, 2, MARCH_13), (1, 3, None)]
    assert read_table(engine, file, "links", Input()).columns == ["src", "dst"]
    assert engine.progress.warnings == []


@pytest.mark.parametrize("skip", [False, True], ids=["strict", "skipping"])
@pytest.mark.parametrize(
    "times",
    [
        ("2024-03-13", "2024-03-14", "long ago"),
        ("01/02/2024", "02/03/2024", "03/04/2024"),
        ("13/02/2024", "02/13/2024", "03/04/2024"),
    ],
    ids=["unreadable", "either order", "both orders"],
)
def test_times_in_doubt_are_dropped_and_every_row_stays(read, engine, times, skip):
    content = "src,dst,time\na,b,{}\na,c,{}\na,d,{}\n".format(*times)
    table = read("known_negatives.csv", content, skip=skip)
    assert rows_of(table) == [("a", "b"), ("a", "c"), ("a", "d")]
    assert engine.progress.warnings == []


def test_in_a_log_a_block_has_the_time_of_its_latest_event(read):
    log = """src,dst,action,time
a,b,block,2024-03-01
a,b,unblock,2024-03-02
a,b,block,2024-03-13
a,c,block,2024-03-01
a,c,unblock,2024-03-02
"""
    assert rows_of(read("known_negatives.csv", log)) == [("a", "b", MARCH_13)]
