"""A logistic regression that corrects a score, so that it tells known links from other pairs.

It stands in for the SVM when there are many known links. Each sampled pair counts for all the pairs
that it represents, so the classes are not balanced. That fits the top of the ranking better.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from nelp_spark.method.batches import Floats
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.model import Scaling

SOLVER = "logistic regression"
# The penalties on the standardised weights and on the intercept. The first holds the correction
# near 0 until there are some dozens of known links. Anything from 10 to 100 ranks about as well.
RIDGE = 30.0
INTERCEPT_RIDGE = 1.0


@dataclass(frozen=True)
class Correction:
    """What to add to a score, and how well that fits."""

    score: LinearScore
    gain: float
    """The rise in the penalised log-likelihood that it brings."""
    gap: float
    """A bound on how much more the exact optimum would gain."""


def fit_correction(
    start: LinearScore, rows: pd.DataFrame, features: list[str], costs: Floats
) -> Correction:
    """Return the linear function w.z + b that, added to `start`, best predicts the column `known`.

    z is the standardised log(1 + x) of `features`. The function minimises the sum over the rows of
    cost * log loss, plus RIDGE * |w|^2 / 2 + INTERCEPT_RIDGE * b^2 / 2.
    """
    if rows.empty:
        return Correction(LinearScore(), 0.0, 0.0)
    logs = np.log1p(rows[features].to_numpy(float))
    scaling = Scaling.of(logs)
    z = np.column_stack([(logs - scaling.mean) / scaling.scale, np.ones(len(rows))])
    penalties = np.append(np.full(len(features), RIDGE), INTERCEPT_RIDGE)
    signs = np.where(rows["known"], 1.0, -1.0)
    before = start(rows)

    def loss(point: Floats) -> tuple[float, Floats]:
        margins = signs * (before + z @ point)
        value = penalties @ point**2 / 2 - costs @ log_expit(margins)
        gradient = penalties * point - z.T @ (costs * signs * expit(-margins))
        return float(value), gradient

    def hessian(point: Floats) -> Floats:
        chances = expit(before + z @ point)
        weighted = z * np.sqrt(costs * chances * (1 - chances))[:, None]
        return np.asarray(weighted.T @ weighted + np.diag(penalties))

    nothing = np.zeros(len(penalties))
    best = minimize(loss, nothing, jac=True, hess=hessian, method="trust-exact")
    # The solver leaves a trace of rounding on a feature that never varies.
    weights = np.where(np.ptp(logs, axis=0) > 0, best.x[:-1] / scaling.scale, 0.0)
    offset = float(best.x[-1] - weights @ scaling.mean)
    return Correction(
        score=LinearScore(dict(zip(features, weights.tolist(), strict=True)), offset),
        gain=loss(nothing)[0] - float(best.fun),
        gap=float((best.jac**2 / penalties).sum() / 2),
    )
