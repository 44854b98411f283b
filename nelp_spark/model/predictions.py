"""Score pairs, and decide which of them to flag."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from nelp_spark.errors import InputError
from nelp_spark.method.batches import PAIRS, Array, Batch, Rule, where
from nelp_spark.method.candidates.sources import CANDIDATES, SOURCES
from nelp_spark.method.feature_names import EVIDENCE, ORDER
from nelp_spark.method.features import FEATURE_LIST, FEATURES, as_list
from nelp_spark.method.graph import Graph
from nelp_spark.model.model import Model
from nelp_spark.settings import Cutoff

PREDICTIONS = PAIRS | {
    "score": pa.float64(),
    "is_negative": pa.bool_(),
    "probability": pa.float64(),
    "source": pa.string(),
    "known": pa.bool_(),
    **{name: pa.float64() if name == "exposure" else pa.int32() for name in EVIDENCE},
    "triads": pa.int64(),
    "violations": pa.int64(),
    "features": FEATURE_LIST,
}
READS = (*CANDIDATES, *FEATURES)


@dataclass(frozen=True)
class Scorer:
    """Scores candidate pairs with a model, and flags them by a cut-off.

    It does so through `Rule`s (functions over batches of rows), which read the pairs' `FEATURES`.
    """

    model: Model
    cutoff: Cutoff
    constant_features: Mapping[str, float]
    """Features that take one value for all pairs."""
    answers: Graph | None = None
    """Has the edges `answers`, whose value is 1 for a reviewer's yes and 0 for a no."""

    @property
    def contenders(self) -> Rule:
        """A `Rule` that keeps the pairs that may be flagged, as `src`, `dst` and `score`.

        A cut-off by number, `top` or `top_per_user`, then chooses among these pairs.
        """
        return Rule(self._contenders, READS, PAIRS | {"score": pa.float64()})

    @property
    def scores(self) -> Rule:
        """A `Rule` that gives `src`, `dst`, `score`, `known` and `shortest_path` for each pair."""
        names = (*PAIRS, "score", "known", "shortest_path")
        return Rule(self._scored, READS, {name: PREDICTIONS[name] for name in names})

    def predictions(self, winners: Graph | None) -> Rule:
        """Return a `Rule` (a function over batches of rows) that scores and flags each pair.

        Its columns are `PREDICTIONS`. If `winners` is given, its edges are flagged in place of the
        pairs that pass the cut-off. Known negative links are always flagged, and positive links
        never.
        """
        require_probabilities(self.cutoff, self.model.calibrated)
        return Rule(partial(self._predictions, winners), READS, PREDICTIONS)

    def passes(self, pairs: Batch) -> Array:
        """Return which scored pairs are flagged or, under a cut-off by number, may be flagged.

        A pair that a reviewer has rejected is never among them. Under the model's own cut-off, one
        that a reviewer has confirmed always is.
        """
        answers = self._answers(pairs)
        passes = (answers != 0) & ~pairs["known"] & (pairs["shortest_path"] != 1)
        if self.cutoff == Cutoff():
            passes &= self.model.passes(pairs["score"], pairs) | (answers == 1)
        if self.cutoff.threshold is not None:
            passes &= pairs["score"] >= self.cutoff.threshold
        if self.cutoff.min_probability is not None:
            passes &= self._chances(pairs) >= self.cutoff.min_probability
        return passes

    def _chances(self, pairs: Batch) -> Array:
        """Return the probability of each scored pair that is not a known link."""
        chance = np.where(pairs["shortest_path"] == 1, 0, self.model.chance(pairs["score"]))
        answers = self._answers(pairs)
        return np.where(np.isnan(answers), chance, answers)

    def _answers(self, pairs: Batch) -> Array:
        if self.answers is None:
            return np.full(len(pairs["src"]), np.nan)
        return self.answers.outward("answers").value(pairs["src"], pairs["dst"], np.nan)

    def _scored(self, pairs: Batch) -> dict[str, Array]:
        constants = {n: np.full(len(pairs["src"]), v) for n, v in self.constant_features.items()}
        scored = {**pairs, **constants}
        scored["score"] = self.model.score(scored)
        return scored | {"passes": self.passes(scored)}

    def _contenders(self, pairs: Batch) -> Batch:
        scored = self._scored(pairs)
        return where({name: scored[name] for name in (*PAIRS, "score")}, scored["passes"])

    def _predictions(self, winners: Graph | None, pairs: Batch) -> Batch:
        scored = self._scored(pairs)
        known = scored["known"]
        flagged = scored["passes"]
        if winners is not None:
            flagged = winners.outward("winners").has(scored["src"], scored["dst"])
        unchecked = np.full(len(known), not self.model.calibrated)
        return scored | {
            "is_negative": known | flagged,
            "probability": pa.array(np.where(known, 1, self._chances(scored)), mask=unchecked),
            "source": pa.array(SOURCES).take(scored["source"]),
            "features": as_list(scored, self.model.stored_features),
        }


def require_probabilities(cutoff: Cutoff, has_probabilities: bool) -> None:
    """Stop if the cut-off asks for a least probability, and the model gives none."""
    if cutoff.min_probability is not None and not has_probabilities:
        raise InputError(
            f"cutoff.min_probability = {cutoff.min_probability:g} needs probabilities, and this "
            "model has none. A model gets them by training with enough known negative links "
            "(--known-negatives), or from a review (--reviewed). Without those, choose the flags "
            "with --top, --top-per-user or --threshold."
        )


def named_features(prediction: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row of the predictions with each feature under its own name, and times as text.

    Under a half-life the features weigh opinions by age, so the plain counts are kept as `counts`.
    """
    # Format 2 has neither time.
    row: dict[str, Any] = {"first_dislike": None, "last_dislike": None, **prediction}
    row |= {name: f"{at.isoformat()}Z" for name, at in row.items() if isinstance(at, datetime)}
    counts = {name: row[name] for name in EVIDENCE[:4]}
    features = row.pop("features")
    return row | dict(zip(ORDER, features, strict=False)) | {"counts": counts}
