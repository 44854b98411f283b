"""A trained model, and the arithmetic that turns features into a score."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nelp_spark.method.batches import Batch, Floats
from nelp_spark.method.feature_names import ORDER, WITHOUT_PEERS
from nelp_spark.model.format_1 import Blend

if TYPE_CHECKING:
    import pandas as pd

FeatureTable: TypeAlias = "Batch | pd.DataFrame"
"""The features of some pairs, as a column for each feature's name."""


@dataclass(frozen=True)
class Scaling:
    """How features are standardised: a value x becomes (log(1 + x) - mean) / scale."""

    mean: list[float]
    scale: list[float]

    @classmethod
    def of(cls, logs: Floats) -> "Scaling":
        spread = logs.std(axis=0)
        return cls(logs.mean(axis=0).tolist(), np.where(spread > 1e-9, spread, 1).tolist())


@dataclass(frozen=True)
class RbfKernel:
    """A Gaussian kernel, which describes a pair by its likeness to some stored pairs, the
    landmarks.

    The likeness is exp(-gamma * squared distance) between their standardised features.
    """

    gamma: float
    landmarks: list[list[float]]

    def map(self, x: Floats) -> Floats:
        from scipy.spatial.distance import cdist  # Slow to import, and most models are linear.

        return np.exp(-self.gamma * cdist(x, np.array(self.landmarks), "sqeuclidean"))


@dataclass(frozen=True)
class Margin:
    """A weighted sum of a pair's standardised features, or of their likeness under a kernel.

    It is the output of a support vector machine (SVM), or a sum of such outputs.
    """

    features: list[str]
    scaling: Scaling
    weights: list[float]
    """One for each feature, or for each landmark of the kernel."""
    intercept: float
    kernel: RbfKernel | None = None
    plus: list["Margin"] = field(default_factory=list)
    """Margins that are added to this one, and cannot be folded into its weights."""

    def scaled(self, table: FeatureTable) -> Floats:
        raw = np.column_stack([np.asarray(table[name], float) for name in self.features])
        return (np.log1p(raw) - self.scaling.mean) / self.scaling.scale

    def of_scaled(self, x: Floats) -> Floats:
        mapped = self.kernel.map(x) if self.kernel else x
        # Unlike a matrix product, this gives a row the same last digit in any batch.
        return (mapped * self.weights).sum(axis=1) + self.intercept

    def value(self, table: FeatureTable) -> Floats:
        if self.kernel:
            own = self.of_scaled(self.scaled(table))
        else:
            terms = zip(
                self.features, self.scaling.mean, self.scaling.scale, self.weights, strict=True
            )
            own = self.intercept + np.asarray(
                sum(
                    (np.log1p(np.asarray(table[name], float)) - mean) * (weight / scale)
                    for name, mean, scale, weight in terms
                )
            )
        return sum((other.value(table) for other in self.plus), own)

    def shares(self, row: Mapping[str, float]) -> dict[str, float]:
        """Return terms that add up to one pair's weighted sum: a `baseline`, and one per feature.

        A feature's term is the change as it moves from its mean to its value, averaged over taking
        the features first to last and last to first. With no kernel, that is weight times
        standardised value.
        """
        x = self.scaled({name: [row[name]] for name in self.features})
        steps = np.tri(len(self.features) + 1, len(self.features), -1)
        forward = self.of_scaled(steps * x)
        backward = self.of_scaled((1 - steps) * x)
        parts = [forward[0], *(np.diff(forward) - np.diff(backward)) / 2]
        shares = dict(zip(["baseline", *self.features], map(float, parts), strict=True))
        for other in self.plus:
            shares |= {name: shares.get(name, 0) + part for name, part in other.shares(row).items()}
        return shares


@dataclass(frozen=True)
class Chances:
    """A curve from score to the chance of a negative link, linear between the listed points.

    `scores` is in rising order, and `chances` has the chance at each score.
    """

    scores: list[float]
    chances: list[float]


@dataclass(frozen=True)
class LabelFree:
    """How a model scored pairs with and without a dislike, and its cut-off, before any review."""

    disliked: Margin
    undisliked: Margin
    threshold: float

    def score(self, table: FeatureTable) -> Floats:
        return np.where(
            table["disliked"] > 0, self.disliked.value(table), self.undisliked.value(table)
        )


@dataclass(frozen=True, kw_only=True)
class Model(Margin):
    """The fitted weights and the cut-off that turn a pair's features into a score and a flag.

    The inherited weights score the pairs with a dislike. They also score the pairs with none,
    unless there is a `further` margin for those.
    """

    contrast: str
    """The name of the training set of its main SVM, as in `model/samples.py`, or "none"."""
    further: Margin | None = None
    """Scores the pairs with no dislike."""
    blend: Blend = field(default_factory=Blend)
    threshold: float = 0.0
    flag_disliked: bool = False
    """Whether every unlinked pair with a dislike is flagged. Only models of format 1 do that."""
    calibrated: bool = False
    """Whether its probabilities have been fitted to known negative links or to a review."""
    chances: Chances | None = None
    """The probabilities that a review gave to scores. Without them, a score is the log-odds."""
    walks: bool = False
    """Whether the features count known negative links, and candidates are sought along negative
    links.
    """
    wide_walks: bool = False
    """Whether, on a small site, that search is as wide for users with few links as for others."""
    peers: bool = False
    """Whether features and candidates also come from the users who resemble `src`. That takes a
    site with known negative links.
    """

    label_free: LabelFree | None = None
    """If a review has changed its ranking, what it was before."""

    @property
    def stored_features(self) -> list[str]:
        """The names of the features that a run of this model stores for each pair, in order."""
        return ORDER if self.peers else WITHOUT_PEERS

    @property
    def margins(self) -> list[Margin]:
        """Every weighted sum that the model holds, with those from before a review."""
        earlier = [self.label_free.disliked, self.label_free.undisliked] if self.label_free else []
        own = [self, *filter(None, [self.further]), *earlier]
        return [margin for one in own for margin in (one, *one.plus)]

    def score(self, table: FeatureTable) -> Floats:
        """Return each pair's score. Higher means more likely a negative link."""
        margin = self.value(table)
        if self.further:
            margin = np.where(np.asarray(table["disliked"]) > 0, margin, self.further.value(table))
        return self.blend.score(margin, table)

    def passes(self, scores: Floats, table: FeatureTable) -> NDArray[np.bool_]:
        """Return which pairs the model's own cut-off flags."""
        disliked = np.asarray(table["disliked"]) > 0
        return (scores >= self.threshold) | (self.flag_disliked & disliked)

    def chance(self, scores: Floats) -> Floats:
        if self.chances:
            return np.interp(scores, self.chances.scores, self.chances.chances)
        return np.exp(-np.logaddexp(0, -scores))

    def parts(self, row: Mapping[str, float]) -> dict[str, float]:
        """Return terms that add up to a pair's score: `baseline`, `evidence`, and one for each
        feature.

        `evidence` is 0 unless the model is of format 1.
        """
        margin = self.further if self.further and not row["disliked"] else self
        return self.blend.parts(margin.shares(row), row)
