"""Read times in their usual spellings, to tell which of two rows is the later."""

import re
import warnings
from contextlib import suppress
from datetime import datetime, timezone
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.inputs.batches import KeptRows, Mask, Tally, among, as_text, mask
from nelp_spark.inputs.spec import Conventions
from nelp_spark.inputs.values.codes import is_number, read_numbers
from nelp_spark.inputs.values.compact_times import RANGES, compact_seconds
from nelp_spark.inputs.values.ids import NULL_WORDS, STAND_INS
from nelp_spark.inputs.values.zones import Seconds, split_zones, to_utc

ORDERS = ("month-first", "day-first")
TIME_ROLES = ("time", "created")
NO_TIME = ("", "NaT", "0000-00-00", "0000-00-00 00:00:00", *STAND_INS, *NULL_WORDS)
NOT_A_TIME = "is not a date or a time"
TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
UNITS = {
    "days": (20_000, 80_000),
    "s": (10**8, 10**10),
    "ms": (10**11, 10**13),
    "us": (10**14, 10**16),
    "ns": (10**17, 10**19),
}
"""The size of a recent time in each unit. Spreadsheets count days from the end of 1899."""
DAYS_TO_1970, DAYS_TO_2000, DAYS_TO_2050 = 25_569, 36_526, 54_789
_ISO_WITH_NO_ZONE = r"^\d{4}-\d\d-\d\d([T ][\d:.]+)?$"
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2\d{2}")


def read_times(rows: KeptRows, role: str, conventions: Conventions, missing: list[str]) -> None:
    """Convert a column of times to numbers that sort in time order.

    The units and the date formats (day or month first) that occur are counted, for later checks.
    """
    column = rows.columns[role]
    kind = column.type
    if is_number(kind) or pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        times = _typed_seconds(column)
        is_wrong = np.zeros(len(times), bool)
        if is_number(kind):
            times, is_wrong = _read_compact(rows, role, times, conventions)
        rows.columns[role] = pa.array(times, from_pandas=True)
        rows.reject(is_wrong, role, NOT_A_TIME)
        return
    texts = pc.utf8_trim_whitespace(as_text(column))
    texts = pc.if_else(among(texts, (*NO_TIME, *missing)), None, texts)
    month_first, day_first = both = parse_times(texts, rows.tally)
    read = [~np.isnan(seconds) for seconds in both]
    rows.count("only month-first", read[0] & ~read[1])
    rows.count("only day-first", read[1] & ~read[0])
    rows.count("either order", read[0] & read[1] & (month_first != day_first))
    times = both[ORDERS.index(conventions.date_order)]
    times, is_wrong = _read_compact(rows, role, times, conventions)
    rows.count("times", times > 0)
    for unit, cells in _units_of(times).items():
        rows.count(f"times in {unit}", cells)
    times = in_seconds(times) if conventions.mixed_time_units else times
    rows.columns[role] = pa.array(times, from_pandas=True)
    is_unread = mask(texts.is_valid()) & ~read[0] & ~read[1]
    rows.reject(is_unread | is_wrong, role, NOT_A_TIME)


def compact_roles(tally: Tally) -> tuple[str, ...]:
    """Return the time columns in which most values are dates in digits, such as 20240314101500."""
    counts = tally.counts
    return tuple(r for r in TIME_ROLES if counts[f"compact:{r}"] > counts[f"above 0:{r}"] / 2)


def _read_compact(
    rows: KeptRows, role: str, times: Seconds, conventions: Conventions
) -> tuple[Seconds, Mask]:
    """Convert numbers such as 20240314101500 to seconds, if the column holds dates in that form.

    Return the times, and a mask of the bad ones: numbers in such a column that are too large for
    seconds since 1970, and are no real date either. Such dates are also counted in `rows.tally`.
    """
    seconds = compact_seconds(times)
    is_compact = ~np.isnan(seconds)
    rows.count(f"above 0:{role}", times > 0)
    rows.count(f"compact:{role}", is_compact)
    if role not in conventions.compact_times:
        return times, np.zeros(len(times), bool)
    return np.where(is_compact, seconds, times), ~is_compact & (times >= RANGES[0][0])


def has_mixed_units(tally: Tally) -> bool:
    """Return whether a table's times are in several recognisable units, such as seconds and ms."""
    counts = [tally.counts[f"times in {unit}"] for unit in UNITS]
    return max(counts) < sum(counts) == tally.counts["times"]


def _units_of(times: Seconds) -> dict[str, Mask]:
    return {unit: (times >= low) & (times < high) for unit, (low, high) in UNITS.items()}


def in_seconds(times: Seconds) -> Seconds:
    """Return the times as seconds since 1970, telling each one's unit from its size.

    The units run from a spreadsheet's days to nanoseconds. A number of no such size is unchanged.
    """
    units = _units_of(times)
    seconds = {unit: times / ticks for unit, ticks in TICKS.items()}
    seconds["days"] = (times - DAYS_TO_1970) * 86_400
    return np.select(list(units.values()), [seconds[unit] for unit in units], times)


def parse_times(texts: pa.Array, tally: Tally | None = None) -> tuple[Seconds, Seconds]:
    """Parse written times into seconds since 1970, twice: with the month first and the day first.

    A time that cannot be parsed is NaN. A time in an unknown zone counts as UTC, and that zone is
    noted in `tally`.
    """
    encoded = pc.dictionary_encode(texts, null_encoding="encode")
    distinct = encoded.dictionary
    both = np.stack([read_numbers(distinct)] * 2, axis=1)
    written = np.isnan(both[:, 0]) & mask(distinct.is_valid())
    if written.any():
        both[written] = _written_seconds(distinct.filter(written), tally or Tally())
    month_first, day_first = both[encoded.indices.to_numpy()].T
    return month_first, day_first


def are_times(cells: list[str]) -> bool:
    """Return whether cells look like times: dates, a spreadsheet's day numbers, or Unix times."""
    cells = [cell for cell in cells if cell not in NO_TIME][:20]
    seconds = np.fmax(*parse_times(pa.array(cells, pa.string())))
    serial = (seconds >= DAYS_TO_2000) & (seconds < DAYS_TO_2050)
    if cells and (serial | (seconds > 10**7)).all():
        return True
    return bool(np.count_nonzero(seconds > 10**7) > len(cells) / 2)


def unread_times(cells: list[str]) -> list[str]:
    """Return the cells that could not be parsed, if they look like times in an unknown format.

    They do if most are short, and mix digits with other characters.
    """
    cells = [cell for cell in cells if cell not in NO_TIME]
    numbers = read_numbers(pa.array(cells, pa.string()))
    mixed = [c for c, n in zip(cells, numbers, strict=True) if np.isnan(n) and re.search(r"\d", c)]
    return mixed if len(mixed) > len(cells) / 2 and max(map(len, mixed)) < 80 else []


def are_times_of_day(cells: list[str]) -> bool:
    clock = r"\d\d?:\d\d(:[\d.]+)?( ?[AaPp][Mm])?"
    return bool(cells) and all(re.fullmatch(clock, cell) for cell in cells)


def _typed_seconds(column: pa.Array) -> Seconds:
    if is_number(column.type):
        return read_numbers(column)
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    ticks, unit = column.cast(pa.int64()), column.type.unit
    if unit == "ns":  # Spark has microseconds, and so has a float64 of seconds.
        ticks, unit = pc.divide(ticks, 1000), "us"
    return read_numbers(ticks) / TICKS[unit]


def _written_seconds(texts: pa.Array, tally: Tally) -> Seconds:
    """Return a row for each text: its seconds with the month first, and with the day first."""
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        with suppress(pa.ArrowInvalid):
            return np.stack([_typed_seconds(texts.cast(kind))] * 2, axis=1)
    import pandas as pd

    local, zones = split_zones(texts)
    # pandas gets no offsets, as it would apply them to the times after them that have none.
    iso = pc.if_else(pc.match_substring_regex(local, _ISO_WITH_NO_ZONE), local, None).to_pandas()
    parsed = pd.to_datetime(iso, format="ISO8601", errors="coerce")
    both = np.stack([_typed_seconds(pa.array(parsed))] * 2, axis=1)
    if (rest := np.isnan(both[:, 0])).any():
        both[rest] = [_parse(text) for text in local.filter(rest).to_pylist()]
    for zone in zones.unique().to_pylist():
        own = among(zones, [zone])
        if (utc := to_utc(both[own].ravel(), zone)) is not None:
            both[own] = utc.reshape(-1, 2)
        else:
            tally.add_examples("unknown_zones", {zone: 1})
    return both


@lru_cache(maxsize=100_000)
def _parse(text: str) -> tuple[float, float]:
    numeric = _NUMERIC_DATE.match(text)
    if numeric is None:
        seconds = _seconds(text, day_first=False)
        return seconds, seconds
    first, separator, second = numeric.groups()
    # Nobody writes the month first with dots.
    month_first = np.nan if int(first) > 12 or separator == "." else _seconds(text, day_first=False)
    return month_first, np.nan if int(second) > 12 else _seconds(text, day_first=True)


def _seconds(text: str, day_first: bool) -> float:
    from dateutil import parser

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About a zone in an unusual place.
            time = parser.parse(text, dayfirst=day_first, default=datetime(1, 1, 1))
        if time.year == 1:
            return np.nan
        return time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp()
    except (ValueError, OverflowError):
        return np.nan
