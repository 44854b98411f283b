import pandas as pd
import pyarrow as pa
import pytest

from nelp_spark import InputError, NeLP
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


def votes(times):
    return pd.DataFrame({"user": "a", "post": range(len(times)), "value": -1, "time": times})


def times_of(rows):
    return [float(row[-1]) for row in sorted(rows)]


@pytest.mark.parametrize("file", ["opinions.csv", "opinions.parquet"])
@pytest.mark.parametrize("digits", [14, 12, 10])
def test_dates_in_digits_alone_are_read_as_dates(rows, file, digits):
    table = votes([int(time[:digits]) for time in ("20240314120000", "20240229000000")])
    content = table.to_csv(index=False) if file.endswith("csv") else table.to_parquet()
    assert times_of(rows(file, content)) == [NOON, NOON - 14.5 * 86_400]


def test_a_unix_time_that_happens_to_spell_a_date_stays_a_unix_time(rows):
    times = [2024031409, 2024031460, 2024031499]
    assert times_of(rows("opinions.parquet", votes(times).to_parquet())) == times


def test_digits_that_are_no_date_among_dates_are_a_bad_row(rows):
    table = votes([20240314101500, 20240315101500, 20240231101500])
    with pytest.raises(InputError, match='line 4: time "20240231101500" is not a date'):
        rows("opinions.csv", table.to_csv(index=False))


def disliked_pairs(times, **settings):
    posts = pd.DataFrame({"post": range(len(times)), "author": "b"})
    run = NeLP(settings, engine="local").run(None, posts, votes(times))
    return run.predictions.query("dislikes_forward > 0")


def test_a_period_may_be_given_in_digits_too():
    times = [20240314101459, 20240314101500, 20240401000001]
    [pair] = disliked_pairs(times, input={"since": 202403141015}).itertuples()
    assert pair.first_dislike == pd.Timestamp("2024-03-14 10:15:00")
    assert pair.last_dislike == pd.Timestamp("2024-04-01 00:00:01")


def test_numbers_too_large_for_any_date_still_order_the_opinions():
    [pair] = disliked_pairs([5 * 10**13, 6 * 10**13]).itertuples()
    assert (pair.first_dislike, pair.last_dislike) == (5e13, 6e13)
