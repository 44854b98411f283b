"""Fit NeLP's SVM to a contrast, and say how far its margin can be trusted."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_expit

from nelp_spark.method.batches import Floats
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.samples import Contrast
from nelp_spark.model.svm_training import train_svm
from nelp_spark.settings import Fit


@dataclass(frozen=True)
class Learner:
    couples: tuple[pd.DataFrame, pd.DataFrame]
    fit: Fit
    seed: int
    facts: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Of each SVM so far, by its contrast."""

    def learn(self, contrast: Contrast) -> tuple[LinearScore, float]:
        """Return the SVM's margin in log-odds, and its trust: the share of its fit beyond chance.

        The trust is max(0, 1 - features / chi^2), where chi^2 is twice the gain in log-likelihood.
        """
        negatives, missing = (
            rows[: self.fit.samples] for rows in (contrast.negatives, contrast.missing)
        )
        if negatives.empty or missing.empty:
            return LinearScore(), 0.0
        contrast = replace(contrast, negatives=negatives, missing=missing)
        svm, facts = train_svm(contrast, self.couples, self.fit, self.seed)
        margin = np.r_[svm.value(negatives), svm.value(missing)]
        side = np.r_[np.ones(len(negatives)), -np.ones(len(missing))]
        spread = max(margin.std(), 1e-9)
        z = (margin - margin.mean()) / spread

        def loss(line: Floats) -> float:
            return float(line[0] ** 2 / 2 - log_expit(side * (line[0] * z + line[1])).sum())

        flat = np.array([0, np.log(len(negatives) / len(missing))])
        best = minimize(loss, flat, bounds=[(0, None), (None, None)])
        # Van Houwelingen and le Cessie's shrinkage: noise alone gains about 1 for each feature.
        size = len(contrast.features)
        trust = float(1 - size / max(2 * (loss(flat) - best.fun), size))
        self.facts[contrast.name] = facts | {"trust": trust}
        return LinearScore.of(svm) * (best.x[0] / spread), trust
