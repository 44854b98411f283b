"""What both engines sum over triangles and triads, and when such a search is refused."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

from nelp_spark.errors import InputError
from nelp_spark.system.progress import log

# Sums over a pair's mutual neighbours. Those with a negative link are in `WEIGHT_UNIT`s.
TRIADS = [f"triad_{x}{y}_{a}{b}" for x, y, a, b in product("fb", "fb", "pn", "pn")]
SHARED = [f"shared_{sign}_{way}" for sign in ("pos", "neg") for way in ("in", "out")]
STATUS = ["triads", "violations"]
SUMS = [*TRIADS, *SHARED, *STATUS]

# In a signed adjacency, a link is 0 if there is none, this, or a negative link's weight in units.
POSITIVE = -1

# Totals over a whole signed network: triads go by their number of negative links.
CENSUS = ["triangles", "violations", "+++", "++-", "+--", "---"]
# A side of a triangle has 0 or 1 of each of these links.
SIDE = ("along", "against", "negative_along", "negative_against")
Side = Mapping[str, Any]

USERS_NAMED = 5


def check_wedges(
    stage: str, wedges: int, limit: int, worst_users: Callable[[], list[tuple[Any, int]]]
) -> None:
    """Say how large a heavy stage will be, and refuse one that is out of all proportion."""
    log.info(f"  {stage}: at most {wedges:,} wedges")
    if wedges > limit:
        names = ", ".join(f"{user} ({count:,})" for user, count in worst_users())
        raise InputError(
            f"Finding {stage} would try up to {wedges:,} wedges, and the limit is {limit:,}. "
            f"The users behind the most are {names}. "
            "Leave them out of the input, or raise limits.wedges."
        )


def census_of(ab: Side, ac: Side, bc: Side) -> dict[str, Any]:
    """Return what a triangle adds to each total of `CENSUS`. The sides hold arrays or Columns."""

    def signed(side: Side, negative: bool) -> Any:
        return sum(side[name] for name in SIDE if name.startswith("negative") == negative)

    # A side's links by their way, once the negative ones are reversed.
    up = [side["along"] + side["negative_against"] for side in (ab, ac, bc)]
    down = [side["against"] + side["negative_along"] for side in (ab, ac, bc)]
    totals = {"triangles": 1, "violations": up[0] * up[2] * down[1] + down[0] * down[2] * up[1]}
    for signs in product((False, True), repeat=3):
        pattern = "".join(sorted("+-"[negative] for negative in signs))
        triads = signed(ab, signs[0]) * signed(ac, signs[1]) * signed(bc, signs[2])
        totals[pattern] = totals.get(pattern, 0) + triads
    return totals
