"""How models of format 1 score a pair: they blend the SVM's margin with the direct evidence.

Later formats store the same fields, at defaults that leave the margin as it is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nelp_spark.method.batches import Floats

FLAGS_ALL = "This model falls back to negIn's cut-off, which flags every disliked pair."


@dataclass(frozen=True)
class Blend:
    """How format 1 turns an SVM's margin into a score: `slope` * margin + `offset` + `evidence`."""

    slope: float = 1.0
    offset: float = 0.0
    cap: int = 1
    repeat: float = 0.0
    """For each dislike after the first, up to `cap` dislikes."""
    stop: float = 0.0
    """For stopping short of `cap` dislikes while the author had more posts."""
    tail: float = 0.0
    """Times log(dislikes / cap), beyond `cap`."""
    no_dislike: float = 0.0
    exposure: float = 0.0
    """Times log(1 + exposure), for a pair with no dislike."""

    def score(self, margin: Floats, pairs: Any) -> Floats:
        return self.slope * margin + self.offset + self.evidence(pairs)

    def parts(self, of_margin: dict[str, float], pair: Any) -> dict[str, float]:
        """Return the parts of a pair's score, given those of its margin."""
        parts = {name: self.slope * part for name, part in of_margin.items()}
        parts["baseline"] += self.offset
        return parts | {"evidence": float(self.evidence(pair))}

    def evidence(self, pairs: Any) -> Floats:
        dislikes, posts = np.asarray(pairs["dislikes_forward"]), np.asarray(pairs["dst_posts"])
        direct = (
            self.repeat * (np.minimum(dislikes, self.cap) - 1)
            + self.stop * (dislikes < np.minimum(posts, self.cap))
            + self.tail * np.log(np.maximum(dislikes / self.cap, 1))
        )
        indirect = self.no_dislike + self.exposure * np.log1p(np.asarray(pairs["exposure"]))
        return np.where(np.asarray(pairs["disliked"]) > 0, direct, indirect)
