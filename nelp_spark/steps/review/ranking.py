"""Cut a ranking into steps, so that a review can speak of its parts."""

from dataclasses import dataclass

import narwhals as nw
import numpy as np

from nelp_spark.engines.protocol import Engine, Frame, Rows
from nelp_spark.engines.queries import join_on_ids
from nelp_spark.method.batches import Array
from nelp_spark.method.feature_names import PAIR
from nelp_spark.model.reviewed import HEAD_START
from nelp_spark.steps.metrics import trace_curves


@dataclass(frozen=True)
class Steps:
    """A ranking from the best score down, cut into runs of ranks, which are called steps.

    Each step ends about 5% further down than the one before it.
    """

    least_score: Array
    """The lowest score in each step."""
    ranked: Array
    """For each step, the number of pairs in it and above it."""

    @property
    def sizes(self) -> Array:
        return np.diff(self.ranked, prepend=0)

    def depth(self, rank: Array) -> Array:
        """Return each rank on a log scale: log(rank + 1 + `HEAD_START` * all pairs).

        The pairs on a review sheet are drawn evenly on this scale.
        """
        return np.log(rank + 1 + HEAD_START * self.ranked[-1])

    def of(self, scores: Array) -> Array:
        """Return the number of the step in which each score falls."""
        return np.minimum(np.searchsorted(-self.least_score, -scores), len(self.ranked) - 1)


def undecided(pairs: Frame, *reviewed: Rows) -> Frame:
    """Return the pairs that are not known negative links, not positive ones, and not `reviewed`."""
    pairs = pairs.filter(~nw.col("known") & (nw.col("shortest_path") != 1))
    for table in reviewed:
        pairs = join_on_ids(pairs, table.select(*PAIR), PAIR, "anti")
    return pairs


def rank_in_steps(engine: Engine, pairs: Frame) -> Steps:
    """Rank the pairs by `score`, and return that ranking cut into runs of ranks, as `Steps`."""
    unmarked = dict.fromkeys(["flagged", "hit"], nw.lit(False))
    steps = trace_curves(engine, pairs.select("score", method=nw.lit(0), **unmarked))
    ends = steps.sort_values("ranked").drop_duplicates("step", keep="last")
    return Steps(ends["score"].to_numpy(), ends["ranked"].to_numpy())
