"""Score pairs on the executors, and decide which of them to flag."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from nelp_spark.feature_names import MEANINGS
from nelp_spark.graph.ranking import best, best_per_user
from nelp_spark.learning.model import Model
from nelp_spark.settings import Cutoff

EVIDENCE = ["source", "known", *MEANINGS, "triads", "violations"]


def score_with(models: Sequence[Model]) -> Column:
    """Give an array of each model's score, for a table of features."""
    names = list(dict.fromkeys(name for model in models for name in model.inputs))

    def score(batch: pd.DataFrame) -> pd.Series:
        scores = np.column_stack([model.score(batch) for model in models])
        return pd.Series(list(scores))

    return F.pandas_udf(score, "array<double>")(F.struct(*names))  # type: ignore[call-overload]


def passes_cutoff(model: Model, score: Column) -> Column:
    """Apply the model's own cut-off."""
    return (score >= model.threshold) | ((F.col("disliked") > 0) & F.lit(model.flag_disliked))


def predict_pairs(features: DataFrame, model: Model, cutoff: Cutoff) -> DataFrame:
    """Add `score`, `is_negative` and `probability` to the pairs that have a `source`.

    Known negative links are always flagged, and pairs with a positive link never. Neither kind
    counts towards `top` or `top_per_user`.
    """
    scored = features.where("source IS NOT NULL").withColumn("score", score_with([model])[0])
    undecided = F.expr("NOT known AND shortest_path != 1")
    if cutoff.threshold is not None:
        flagged = undecided & (F.col("score") >= cutoff.threshold)
    elif cutoff.top or cutoff.top_per_user:
        flagged = undecided
    else:
        flagged = undecided & passes_cutoff(model, F.col("score"))
    if cutoff.top or cutoff.top_per_user:
        chosen = scored.where(flagged).select("src", "dst", "score")
        chosen = (
            best_per_user(chosen, "score", cutoff.top_per_user) if cutoff.top_per_user else chosen
        )
        chosen = best(chosen, "score", cutoff.top) if cutoff.top else chosen
        scored = scored.join(
            chosen.selectExpr("src", "dst", "true AS chosen"), ["src", "dst"], "left"
        )
        flagged = F.col("chosen").isNotNull()
    chance = "CASE WHEN known THEN 1D WHEN shortest_path = 1 THEN 0D ELSE 1 / (1 + exp(-score)) END"
    return scored.select(
        "src",
        "dst",
        "score",
        (F.col("known") | flagged).alias("is_negative"),
        F.expr(chance if model.calibrated else "double(NULL)").alias("probability"),
        *EVIDENCE,
    )
