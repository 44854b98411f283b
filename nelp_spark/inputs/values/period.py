"""The period, from `input.since` to `input.until`, to which the input rows are limited."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import KeptRows, Mask, Tally
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.spec import option
from nelp_spark.inputs.values.codes import read_numbers
from nelp_spark.inputs.values.compact_times import compact_seconds
from nelp_spark.inputs.values.times import ORDERS, UNITS, in_seconds, parse_times
from nelp_spark.inputs.values.zones import Seconds


@dataclass(frozen=True)
class Period:
    since: float
    until: float
    is_dated: bool
    """Whether the bounds are seconds since 1970. If not, they are in the rows' own unit."""

    def outside(self, rows: KeptRows) -> tuple[Mask, Mask]:
        """Return masks of the rows before the period and after it. A blank time is the earliest."""
        times = rows.columns["time"].to_numpy(zero_copy_only=False)
        dated = _are_dated(times)
        if self.is_dated:
            dated |= (times >= UNITS["days"][0]) & (times < UNITS["days"][1])
        rows.count("timed", ~np.isnan(times))
        rows.count("dated", dated)
        times = np.nan_to_num(in_seconds(times) if self.is_dated else times, nan=-np.inf)
        return times < self.since, times >= self.until

    def check_comparable(self, tally: Tally, label: str) -> None:
        """Stop if the bounds are dates and most of the table's times are not, or the reverse."""
        timed, dated = tally.counts["timed"], tally.counts["dated"]
        if timed and self.is_dated != (dated > timed / 2):
            kind = "numbers that are no dates" if self.is_dated else "dates, such as 2024-03-14"
            raise InputError(
                f"{label}: its times are {kind}. Give input.since and input.until in that form."
            )


def period_of(settings: Input) -> Period | None:
    """Return the period that the settings give, or None if they give neither bound."""
    bounds, kinds = {"since": -np.inf, "until": np.inf}, set()
    for name in [name for name in bounds if getattr(settings, name)]:
        bounds[name], is_dated = _bound(name, settings)
        kinds.add(is_dated)
    if len(kinds) > 1 or bounds["since"] >= bounds["until"]:
        since, until = settings.since, settings.until
        raise InputError(f"input.since = {since!r} is not a time before input.until = {until!r}.")
    return Period(bounds["since"], bounds["until"], kinds.pop()) if kinds else None


def _bound(name: str, settings: Input) -> tuple[float, bool]:
    """Return the setting `since` or `until` as a number, and whether it is a date.

    A date is given in seconds since 1970. Any other number is returned as it is.
    """
    text, unknown_zones = getattr(settings, name), Tally()
    cell = pa.array([text.strip()])
    if not np.isnan(number := read_numbers(cell)).any():
        if not np.isnan(seconds := compact_seconds(number)[0]):
            return seconds, True
        return (in_seconds(number)[0], True) if _are_dated(number)[0] else (number[0], False)
    by_order = dict(zip(ORDERS, np.ravel(parse_times(cell, unknown_zones)), strict=True))
    orders = [order] if (order := settings.opinions.date_order) else ORDERS
    readings = {by_order[order] for order in orders if not np.isnan(by_order[order])}
    if len(readings) != 1 or unknown_zones.examples:
        raise InputError(
            f"input.{name} = {text!r} is not a time, or could be several. Write it as in "
            f"{option(name, '2024-03-14')} or {option(name, '2024-03-14T10:00+01:00')}."
        )
    return readings.pop(), True


def _are_dated(times: Seconds) -> Mask:
    """Return which numbers have the size of a Unix time, in any of its units."""
    sizes = abs(times)
    ranges = (bounds for unit, bounds in UNITS.items() if unit != "days")
    return np.any([(sizes >= low) & (sizes < high) for low, high in ranges], axis=0)
