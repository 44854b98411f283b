"""A ranking in steps, and a sample of pairs from across it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Frame, Rows
from nelp_spark.engines.queries import join_on_ids
from nelp_spark.method.batches import Array, Batch, Rule, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.hashing import text_hash
from nelp_spark.model.reviewed import HEAD_START
from nelp_spark.results.metrics import trace_curves

EVIDENCE = ["dislikes_forward", "likes_forward", "dislikes_backward", "likes_backward"]
EVIDENCE += ["shortest_path", "triads", "violations"]
DRAWN = dict.fromkeys(["src", "dst", "source"], pa.string())
DRAWN |= dict.fromkeys([*EVIDENCE, "step"], pa.int64()) | {"order": pa.float64()}


@dataclass(frozen=True)
class Steps:
    """The ranking from the best score down. Each step is about a twentieth longer than the last."""

    least_score: Array
    ranked: Array
    """The pairs in this step and those above it."""

    @property
    def sizes(self) -> Array:
        return np.diff(self.ranked, prepend=0)

    def depth(self, rank: Array) -> Array:
        """Return the scale on which pairs are drawn evenly: about the logarithm of the rank."""
        return np.log(rank + 1 + HEAD_START * self.ranked[-1])

    def of(self, scores: Array) -> Array:
        return np.minimum(np.searchsorted(-self.least_score, -scores), len(self.ranked) - 1)


def undecided(pairs: Frame, *reviewed: Rows) -> Frame:
    """Return the pairs that are not known negative links, not positive ones, and not `reviewed`."""
    pairs = pairs.filter(~nw.col("known") & (nw.col("shortest_path") != 1))
    for table in reviewed:
        pairs = join_on_ids(pairs, table.select(*PAIR), PAIR, "anti")
    return pairs


def rank_in_steps(engine: Engine, pairs: Frame) -> Steps:
    """Return the steps of these pairs' ranking by their `score`."""
    unmarked = dict.fromkeys(["flagged", "hit"], nw.lit(False))
    steps = trace_curves(engine, pairs.select("score", method=nw.lit(0), **unmarked))
    ends = steps.sort_values("ranked").drop_duplicates("step", keep="last")
    return Steps(ends["score"].to_numpy(), ends["ranked"].to_numpy())


def draw_sheet(
    engine: Engine, predictions: Rows, reviewed: Sequence[Rows], size: int, seed: int
) -> pd.DataFrame:
    """Return `size` undecided pairs with their evidence, in a random order.

    They come from across the ranking, and most from near its top, where answers teach the most.
    """
    reads = (*PAIR, "source", "score", "known", *EVIDENCE)
    pairs = undecided(predictions.select(*reads), *reviewed)
    steps = rank_in_steps(engine, pairs)
    quotas = quotas_of(steps, size)
    drawn = engine.collect(Rule(partial(_draw, steps, quotas, seed), reads, DRAWN), pairs)
    drawn = drawn.sort_values("order")
    drawn = drawn[drawn.groupby("step").cumcount() < quotas[drawn["step"]]]
    # The pairs that win in a long step have low hashes, so their order would show their rank.
    shuffled = np.argsort(text_hash(seed + 1, drawn["src"], drawn["dst"]))
    return drawn.iloc[shuffled].drop(columns=["step", "order"])


def quotas_of(steps: Steps, size: int) -> Array:
    """Return how many of a sheet's `size` pairs to draw from each step of the ranking.

    Each step's share follows the range of depths that it covers. If it has too few pairs, the next
    step makes up for them.
    """
    quotas = np.zeros(len(steps.ranked), int)
    if len(quotas):
        depths = steps.depth(np.r_[0, steps.ranked])
        for step, room in enumerate(steps.sizes):
            left = size - quotas.sum()
            share = (depths[step + 1] - depths[0]) / (depths[-1] - depths[0])
            wanted = max(round(size * share) - quotas.sum(), left - steps.sizes[step + 1 :].sum())
            quotas[step] = np.clip(wanted, 0, min(room, left))
    return quotas


def _draw(steps: Steps, quotas: Array, seed: int, pairs: Batch) -> Batch:
    pairs = dict(pairs)
    pairs |= {end: pairs[end].astype(str) for end in ("src", "dst")}
    step, order = steps.of(pairs["score"]), text_hash(seed, pairs["src"], pairs["dst"])
    # Enough, all but certainly, to hold each step's quota of lowest hashes.
    shares = np.where(quotas > 0, (3 * quotas + 30) / steps.sizes, 0)
    return where(pairs | {"step": step, "order": order}, order < shares[step])
