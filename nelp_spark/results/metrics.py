"""Precision, recall, F1, average precision and precision at k, for many rankings in one pass."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.method.batches import Batch, Rule, stacked, where

DEPTHS = (10, 100, 1_000, 10_000)
Scores = dict[str, Any]

RANKINGS = {"method": pa.int32(), "score": pa.float64(), "flagged": pa.bool_(), "hit": pa.bool_()}
COMPARED = ("score", "is_negative", "known", "dislikes_forward", "shortest_path")
_SUMS = ["flagged", "flagged_hits", "area", *(f"at_{k}" for k in DEPTHS)]
_STEPS = dict.fromkeys(["method", "step", "ranked", "found"], pa.int64())
_STEPS |= dict.fromkeys(["score", *_SUMS], pa.float64())


def model_and_neg_in() -> Rule:
    """From predictions, with `hit`, to the `RANKINGS` of the model (0) and of negIn (1)."""
    return Rule(_model_and_neg_in, RANKINGS, (*COMPARED, "hit"))


def ranking(method: int, score: Any, flagged: Any, hit: Any) -> Batch:
    columns = np.broadcast_arrays(method, np.asarray(score, float), flagged, hit)
    return dict(zip(RANKINGS, columns, strict=True))


def curve_steps() -> Rule:
    """From ties to a few hundred steps of each method's curve.

    A tie is the `pairs` of one `method` and `score`, with their `hits`, `flagged`, `flagged_hits`,
    and the `total_pairs` and `total_hits` from the best score down to this one. Pairs in a tie come
    in no order: each counts with the precision at its end, and precision at k takes its average.
    """
    return Rule(_curve_steps, _STEPS)


def set_scores(flagged: float, hits: float, true_links: int) -> Scores:
    """Score a set with no order in it."""
    precision, recall = hits / flagged if flagged else 0.0, hits / true_links
    return {
        "flagged": flagged,
        "precision": precision,
        "recall": recall,
        "f1": 2 * hits / (flagged + true_links),
        "average_precision": precision * recall,
    }


def measure(steps: pd.DataFrame, method: int, true_links: int) -> Scores:
    """Score one method from `curve_steps`. Recall counts all `true_links`, ranked or not."""
    own = steps[steps["method"] == method].sort_values("ranked")
    sums, curve = own[_SUMS].sum(), own.drop_duplicates("step", keep="last")
    reached = [k for k in DEPTHS if (own["ranked"] >= k).any()]
    return set_scores(int(sums["flagged"]), int(sums["flagged_hits"]), true_links) | {
        # Rounding hides the order in which the steps were summed.
        "average_precision": round(float(sums["area"] / true_links), 12),
        "precision_at": {str(k): round(float(sums[f"at_{k}"] / k), 12) for k in reached},
        "curve": {
            "recall": (curve["found"] / true_links).round(6).tolist(),
            "precision": (curve["found"] / curve["ranked"]).round(6).tolist(),
        },
    }


def at_best_count(steps: pd.DataFrame, method: int, true_links: int) -> Scores:
    """Score a ranking by count at the least count `k` that, with hindsight, has the best F1."""
    own = steps[steps["method"] == method].sort_values("score")
    whole = measure(steps, method, true_links)
    if own.empty:
        return whole | {"k": 1}
    best = own.iloc[np.argmax(own["found"] / (own["ranked"] + true_links))]
    cut = set_scores(int(best["ranked"]), int(best["found"]), true_links)
    return whole | cut | {"average_precision": whole["average_precision"], "k": int(best["score"])}


def _model_and_neg_in(pairs: Batch) -> Batch:
    pairs = where(pairs, ~pairs["known"])
    neg_in = where(pairs, (pairs["dislikes_forward"] > 0) & (pairs["shortest_path"] != 1))
    return stacked(
        ranking(0, pairs["score"], pairs["is_negative"], pairs["hit"]),
        ranking(1, neg_in["dislikes_forward"], True, neg_in["hit"]),
    )


def _curve_steps(ties: Batch) -> Batch:
    ranked, hits = ties["total_pairs"], ties["hits"]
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
