"""Precision, recall, F1, average precision and precision at k, for many rankings in one pass."""

from functools import partial
from typing import Literal

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from nelp_spark.engines.protocol import Engine, Frame, Rows
from nelp_spark.engines.queries import join_on_ids
from nelp_spark.method.batches import Batch, Rule
from nelp_spark.method.feature_names import PAIR
from nelp_spark.summary.measures import Measures, SetMeasures

Metric = Literal["f1", "precision", "recall", "average_precision"]
METRICS: tuple[Metric, ...] = ("f1", "precision", "recall", "average_precision")
DEPTHS = (10, 100, 1_000, 10_000)

RANKINGS = {"method": pa.int32(), "score": pa.float64(), "flagged": pa.bool_(), "hit": pa.bool_()}
_TIES = ("method", "score", "pairs", "hits", "flagged", "flagged_hits", "total_pairs", "total_hits")
_SUMS = ["flagged", "flagged_hits", "area", *(f"at_{k}" for k in DEPTHS)]
_STEPS = dict.fromkeys(["method", "step", "ranked", "found"], pa.int64())
_STEPS |= dict.fromkeys(["score", *_SUMS], pa.float64())


def ranking(method: int, score: ArrayLike, flagged: ArrayLike, hit: ArrayLike) -> Batch:
    """Return one method's scores and flags as a batch with the columns that `trace_curves` reads.

    `hit` says which pairs are true negative links. A single value stands for all pairs.
    """
    columns = np.broadcast_arrays(method, np.asarray(score, float), flagged, hit)
    return dict(zip(RANKINGS, columns, strict=True))


def trace_curves(engine: Engine, rankings: Frame) -> pd.DataFrame:
    """Return a few hundred points of the precision-recall curve of each method.

    `rankings` has a row for each `method` and pair, with its `score`, whether it is `flagged`, and
    whether it is a `hit`: a true negative link. Pairs with the same score come in no order. Each
    counts with the precision at the end of the tie, and precision at k takes the tie's average.
    """
    hit = nw.col("hit")
    flagged = nw.col("flagged")
    amounts = {"hits": hit, "flagged": flagged, "flagged_hits": flagged & hit}
    # Arrow would keep -0.0 and 0.0 apart.
    counted = rankings.with_columns(
        nw.col("score") + 0.0, **{name: one.cast(nw.Int64) for name, one in amounts.items()}
    )
    ties = counted.group_by("method", "score").agg(nw.col(*amounts).sum(), pairs=nw.len())
    totals = engine.running_totals(ties, ["pairs", "hits"])
    return engine.collect(Rule(_curve_steps, _TIES, _STEPS), totals)


def trace_best(engine: Engine, ties: Frame, flags: int) -> pd.DataFrame:
    """Return points of one ranking's precision-recall curve, with its top `flags` pairs flagged.

    The result is like that of `trace_curves`, for method 0. `ties` has a row for each `score`, with
    its number of `pairs` and of `hits` (true negative links). If the last flag falls inside a tie,
    the flagged part gets its share of the tie's hits, to the nearest whole one.
    """
    totals = engine.running_totals(ties.with_columns(method=nw.lit(0)), ["pairs", "hits"])
    reads = [name for name in _TIES if not name.startswith("flagged")]
    return engine.collect(Rule(partial(_steps_of_the_best, flags), reads, _STEPS), totals)


def set_scores(flagged: float, hits: float, true_links: int) -> SetMeasures:
    """Return the precision, recall, F1 and average precision of an unranked set of flagged pairs.

    `hits` of the `flagged` pairs are true negative links, and there are `true_links` in all.
    """
    precision = hits / flagged if flagged else 0.0
    recall = hits / true_links
    return {
        "flagged": flagged,
        "precision": precision,
        "recall": recall,
        "f1": 2 * hits / (flagged + true_links),
        "average_precision": precision * recall,
    }


def measure(steps: pd.DataFrame, method: int, true_links: int) -> Measures:
    """Return one method's precision, recall, F1, average precision, precision at k and curve.

    `steps` is the table that `trace_curves` gave. Recall is the share found of all `true_links`,
    including those that the method did not rank.
    """
    own = steps[steps["method"] == method].sort_values("ranked")
    sums = own[_SUMS].sum()
    curve = own.drop_duplicates("step", keep="last")
    reached = [k for k in DEPTHS if (own["ranked"] >= k).any()]
    return {
        **set_scores(int(sums["flagged"]), int(sums["flagged_hits"]), true_links),
        # Rounding hides the order in which the steps were summed.
        "average_precision": round(float(sums["area"] / true_links), 12),
        "precision_at": {str(k): round(float(sums[f"at_{k}"] / k), 12) for k in reached},
        "curve": {
            "recall": (curve["found"] / true_links).round(6).tolist(),
            "precision": (curve["found"] / curve["ranked"]).round(6).tolist(),
        },
    }


def at_best_count(steps: pd.DataFrame, method: int, true_links: int) -> Measures:
    """Return precision, recall, F1 and the other measures of "flag from `k` dislikes", with `k`.

    `k` is the least number of dislikes that gives the highest F1, so it is chosen with hindsight.
    `steps` comes from `trace_curves`, and the score of `method` must be the number of dislikes.
    Average precision, precision at a rank and the curve are those of the whole ranking.
    """
    own = steps[steps["method"] == method].sort_values("score")
    whole = measure(steps, method, true_links)
    if own.empty:
        return {**whole, "k": 1}
    best = own.iloc[np.argmax(own["found"] / (own["ranked"] + true_links))]
    cut = set_scores(int(best["ranked"]), int(best["found"]), true_links)
    return {
        **whole,
        **cut,
        "average_precision": whole["average_precision"],
        "k": int(best["score"]),
    }


def _steps_of_the_best(flags: int, ties: Batch) -> Batch:
    ranked_higher = ties["total_pairs"] - ties["pairs"]
    flagged = np.clip(flags - ranked_higher, 0, ties["pairs"])
    flagged_hits = np.rint(ties["hits"] * (flagged / ties["pairs"]))
    # Whole scores would each keep a row of their own, and a ranking may have one for every pair.
    score = np.zeros(len(flagged))
    return _curve_steps({**ties, "score": score, "flagged": flagged, "flagged_hits": flagged_hits})


def _curve_steps(ties: Batch) -> Batch:
    ranked = ties["total_pairs"]
    hits = ties["hits"]
    table = pd.DataFrame({name: ties[name] for name in ("method", "score", *_SUMS[:2])})
    table = table.assign(ranked=ranked, found=ties["total_hits"])
    table["area"] = hits * (ties["total_hits"] / ranked)
    for k in DEPTHS:
        table[f"at_{k}"] = hits * np.clip((k - ranked) / ties["pairs"] + 1, 0, 1)
    # A step is a twentieth in the logarithm of the rank. Each count keeps a row of its own.
    table["step"] = np.floor(20 * np.log(ranked)).astype(int)
    table["count"] = np.where(ties["score"] % 1 == 0, ties["score"], 0.5)
    ways = dict.fromkeys(_SUMS, "sum") | {"ranked": "max", "found": "max", "score": "min"}
    return dict(table.groupby(["method", "step", "count"], as_index=False).agg(ways))


def trace_model_and_neg_in(engine: Engine, predictions: Rows, true: Frame) -> pd.DataFrame:
    """Return the precision-recall curves of two rankings, as `trace_curves` gives them.

    Method 0 is the model's score. Method 1 ranks the unlinked pairs that have a dislike by their
    number of dislikes. `true` has the true negative links.
    """
    scored = predictions.select(
        *PAIR, "score", "is_negative", "known", "dislikes_forward", "shortest_path"
    )
    marked = join_on_ids(
        scored.filter(~nw.col("known")), true.with_columns(hit=nw.lit(True)), PAIR, "left"
    )
    hit = ~nw.col("hit").is_null()
    count = nw.col("dislikes_forward")
    model = marked.select("score", flagged="is_negative", hit=hit, method=nw.lit(0))
    neg_in = marked.filter((count > 0) & (nw.col("shortest_path") != 1)).select(
        score=count.cast(nw.Float64), flagged=nw.lit(True), hit=hit, method=nw.lit(1)
    )
    return trace_curves(engine, nw.concat([model, neg_in]))
