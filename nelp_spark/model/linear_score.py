"""Log-odds as a sum of terms, which the fit adds, scales and shifts."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from nelp_spark.method.batches import Floats
from nelp_spark.method.feature_names import ORDER
from nelp_spark.model.model import Margin, Scaling


@dataclass(frozen=True)
class LinearScore:
    """A score: `offset` + the sum of weight * log(1 + feature) + the outputs of any `kernels`."""

    weights: dict[str, float] = field(default_factory=dict)
    offset: float = 0.0
    kernels: tuple[Margin, ...] = ()

    @classmethod
    def of(cls, margin: Margin) -> "LinearScore":
        """Return a model file's weighted sum (`Margin`) as a score that can be added and scaled."""
        if margin.kernel:
            kernel = Margin(
                margin.features, margin.scaling, margin.weights, margin.intercept, margin.kernel
            )
            return cls(kernels=(kernel,))
        weights = np.array(margin.weights) / margin.scaling.scale
        offset = margin.intercept - float(weights @ margin.scaling.mean)
        return cls(
            dict(zip(margin.features, weights.tolist(), strict=True)), offset, tuple(margin.plus)
        )

    def __call__(self, rows: pd.DataFrame) -> Floats:
        total = np.full(len(rows), self.offset)
        for name, weight in self.weights.items():
            total += weight * np.log1p(rows[name].to_numpy(float))
        return sum((kernel.value(rows) for kernel in self.kernels), total)

    def __add__(self, other: "LinearScore") -> "LinearScore":
        names = self.weights | other.weights
        weights = {name: self.weights.get(name, 0) + other.weights.get(name, 0) for name in names}
        return LinearScore(weights, self.offset + other.offset, self.kernels + other.kernels)

    def __mul__(self, factor: float) -> "LinearScore":
        factor = float(factor)
        kernels = tuple(
            replace(k, weights=[factor * w for w in k.weights], intercept=factor * k.intercept)
            for k in self.kernels
        )
        weights = {name: factor * weight for name, weight in self.weights.items()}
        return LinearScore(weights, factor * self.offset, kernels if factor else ())

    def expected(self, rows: pd.DataFrame) -> Floats:
        """Return each sampled pair's part in the site's expected number of negative links.

        That is sample_weight * sigmoid(score): the number of candidates that the pair represents,
        times its chance of being a negative link.
        """
        return np.asarray(rows["sample_weight"].to_numpy() * expit(self(rows)))

    def stored(self, rows: pd.DataFrame) -> Margin:
        """Return the same score as a `Margin`, the form that a model file holds.

        Its features are standardised on `rows`, so that their weights can be compared.
        """
        features = [name for name in ORDER if self.weights.get(name)] or ["dislikes_forward"]
        scaling = Scaling.of(np.log1p(rows[features].to_numpy(float)))
        weights = np.array([self.weights.get(name, 0.0) for name in features])
        intercept = self.offset + float(weights @ scaling.mean)
        scaled = (weights * scaling.scale).tolist()
        return Margin(features, scaling, scaled, intercept, plus=list(self.kernels))
