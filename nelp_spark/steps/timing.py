"""Find the times that a site's opinions span, and weigh its interactions by their age."""

import narwhals as nw
import pyarrow as pa

from nelp_spark.engines.protocol import DISLIKE_TIMES, RECENT, as_frame, to_arrow
from nelp_spark.errors import InputError
from nelp_spark.inputs.table import Table
from nelp_spark.method.batches import PAIRS, Batch, Rule, where
from nelp_spark.method.clock import DECAY_UNIT, Clock, decayed_weight
from nelp_spark.method.graph import Edges, Graph


def clock_of(opinions: Table) -> Clock | None:
    """Return the first and last time of the opinions, or None if none has a time."""
    if "time" not in opinions.columns:
        return None
    times = as_frame(opinions.frame).select("time").filter(nw.col("time").is_finite())
    [span] = to_arrow(
        times.select(earliest=nw.col("time").min(), latest=nw.col("time").max())
    ).to_pylist()
    return None if span["latest"] is None else Clock(**span)


def weight_by_age(opinions: Table, half_life: str | None) -> nw.Expr | None:
    """Return each opinion's weight for `Engine.clean`, or None if there is no half-life."""
    if half_life is None:
        return None
    clock = require_clock(opinions)
    return decayed_weight(clock.latest, clock.ticks_in(half_life))


def require_clock(opinions: Table) -> Clock:
    if (clock := clock_of(opinions)) is None:
        raise InputError(
            f"{opinions.label}: a half-life needs the time of each opinion, and this table has "
            "none. Name its column with --set input.opinions.time=COLUMN, or pass --half-life none."
        )
    return clock


def counted_by_age(graph: Graph) -> Edges:
    """Return the edges `interactions`, with `likes` and `dislikes` weighed by their age."""
    columns = PAIRS | dict.fromkeys(["likes", "dislikes"], pa.float64())
    return graph.derived(Rule(_counted, [*PAIRS, *RECENT], columns), "interactions")


def dislike_times(graph: Graph) -> Edges:
    """Return the pairs that have a dislike with a time, with their `DISLIKE_TIMES`."""
    columns = PAIRS | dict.fromkeys(DISLIKE_TIMES, pa.float64())
    return graph.derived(Rule(_timed, [*columns, "dislikes"], columns), "interactions")


def _counted(pairs: Batch) -> Batch:
    likes, dislikes = (pairs[name] / DECAY_UNIT for name in RECENT)
    return {**pairs, "likes": likes, "dislikes": dislikes}


def _timed(pairs: Batch) -> Batch:
    return where(pairs, (pairs["dislikes"] > 0) & (pairs["first_dislike"] <= pairs["last_dislike"]))
