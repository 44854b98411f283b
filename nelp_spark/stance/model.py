"""The fitted stance model, and how it scores a batch of replies."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import expit
from sklearn.utils import murmurhash3_32

from nelp_spark.stance.features import negativity, ngram_matrix
from nelp_spark.stance.tokens import tokenise

# VADER's authors recommend this band for neutral. MPQA's scores are whole numbers.
NEUTRAL_BAND = 0.05
# Bounds the memory that the arrays of tokens take.
TEXTS_PER_CHUNK = 1000


@dataclass(frozen=True, eq=False)
class FoldModel:
    """The linear model that scores the replies of one group (fold) of writers.

    A score below `like_below` is a like, and one above `dislike_above` is a dislike.
    """

    ngram_weights: np.ndarray  # One int8 for each column, in units of `ngram_scale`.
    ngram_scale: float
    lexicon_weight: float
    intercept: float
    like_below: float
    dislike_above: float

    def scores(self, ngrams: sparse.csr_matrix, negativities: np.ndarray) -> np.ndarray:
        """Return each text's score, which is higher the more likely it disagrees."""
        from_ngrams = (ngrams @ self.ngram_weights) * self.ngram_scale
        return from_ngrams + self.lexicon_weight * negativities + self.intercept

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Return 1 for a like, -1 for a dislike and 0 for neither."""
        return (scores < self.like_below).astype(np.int8) - (scores > self.dislike_above)


@dataclass(frozen=True, eq=False)
class StanceModel:
    """The model that tells whether a reply agrees or disagrees.

    It has a linear model for each group (fold) of writers, or none if only the lexicon is used.
    """

    scorers: tuple[FoldModel, ...] = ()
    valences: Mapping[str, float] = field(default_factory=dict)

    @property
    def needs_sentiment(self) -> bool:
        """Whether `score` needs the lexicon's score of each text, which is slow to compute."""
        return not self.scorers

    def score(
        self, users: Iterable[str], texts: Iterable[str | None], sentiment: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return two arrays: how strongly each reply disagrees, from 0 to 1, and its value.

        The value is 1 for a like, -1 for a dislike and 0 for neither. `users` are the writers, and
        `sentiment` is the lexicon's score of each text, if `needs_sentiment`. A reply's result does
        not depend on the rest of the batch.
        """
        if self.needs_sentiment:
            if sentiment is None:
                raise ValueError("This model is the lexicon alone, so it needs `sentiment`.")
            raw = np.asarray(sentiment, float)
            return expit(-raw), lexicon_values(raw)
        replies = list(texts)
        folds = folds_of(users, len(self.scorers))
        scores = np.zeros(len(replies))
        values = np.zeros(len(replies), np.int8)
        for fold, scorer in enumerate(self.scorers):
            for rows in chunks(np.flatnonzero(folds == fold)):
                scores[rows], values[rows] = self._score_with(scorer, [replies[at] for at in rows])
        return expit(scores), values

    def _score_with(
        self, scorer: FoldModel, texts: Collection[str | None]
    ) -> tuple[np.ndarray, np.ndarray]:
        tokens = tokenise(texts)
        ngrams = ngram_matrix(tokens)
        scores = scorer.scores(ngrams, negativity(tokens, self.valences))
        return scores, np.where(ngrams.getnnz(axis=1) > 0, scorer.values(scores), 0)


LEXICON_ALONE = StanceModel()


def lexicon_values(sentiment: np.ndarray) -> np.ndarray:
    """Return 1 (like) or -1 (dislike) for each score, or 0 if |score| < `NEUTRAL_BAND`."""
    return (sentiment >= NEUTRAL_BAND).astype(np.int8) - (sentiment <= -NEUTRAL_BAND)


def folds_of(keys: Iterable[str], folds: int) -> np.ndarray:
    """Return a cross-validation fold, from 0 to `folds` - 1, for each key, such as a user's id.

    It comes from a hash that is the same in every process and release.
    """
    encoded = (str(key).encode("utf-8", "surrogatepass") for key in keys)
    return np.array([murmurhash3_32(key, positive=True) % folds for key in encoded], np.int64)


def chunks(rows: np.ndarray) -> list[np.ndarray]:
    """Return `rows` in pieces of at most `TEXTS_PER_CHUNK`."""
    return [rows[start : start + TEXTS_PER_CHUNK] for start in range(0, len(rows), TEXTS_PER_CHUNK)]
