import pyarrow as pa
import pytest

from nelp_spark.inputs.values.times import parse_times

NOON = 1710417600
"""2024-03-14 12:00 UTC, when America had changed its clocks and Europe had not."""
SPELLINGS = [
    "2024-03-14T21:00:00+09:00",
    "2024-03-14T12:00:00.000000000",
    "2024-03-14 17:30+0530",
    "2024-03-14 12:00:00",
    "2024-03-14 09:00:00-03",
    "2024-03-14 12:00:00 UTC",
    "2024-03-14T12:00:00Z",
    "Thu Mar 14 2024 14:00:00 GMT+0200",
    "Thu Mar 14 2024 07:00:00 GMT-0500 (Central Daylight Time)",
    "14.03.2024 13:00 UTC+1",
    "2024-03-14 13:00:00 +0100 CET",
    "2024-03-14 15:00:00 +0300 +03 m=+0.01",
    "2024-03-14T13:00+01:00[Europe/Paris]",
    "2024-03-14 08:00:00.000 America/New_York",
    "Thu Mar 14 05:00:00 PDT 2024",
    "Thu Mar 14 12:00:00 +0000 2024",
    "3/14/2024 9:00 PM JST",
    "12:00, 14 March 2024",
]


def test_a_time_is_read_in_its_own_zone_whatever_its_neighbours_are():
    read = parse_times(pa.array(SPELLINGS))
    found = [max(both, key=lambda at: at == NOON) for both in zip(*read, strict=True)]
    assert dict(zip(SPELLINGS, found, strict=True)) == dict.fromkeys(SPELLINGS, NOON)


@pytest.mark.parametrize("zone", ["IST", "Mars/Olympus"])
def test_a_zone_with_no_one_meaning_is_utc_with_a_warning(rows, engine, zone):
    [row] = rows("opinions.csv", f"user,post,value,time\na,1,1,2024-03-14 12:00 {zone}\n")
    assert float(row[-1]) == NOON and f'"{zone}" are read as UTC' in engine.progress.warnings[0]
