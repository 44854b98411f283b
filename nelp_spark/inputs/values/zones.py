"""Read the time zone at the end of a written time: an offset, a name or an abbreviation."""

import re
from collections import defaultdict
from datetime import datetime
from email.utils import parsedate_tz
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_OFFSET = r"(?:GMT|UTC?)? ?[-+]\d\d?(?::?\d\d)?"
_CLOCK = r"\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm]\b)?"
# What follows an offset only repeats it, as in "+0100 CET". Java puts the year after the zone.
_ZONED = (
    rf"^(?P<local>.*?{_CLOCK}) ?"
    rf"(?:(?P<offset>{_OFFSET})(?:[ \[(]\D.*?)?|(?P<name>[A-Za-z][\w/+-]*))?"
    r"(?P<year> \d{4})?$"
)
Seconds = NDArray[np.float64]


def split_zones(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Return each time without its zone, and the zone, which is "" if there is none."""
    found = pc.extract_regex(texts, _ZONED)
    local, zone = (
        pc.binary_join_element_wise(*(pc.struct_field(found, name) for name in names), "")
        for names in (("local", "year"), ("offset", "name"))
    )
    return pc.coalesce(local, texts), zone.fill_null("")


def to_utc(local: Seconds, zone: str) -> Seconds | None:
    """Convert local times in `zone` to UTC, or return None if the zone is not known.

    An hour that occurs twice, as the clocks go back, is taken for the first of the two.
    """
    if offset := re.fullmatch(r"[A-Z ]*([-+])(\d\d?):?(\d\d)?", zone):
        sign, hours, minutes = offset.groups("0")
        return local - int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes))
    if "/" not in zone:
        ahead = _offset_of(zone.upper() or "UTC")
        return None if ahead is None else local - ahead
    import pandas as pd

    # Clocks change on a quarter of an hour, and pandas' times end in 2262.
    quarters = pd.to_datetime(np.nan_to_num(local).clip(-9e9, 9e9) // 900 * 900, unit="s")
    try:
        placed = quarters.tz_localize(zone, np.ones(len(local), bool), "shift_forward")
    except (KeyError, ValueError):
        return None
    return np.asarray(local - (placed.tz_localize(None) - placed.tz_convert(None)).total_seconds())


@cache
def _offset_of(abbreviation: str) -> float | None:
    """Return the seconds by which a zone such as CET is ahead of UTC, if it has one meaning.

    Those of North America have the meanings of RFC 2822, although CST is also China's.
    """
    by_rfc = (parsedate_tz(f"1 Jan 2000 00:00 {abbreviation}") or [0])[-1]
    if by_rfc or abbreviation in ("Z", "UT", "UTC", "GMT"):
        return by_rfc
    offsets = _abbreviations()[abbreviation]
    return next(iter(offsets)) if len(offsets) == 1 else None


@cache
def _abbreviations() -> defaultdict[str | None, set[float]]:
    offsets = defaultdict(set)
    for zone in map(ZoneInfo, available_timezones()):
        for month in (1, 7):
            time = datetime(2020, month, 1, tzinfo=zone)
            offsets[time.tzname()].add(time.utcoffset().total_seconds())  # type: ignore[union-attr]
    return offsets
