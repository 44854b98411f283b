"""Find short stretches of time in which one user's dislikes involve unusually many other users.

A window opens at each dislike that a user gets, for a pile-on, or gives, for a spree. The distinct
users at the other end are counted, and that count is compared with the user's usual one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from nelp_spark.method.batches import USER, Array, Batch, Rule, pair_keys, stacked, where
from nelp_spark.method.graph import Graph
from nelp_spark.method.timeline import End, Timeline

KINDS: Mapping[str, End] = {"pile-on": "dst", "spree": "src"}
"""Each kind of incident, and the end of the dislikes at which its one user stands."""

FEWEST_OTHERS = 5
# A user's usual count starts from so many periods that are like the whole site's.
PRIOR_PERIODS = 10
# If counts followed `_log_chance`, a site would have at most so many incidents of a kind by chance.
FALSE_ALARMS = 0.05
# A count must also be this unlikely, as a natural logarithm, given how busy the whole site was.
LOG_CHANCE_ON_A_BUSY_SITE = -12
# The time of the first opinion of a user who has given none.
NEVER = np.inf

TOTALS = {"kind": pa.string(), "window": pa.float64(), "periods": pa.int64(), "others": pa.int64()}
BURSTS = {
    "kind": pa.string(),
    **USER,
    "start": pa.float64(),
    "end": pa.float64(),
    "others": pa.int64(),
    "expected": pa.float64(),
    "window": pa.float64(),
    "surprise": pa.float64(),
}
"""`surprise` is -log10 of the number of such windows that chance would give on the whole site."""
INCIDENTS = BURSTS | {"new": pa.int64(), "linked": pa.int64()}


@dataclass(frozen=True)
class Usual:
    """A site's ordinary rate of dislikes, for one kind of burst and one length of time window.

    `kind` is "pile-on" (dislikes that a user gets) or "spree" (that a user gives). Time is cut into
    periods of the length `window`. `periods` counts, over all users, the periods in which the user
    has such a dislike, and `others` sums the distinct users at the other end in each.
    """

    kind: str
    window: float
    periods: int
    others: int


def period_totals(timeline: Timeline, windows: Sequence[float]) -> Rule:
    """Return a `Rule` (a function over batches of rows) that totals a batch's dislikes.

    It gives a row for the dislikes that the users get and one for those that they give, for each
    length of time in `windows`. A row counts the periods of that length that hold such a dislike,
    and the other users involved. Summed over all batches, they give the site's ordinary rate.
    """
    return Rule(partial(_period_totals, timeline, windows), USER, TOTALS)


def bursts(timeline: Timeline, usual: Sequence[Usual]) -> Rule:
    """Return a `Rule` (a function over batches of rows) that lists bursts of dislikes.

    A burst is a time window in which a user gets dislikes from, or gives them to, unusually many
    users. Of such windows that overlap, only the most unusual is listed. The columns are `BURSTS`,
    in which `start` and `end` are the times of its first and last dislike.
    """
    return Rule(partial(_bursts, timeline, usual), USER, BURSTS)


def with_evidence(timeline: Timeline, graph: Graph, new_for: float, earliest: float) -> Rule:
    """Return a `Rule` (a function over batches of rows) that adds two counts to each burst.

    Both count the users at the other end of the burst's dislikes. `new` counts those whose first
    opinion falls in the burst or at most `new_for` before it. It is null if the burst starts within
    `new_for` of the site's `earliest` time, when everyone is new. `linked` counts those who have a
    positive link, in either direction, with another of them.
    """
    return Rule(partial(_with_evidence, timeline, graph, new_for, earliest), BURSTS, INCIDENTS)


def _with_evidence(
    timeline: Timeline, graph: Graph, new_for: float, earliest: float, found: Batch
) -> Batch:
    new = []
    linked = []
    for row, (kind, start, end) in enumerate(
        zip(found["kind"], found["start"], found["end"], strict=True)
    ):
        dislikes = _of_kind(timeline, found["user"][row : row + 1], kind)
        times = dislikes["time"]
        others = np.unique(dislikes["other"][(start <= times) & (times <= end)])
        first_opinions = graph.column("first_opinion", missing=NEVER)[others]
        is_new = (start - new_for <= first_opinions) & (first_opinions <= end)
        new.append(np.count_nonzero(is_new) if start - new_for > earliest else None)
        links = graph.outward("links").pairs_of(others)
        inner = where(links, np.isin(links["dst"], others))
        linked.append(len(np.union1d(inner["src"], inner["dst"])))
    return {**found, "new": new, "linked": linked}


def _of_kind(timeline: Timeline, users: Array, kind: str) -> dict[str, Array]:
    """Return the dislikes that these users got, for a "pile-on", or gave, for a "spree".

    The columns are `user`, the `other` user and `time`.
    """
    dislikes = timeline.of(users, KINDS[kind])
    first_author = dislikes.pop("first_author")
    # One dislike of a post with many authors is no spree.
    return where(dislikes, first_author) if kind == "spree" else dislikes


def _in_order(timeline: Timeline, users: Array, kind: str) -> dict[str, Array]:
    """Return the dislikes that these users got ("pile-on") or gave ("spree"), by user and time.

    The column `previous` has the row of the last earlier dislike between the same two users, or -1.
    """
    dislikes = _of_kind(timeline, users, kind)
    by_time = np.argsort(dislikes["time"])
    # NumPy sorts small integers by counting, so this takes half as long as `lexsort`.
    ranks = np.sort(users).searchsorted(dislikes["user"]).astype(np.min_scalar_type(len(users)))
    dislikes = where(dislikes, by_time[np.argsort(ranks[by_time], kind="stable")])
    pairs = pair_keys(dislikes["user"], dislikes["other"])
    by_pair = np.argsort(pairs, kind="stable")
    repeats = np.flatnonzero(np.diff(pairs[by_pair]) == 0)
    previous = np.full(len(pairs), -1)
    previous[by_pair[repeats + 1]] = by_pair[repeats]
    return dislikes | {"previous": previous}


def _periods(dislikes: Batch, window: float) -> tuple[Array, Array]:
    """Cut each user's dislikes into periods of the length `window`, and return two arrays.

    The first has the index of each dislike's period. The second has, for each period, the number of
    distinct users at the other end of its dislikes.
    """
    ticks = np.floor(dislikes["time"] / window)
    opens = (np.diff(ticks, prepend=-np.inf) != 0) | (np.diff(dislikes["user"], prepend=-1) != 0)
    period = np.cumsum(opens) - 1
    previous = dislikes["previous"]
    is_first_of_pair = (previous < 0) | (period[previous] != period)
    return period, np.bincount(period[is_first_of_pair])


def _period_totals(timeline: Timeline, windows: Sequence[float], batch: Batch) -> Batch:
    rows = []
    for kind in KINDS:
        dislikes = _in_order(timeline, batch["user"], kind)
        for window in windows:
            _, others = _periods(dislikes, window)
            rows.append((kind, window, len(others), others.sum()))
    return dict(zip(TOTALS, map(list, zip(*rows, strict=True)), strict=True))


def _bursts(timeline: Timeline, usual: Sequence[Usual], batch: Batch) -> Batch:
    found = []
    for kind in KINDS:
        dislikes = _in_order(timeline, batch["user"], kind)
        of_kind = [one for one in usual if one.kind == kind]
        tries = max(sum(one.periods for one in of_kind), 1)
        windows = stacked(*(_unusual_windows(timeline, dislikes, one, tries) for one in of_kind))
        peaks = _peaks(windows)
        found.append(peaks | {"kind": np.full(len(peaks["user"]), kind)})
    return stacked(*found)


def _unusual_windows(timeline: Timeline, dislikes: Batch, site: Usual, tries: int) -> Batch:
    """Return the time windows in which one user's dislikes involve unusually many other users.

    Each has the length `site.window`. `tries` is the number of periods on the whole site, which
    allows for the many chances of a false alarm.
    """
    users = dislikes["user"]
    times = dislikes["time"]
    # Complex numbers sort by their real part and then by their imaginary one.
    stops = np.searchsorted(users + 1j * times, users + 1j * (times + site.window))
    others = _distinct_others(dislikes["previous"], stops)
    # Of several dislikes at one time, only the first opens a window that holds them all.
    opens = (np.diff(times, prepend=-np.inf) != 0) | (np.diff(users, prepend=-1) != 0)
    first = np.flatnonzero(opens & (others >= FEWEST_OTHERS))
    last = stops[first] - 1
    others = others[first]

    # The periods that a window touches are left out of what is usual.
    period, counts = _periods(dislikes, site.window)
    own_first = users.searchsorted(users[first])
    own_last = users.searchsorted(users[first], "right") - 1
    touched_periods, touched_others = _sum_periods(counts, period[first], period[last])
    own_periods, own_others = _sum_periods(counts, period[own_first], period[own_last])
    usual_periods = own_periods - touched_periods
    usual_others = own_others - touched_others
    # One more period, with two others, keeps the mean above 1.
    site_mean = (site.others - touched_others + 2) / (site.periods - touched_periods + 1)
    expected = (usual_others + PRIOR_PERIODS * site_mean) / (usual_periods + PRIOR_PERIODS)
    surprise = -(_log_chance(others, expected) + np.log(tries)) / np.log(10)

    # When the whole site is busy, a user who has a large share of its dislikes is busy too.
    on_site = timeline.count_between(times[first], times[first] + site.window)
    ever = timeline.count_between(np.array(-np.inf), np.array(np.inf))
    share = usual_others / (ever - (own_last - own_first))
    by_share = share * (on_site - (last + 1 - first))
    stands_out = _log_poisson_bound(others, by_share) < LOG_CHANCE_ON_A_BUSY_SITE

    windows = {
        "user": users[first],
        "start": times[first],
        "end": times[last],
        "others": others,
        "expected": expected,
        "window": np.full(len(first), site.window),
        "surprise": surprise,
    }
    return where(windows, stands_out & (surprise > -np.log10(FALSE_ALARMS)))


def _distinct_others(previous: Array, stops: Array) -> Array:
    """Return, for each row i of dislikes, the number of distinct other users in `[i:stops[i]]`.

    `previous` has each row's last earlier row for the same two users, or -1.
    """
    rows = np.arange(len(stops))
    # A row counts in the windows that reach it, and that open after its pair's previous row.
    counts_from = np.maximum(stops.searchsorted(rows, "right"), previous + 1)
    return np.asarray(np.cumsum(np.bincount(counts_from, minlength=len(rows))) - rows)


def _sum_periods(counts: Array, first: Array, last: Array) -> tuple[Array, Array]:
    """Return the number of periods from each first to its last, and the sum of their counts."""
    sums = np.r_[0, np.cumsum(counts)]
    return last + 1 - first, sums[last + 1] - sums[first]


def _log_chance(others: Array, expected: Array) -> Array:
    """Return the log of the chance that a window's dislikes involve `others` users or more.

    `expected` is the mean number in a window that has any dislike. The users after the first are
    taken to be negative binomial with shape 2, which allows for the bursts of an ordinary argument.
    With their mean m and q = m / (m + 2), the chance of x or more is q^x * (1 + x * (1 - q)).
    """
    further = others - 1
    ratio = (expected - 1) / (expected + 1)
    return np.asarray(further * np.log(ratio) + np.log1p(further * (1 - ratio)))


def _log_poisson_bound(count: Array, mean: Array) -> Array:
    """Return Chernoff's bound on the logarithm of the chance of a Poisson count this high."""
    mean = np.clip(mean, 1e-9, count)
    return np.asarray(count - mean - count * np.log(count / mean))


def _peaks(windows: Batch) -> dict[str, Array]:
    """Return the most unusual window of each chain of one user's overlapping windows."""
    windows = where(windows, np.lexsort((windows["start"], windows["user"])))
    starts = windows["user"] + 1j * windows["start"]
    reached = np.maximum.accumulate(windows["user"] + 1j * windows["end"])
    opens = np.ones(len(starts), bool)
    opens[1:] = starts[1:] > reached[:-1]
    chain = np.cumsum(opens)
    # Where times are whole days, an hour holds what its day does, and the day is the one to name.
    best_first = np.lexsort((windows["start"], -windows["window"], -windows["surprise"], chain))
    return where(windows, best_first[opens])
