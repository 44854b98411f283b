"""Read times that are written as digits alone, such as MediaWiki's 20240314101500."""

import numpy as np

from nelp_spark.inputs.values.zones import Seconds

# Of the years 1970 to 2099, written to the hour, to the minute and to the second. As Unix times,
# such numbers would be after 2031 in seconds, in 1976 in milliseconds, or in no unit at all.
RANGES = tuple((1970_00_00_00 * scale, 2100_00_00_00 * scale) for scale in (1, 100, 10_000))


def compact_seconds(numbers: Seconds) -> Seconds:
    """Return seconds since 1970 for each YYYYMMDDhh[mm[ss]] in UTC, and NaN for other numbers."""
    seconds = np.full(len(numbers), np.nan)
    for (low, high), padding in zip(RANGES, (10_000, 100, 1), strict=True):
        at = np.flatnonzero((numbers >= low) & (numbers < high))
        seconds[at] = _seconds_of(numbers[at] * padding)
    return seconds


def _seconds_of(numbers: Seconds) -> Seconds:
    """Return seconds since 1970 for each number YYYYMMDDhhmmss, or NaN if it is no real time."""
    digits = numbers.astype(np.int64)
    year = digits // 10**10
    month, day, hour, minute, second = (digits // 10**power % 100 for power in (8, 6, 4, 2, 0))
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    is_date = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    is_time = (hour < 24) & (minute < 60) & (second <= 60)
    seconds = 86_400 * days.astype(np.int64) + 3_600 * hour + 60 * minute + second
    return np.where(is_date & is_time, seconds, np.nan)
