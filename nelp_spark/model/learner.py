"""Fit a support vector machine (SVM) to two sets of pairs, and say how far it beats chance."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_expit

from nelp_spark.method.batches import Floats
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.model import Margin, RbfKernel, Scaling
from nelp_spark.model.samples import Contrast
from nelp_spark.model.svm import solve_svm
from nelp_spark.settings import Fit
from nelp_spark.summary.run import SvmFacts

NO_FIT: SvmFacts = {
    "contrast": "none",
    "negative_samples": 0,
    "positive_samples": 0,
    "couples": 0,
    "couples_with_a_pair_at_distance_2": 0,
    "approximation": None,
    "solver": None,
    "status": "no samples",
    "duality_gap": 0.0,
    "solver_seconds": 0.0,
}


@dataclass(frozen=True)
class Learner:
    """Fits the support vector machines (SVMs) of one model, and keeps the facts of each fit."""

    couples: tuple[pd.DataFrame, pd.DataFrame]
    fit: Fit
    seed: int
    facts: dict[str, SvmFacts] = field(default_factory=dict)
    """How each SVM so far was fitted, by the name of its training set."""

    def learn(self, contrast: Contrast) -> tuple[LinearScore, float]:
        """Fit an SVM to a training set. Return its output as log-odds, and how far to trust it.

        On a small site an SVM can fit noise. So the trust runs from 0, for a fit no better than
        chance, to 1. It is max(0, 1 - features / chi^2), where chi^2 is twice the gain in
        log-likelihood.
        """
        negatives = contrast.negatives[: self.fit.samples]
        missing = contrast.missing[: self.fit.samples]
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
        self.facts[contrast.name] = {**facts, "trust": trust}
        return LinearScore.of(svm) * (best.x[0] / spread), trust


def train_svm(
    contrast: Contrast, couples: tuple[pd.DataFrame, pd.DataFrame], fit: Fit, seed: int
) -> tuple[Margin, SvmFacts]:
    """Return an SVM that tells the training set's two classes apart, and the facts of its fit.

    `couples` are two tables whose rows, side by side, should get similar scores. The mean squared
    difference of those scores is penalised, with the weight `fit.cb`.
    """
    rows = pd.concat([contrast.negatives, contrast.missing])
    scaling = Scaling.of(np.log1p(rows[contrast.features].to_numpy(float)))
    model = Margin(contrast.features, scaling, weights=[], intercept=0.0)
    x, first, second = (model.scaled(table) for table in (rows, *couples))
    basis = np.eye(x.shape[1])
    approximation = None
    if fit.kernel == "rbf":
        distinct = np.unique(np.vstack([x, first, second]), axis=0)
        kernel, basis = _nystroem(distinct, fit, seed)
        if len(distinct) > fit.landmarks:
            approximation = f"Nystroem map on {fit.landmarks:,} of {len(distinct):,} pairs"
        x, first, second = (kernel.map(points) @ basis for points in (x, first, second))
        model = replace(model, kernel=kernel)

    y = np.r_[np.ones(len(contrast.negatives)), -np.ones(len(contrast.missing))]
    costs = _costs(contrast, fit)
    # A mean over couples, times the total cost, weighs the same against the loss at any size.
    gaps = first - second
    penalty = fit.cb * costs.sum() * (gaps.T @ gaps) / max(len(gaps), 1)
    solution = solve_svm(x, y, costs, penalty)
    two_hops = [half["shortest_path"].to_numpy() == 2 for half in couples]
    facts: SvmFacts = {
        "contrast": contrast.name,
        "negative_samples": len(contrast.negatives),
        "positive_samples": len(contrast.missing),
        "couples": len(gaps),
        "couples_with_a_pair_at_distance_2": int(np.any(two_hops, axis=0).sum()),
        "approximation": approximation,
        "solver": solution.solver,
        "status": "solved",
        "duality_gap": solution.gap,
        "solver_seconds": round(solution.seconds, 3),
    }
    weights = (basis @ solution.weights).tolist()
    return replace(model, weights=weights, intercept=solution.intercept), facts


def _costs(contrast: Contrast, fit: Fit) -> Floats:
    reliability = contrast.negatives["weight"].to_numpy(float)
    ones = np.ones(len(contrast.missing))
    if contrast.balanced:
        total = min(len(reliability), len(ones))
        reliability, ones = (part * total / part.sum() for part in (reliability, ones))
    return np.r_[fit.cn * reliability, fit.cp * ones]


def _nystroem(points: Floats, fit: Fit, seed: int) -> tuple[RbfKernel, Floats]:
    """Return a Gaussian kernel, and a matrix that lets a linear SVM stand in for one with that
    kernel.

    This is Nystroem's method: the kernel's values at some of the `points`, times the matrix, are
    features whose inner products approximate the kernel. It is exact if `fit.landmarks` covers all
    points.
    """
    landmarks = points
    if len(landmarks) > fit.landmarks:
        landmarks = np.random.default_rng(seed).choice(landmarks, fit.landmarks, replace=False)
    kernel = RbfKernel(fit.gamma or 1 / points.shape[1], landmarks.tolist())
    values, vectors = np.linalg.eigh(kernel.map(landmarks))
    solid = values > 1e-10 * values[-1]
    return kernel, vectors[:, solid] / np.sqrt(values[solid])
