"""Count the dislikes of the flagged pairs over time, and the pairs that have since gone quiet."""

from functools import partial

import numpy as np

from nelp_spark.engines.protocol import Engine, Rows
from nelp_spark.method.batches import Array, pair_keys, where
from nelp_spark.method.clock import Clock
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.timeline import Timeline
from nelp_spark.results.groups.totals import add_up, tally
from nelp_spark.summary.run import FlagsOverTime

PERIODS = 40


def flags_over_time(
    engine: Engine, clock: Clock, timeline: Timeline, flagged: Rows
) -> FlagsOverTime:
    """Return the flagged pairs' dislikes in each of 40 equal periods, and how many are stale.

    A flagged pair is stale if it has dislikes, but no recent one. Recent means in the last quarter
    of the time that the data covers, or in its last year if that is shorter. `flagged` has the
    pairs by the users' numbers.
    """
    graph = Graph(timeline.users).adding(flagged=Edges(flagged.shared()))
    counting = partial(_counts, clock, timeline, graph)
    totals = add_up(engine, graph.users, counting, ["dislikes", "pairs", "recent"], (PERIODS,))
    pairs = int(totals["pairs"].sum())
    span = clock.latest - clock.earliest
    starts = clock.as_column(clock.earliest + span * np.arange(PERIODS) / PERIODS).to_pylist()
    return {
        "period_starts": [
            f"{at.isoformat(timespec='seconds')}Z" if clock.has_dates and at else at
            for at in starts
        ],
        "dislikes": totals["dislikes"].tolist(),
        "stale_after": clock.duration_of(clock.long_pause),
        "flagged_with_a_dislike": pairs,
        "stale": pairs - int(totals["recent"].sum()),
    }


def _counts(clock: Clock, timeline: Timeline, graph: Graph, users: Array) -> dict[str, Array]:
    """Return three arrays of counts by period, for the flagged pairs that start at `users`.

    `dislikes` counts the pairs' dislikes. `pairs` counts each pair that has a dislike once, in the
    period of one of them. `recent` does the same for the pairs with a recent dislike.
    """
    given = timeline.of(users, "src")
    dislikes = where(given, graph.outward("flagged").has(given["user"], given["other"]))
    span = (clock.latest - clock.earliest) or 1.0
    period = np.floor((dislikes["time"] - clock.earliest) / span * PERIODS)
    period = period.clip(0, PERIODS - 1).astype(int)
    pairs = pair_keys(dislikes["user"], dislikes["other"])
    is_recent = dislikes["time"] >= clock.latest - clock.long_pause
    _, one_of_each = np.unique(pairs, return_index=True)
    _, one_of_each_recent = np.unique(pairs[is_recent], return_index=True)
    return {
        "dislikes": tally(period, (PERIODS,)),
        "pairs": tally(period[one_of_each], (PERIODS,)),
        "recent": tally(period[is_recent][one_of_each_recent], (PERIODS,)),
    }
