"""Train NeLP's SVM on one contrast: scaling, kernel, costs and the balance Laplacian."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nelp_spark.method.batches import Floats
from nelp_spark.model.model import Margin, RbfKernel, Scaling
from nelp_spark.model.samples import Contrast
from nelp_spark.model.svm import solve_svm
from nelp_spark.settings import Fit

NO_FIT: dict[str, Any] = {
    "contrast": "none",
    **dict.fromkeys(["negative_samples", "positive_samples"], 0),
    **dict.fromkeys(["couples", "couples_with_a_pair_at_distance_2"], 0),
    **dict.fromkeys(["approximation", "solver"]),
    "status": "no samples",
    **dict.fromkeys(["duality_gap", "solver_seconds"], 0.0),
}


def train_svm(
    contrast: Contrast, couples: tuple[pd.DataFrame, pd.DataFrame], fit: Fit, seed: int
) -> tuple[Margin, dict[str, Any]]:
    """Return the margin, and the facts of its fit."""
    rows = pd.concat([contrast.negatives, contrast.missing])
    scaling = Scaling.of(np.log1p(rows[contrast.features].to_numpy(float)))
    model = Margin(contrast.features, scaling, weights=[], intercept=0.0)
    x, first, second = (model.scaled(table) for table in (rows, *couples))
    basis, approximation = np.eye(x.shape[1]), None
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
    facts = {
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
    reliability, ones = contrast.negatives["weight"].to_numpy(float), np.ones(len(contrast.missing))
    if contrast.balanced:
        total = min(len(reliability), len(ones))
        reliability, ones = (part * total / part.sum() for part in (reliability, ones))
    return np.r_[fit.cn * reliability, fit.cp * ones]


def _nystroem(points: Floats, fit: Fit, seed: int) -> tuple[RbfKernel, Floats]:
    """Give a kernel and the basis that turns its map into features with its inner products.

    The map is exact when each of the distinct `points` is a landmark.
    """
    landmarks = points
    if len(landmarks) > fit.landmarks:
        landmarks = np.random.default_rng(seed).choice(landmarks, fit.landmarks, replace=False)
    kernel = RbfKernel(fit.gamma or 1 / points.shape[1], landmarks.tolist())
    values, vectors = np.linalg.eigh(kernel.map(landmarks))
    solid = values > 1e-10 * values[-1]
    return kernel, vectors[:, solid] / np.sqrt(values[solid])
