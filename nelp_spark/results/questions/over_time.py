"""Count the dislikes of the flagged pairs over time, and the pairs that have since gone quiet."""

import narwhals as nw
import numpy as np

from nelp_spark.engines.protocol import Engine, Rows, as_frame, to_arrow, whole
from nelp_spark.engines.queries import join_on_ids
from nelp_spark.inputs.table import Table
from nelp_spark.method.clock import Clock
from nelp_spark.method.feature_names import PAIR
from nelp_spark.results.groups.signed_graph import flagged_pairs
from nelp_spark.summary.run import FlagsOverTime

PERIODS = 40


def flags_over_time(
    engine: Engine, clock: Clock, posts: Table, opinions: Table, predictions: Rows
) -> FlagsOverTime:
    """Return the flagged pairs' dislikes in each of 40 equal periods, and how many are stale.

    A flagged pair is stale if it has dislikes, but no recent one. Recent means in the last quarter
    of the time that the data covers, or in its last year if that is shorter.
    """
    span = clock.latest - clock.earliest
    quiet = clock.long_pause
    dislikes = as_frame(opinions.frame).filter((nw.col("value") < 0) & nw.col("time").is_finite())
    written = as_frame(posts.frame).select("post", "author").unique()
    pairs = dislikes.join(written, "post", "inner").select("time", src="user", dst="author")
    period = (
        ((nw.col("time") - clock.earliest) / (span or 1.0) * PERIODS).floor().clip(0, PERIODS - 1)
    )
    flagged = whole(engine.store(join_on_ids(pairs, flagged_pairs(predictions), PAIR, "semi")))
    counts = to_arrow(
        flagged.select(period=period.cast(nw.Int32)).group_by("period").agg(n=nw.len())
    )

    by_pair = flagged.group_by(*PAIR).agg(nw.col("time").max())
    is_stale = (nw.col("time") < clock.latest - quiet).cast(nw.Int64)
    [flags] = to_arrow(
        by_pair.select(flagged_with_a_dislike=nw.len(), stale=is_stale.sum())
    ).to_pylist()
    starts = clock.as_column(clock.earliest + span * np.arange(PERIODS) / PERIODS).to_pylist()
    return {
        "period_starts": [
            f"{at.isoformat(timespec='seconds')}Z" if clock.has_dates and at else at
            for at in starts
        ],
        "dislikes": np.bincount(counts["period"], counts["n"], PERIODS).astype(int).tolist(),
        "stale_after": clock.duration_of(quiet),
        "flagged_with_a_dislike": flags["flagged_with_a_dislike"] or 0,
        "stale": flags["stale"] or 0,
    }
