"""Score pairs on the executors, and decide which of them to flag."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from nelp_spark.feature_names import EVIDENCE, ORDER, element, unpack
from nelp_spark.graph.ranking import best, best_per_user
from nelp_spark.learning.model import Model
from nelp_spark.settings import Cutoff


def score_with(models: Sequence[Model]) -> Column:
    """Give an array of each model's score, for a table with `features`."""

    def score(features: pd.Series) -> pd.Series:
        table = unpack(features)
        return pd.Series(list(np.column_stack([model.score(table) for model in models])))

    return F.pandas_udf(score, "array<double>")("features")  # type: ignore[call-overload]


def passes_cutoff(model: Model, score: Column, disliked: Column) -> Column:
    """Apply the model's own cut-off."""
    return (score >= model.threshold) | ((disliked > 0) & F.lit(model.flag_disliked))


def predict_pairs(features: DataFrame, model: Model, cutoff: Cutoff) -> DataFrame:
    """Add `score`, `is_negative` and `probability` to the pairs that have a `source`.

    Known negative links are always flagged, and pairs with a positive link never. Neither kind
    counts towards `top` or `top_per_user`.
    """
    scored = features.where("source IS NOT NULL").withColumn("score", score_with([model])[0])
    scored = scored.selectExpr("*", *(f"{element(name)} AS {name}" for name in EVIDENCE))
    undecided = F.expr("NOT known AND shortest_path != 1")
    if cutoff.threshold is not None:
        flagged = undecided & (F.col("score") >= cutoff.threshold)
    elif cutoff.top or cutoff.top_per_user:
        flagged = undecided
    else:
        flagged = undecided & passes_cutoff(model, F.col("score"), F.expr(element("disliked")))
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
        "source",
        "known",
        *(F.col(name).cast("double" if name == "exposure" else "int") for name in EVIDENCE),
        "triads",
        "violations",
        "features",
    )


def named_features(prediction: Row) -> dict[str, Any]:
    """Give a row of the predictions with each feature under its own name."""
    row = prediction.asDict()
    features = row.pop("features")
    return row | dict(zip(ORDER, features, strict=False))
