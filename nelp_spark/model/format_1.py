"""How the oldest model files score a pair: they add the SVM's output to terms for its dislikes.

Later formats store the same fields, at defaults that leave the output of the support vector machine
(SVM) as it is.
"""

from dataclasses import dataclass

import numpy as np

from nelp_spark.method.batches import Batch, Floats

FLAGS_ALL = "This model flags every disliked pair."


@dataclass(frozen=True)
class Blend:
    """How a model of format 1 scores a pair: `slope` * the SVM's output + `offset` + evidence.

    The evidence is a sum of terms for the pair's dislikes, whose weights are the other fields.
    """

    slope: float = 1.0
    offset: float = 0.0
    cap: int = 1
    repeat: float = 0.0
    """Added for each dislike after the first, up to `cap` dislikes."""
    stop: float = 0.0
    """Added if the pair has fewer than `cap` dislikes, although `dst` had more posts to dislike."""
    tail: float = 0.0
    """The weight of log(dislikes / cap), for a pair with more than `cap` dislikes."""
    no_dislike: float = 0.0
    exposure: float = 0.0
    """The weight of log(1 + the feature `exposure`), for a pair with no dislike."""

    def score(self, margin: Floats, pairs: Batch) -> Floats:
        return self.slope * margin + self.offset + self.evidence(pairs)

    def parts(self, of_margin: dict[str, float], pair: Batch) -> dict[str, float]:
        """Return the terms that add up to a pair's score, given those of the SVM's output."""
        parts = {name: self.slope * part for name, part in of_margin.items()}
        parts["baseline"] += self.offset
        return parts | {"evidence": float(self.evidence(pair))}

    def evidence(self, pairs: Batch) -> Floats:
        dislikes = np.asarray(pairs["dislikes_forward"])
        posts = np.asarray(pairs["dst_posts"])
        direct = (
            self.repeat * (np.minimum(dislikes, self.cap) - 1)
            + self.stop * (dislikes < np.minimum(posts, self.cap))
            + self.tail * np.log(np.maximum(dislikes / self.cap, 1))
        )
        indirect = self.no_dislike + self.exposure * np.log1p(np.asarray(pairs["exposure"]))
        return np.where(np.asarray(pairs["disliked"]) > 0, direct, indirect)
