"""The times of a site's opinions, and how much less an old opinion counts."""

import re
from dataclasses import dataclass

import narwhals as nw
import numpy as np
import pyarrow as pa

from nelp_spark.errors import InputError
from nelp_spark.inputs.values.times import in_seconds
from nelp_spark.method.batches import Array
from nelp_spark.settings import DURATION, SECONDS_IN

# Weights are whole multiples of one over this, so that their sums do not depend on the order.
DECAY_UNIT = 2**24
# Ages are rounded down to steps of this part of a half-life, which both engines compute alike.
STEPS_PER_HALF_LIFE = 64
# Smaller numbers would be dates within three years of 1970. They are taken to count steps.
EARLIEST_DATE = 1e8
# The years 1 to 9999, which Python's dates can hold, in seconds since 1970.
FIRST_SECOND = -62_135_596_800
LAST_SECOND = 253_402_300_799


@dataclass(frozen=True)
class Clock:
    """The first and the last time of a site's opinions, in the unit of their table."""

    earliest: float
    latest: float
    """The time from which age is measured."""
    outliers: tuple[float, ...] = ()
    """The few times that lie long after `latest`, from the last one down."""

    @property
    def long_pause(self) -> float:
        """The gap after which later times are outliers: a quarter of the span, up to a year."""
        quarter = (self.latest - self.earliest) / 4
        return min(quarter, self.ticks_in("1y")) if self.has_dates else quarter

    @property
    def has_dates(self) -> bool:
        [seconds] = in_seconds(np.array([self.latest]))
        return abs(seconds) >= EARLIEST_DATE and FIRST_SECOND <= seconds <= LAST_SECOND

    @property
    def ticks_per_second(self) -> float:
        before, after = in_seconds(self.latest * np.array([1, 1 + 1e-6]))
        return float(f"{1e-6 * self.latest / (after - before):.6g}") if self.has_dates else 1.0

    @property
    def column_type(self) -> pa.DataType:
        """The type of a column of these times: UTC, or the table's own numbers."""
        return pa.timestamp("us") if self.has_dates else pa.float64()

    def as_column(self, times: Array) -> pa.Array:
        """Return times as `column_type`, with null for any that is not finite or is no date."""
        missing = ~np.isfinite(times)
        if not self.has_dates:
            return pa.array(times, mask=missing)
        [latest] = in_seconds(np.array([self.latest]))
        seconds = (
            latest + (np.where(missing, self.latest, times) - self.latest) / self.ticks_per_second
        )
        missing |= (seconds < FIRST_SECOND) | (seconds > LAST_SECOND)
        microseconds = np.rint(np.where(missing, 0, seconds) * 1e6).astype(np.int64)
        return pa.array(microseconds, self.column_type, mask=missing)

    def text_of(self, time: float) -> str:
        """Return a time as its day, such as 2024-03-14, or as a number if it is no date."""
        [moment] = self.as_column(np.array([time])).to_pylist()
        return moment.date().isoformat() if self.has_dates and moment else f"{time:.15g}"

    def ticks_in(self, duration: str) -> float:
        """Return a duration such as "90d" in the table's unit. A bare number is in it already."""
        found = re.fullmatch(DURATION, duration)
        assert found, "The settings have been checked."
        if found[2] and not self.has_dates:
            raise InputError(
                f'The half-life is "{duration}", and the times are not dates: the latest is '
                f"{self.latest:g}. Give it as a bare number in their unit, or as auto."
            )
        if self.has_dates and not found[2]:
            raise InputError(f'The half-life "{duration}" needs a unit, as in "{duration}d".')
        return float(found[1]) * (SECONDS_IN[found[2]] * self.ticks_per_second if found[2] else 1)

    def duration_of(self, ticks: float) -> str:
        """Return a length of time in the table's unit as text, such as "90d", to three digits."""
        if not self.has_dates:
            return np.format_float_positional(ticks, 3, fractional=False, trim="-")
        seconds = ticks / self.ticks_per_second
        unit = next((unit for unit in "dh" if seconds >= SECONDS_IN[unit]), "s")
        return (
            np.format_float_positional(seconds / SECONDS_IN[unit], 3, fractional=False, trim="-")
            + unit
        )


def decayed_weight(latest: float, half_life: float) -> nw.Expr:
    """Return an expression for each opinion's weight: 2^(-age / half_life).

    The weight is multiplied by `DECAY_UNIT` and rounded to an integer of at least 1. Age is
    `latest` less the column `time`. An opinion with no time is older than any other, and one after
    `latest` has the age 0.
    """
    age = ((nw.lit(latest) - nw.col("time").fill_null(-np.inf)) / half_life).clip(0.0, 25.0)
    halvings = (age * STEPS_PER_HALF_LIFE).floor() / float(STEPS_PER_HALF_LIFE)
    return ((nw.lit(0.5) ** halvings * DECAY_UNIT + 0.5).floor().cast(nw.Int64)).clip(1)
