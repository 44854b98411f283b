"""How much each feature counts in a model's score."""

import numpy as np
import pandas as pd

from nelp_spark.method.feature_names import MEANINGS
from nelp_spark.model.model import Margin, Model


def weight_table(model: Model) -> pd.DataFrame:
    """Return how much each feature counts in the score of a pair with a dislike, the largest first.

    The columns are `feature`, `weight` and `meaning`.
    """
    table = (model.blend.slope * _slopes(model)).rename_axis("feature").reset_index(name="weight")
    table["meaning"] = table["feature"].map(MEANINGS)
    return table.sort_values("weight", key=abs, ascending=False, ignore_index=True)


def _slopes(margin: Margin) -> pd.Series:
    """Return how much the score changes for one standard deviation of each feature, around the
    mean.
    """
    steps = np.eye(len(margin.features)) / 2
    slopes = pd.Series(margin.of_scaled(steps) - margin.of_scaled(-steps), margin.features)
    return pd.concat([slopes, *map(_slopes, margin.plus)]).groupby(level=0).sum()
