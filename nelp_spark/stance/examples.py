"""Turn a site's replies, and comments with labels, into training examples for the stance model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from nelp_spark.stance.features import negativity, ngram_matrix
from nelp_spark.stance.model import chunks, folds_of
from nelp_spark.stance.tokens import tokenise

# The two strata that an engine samples: replies along a positive link, and all the others.
MAX_LINKED_REPLIES = 50_000
MAX_OTHER_REPLIES = 100_000
# Bounds the fit's time and memory where texts are long or unspaced.
MAX_NGRAMS = 20_000_000
FOLDS = 5
# The lexicon is slow, so it is judged on this many examples of each class in each fold.
LEXICON_CHECKS = 1000
# The total weight of a writer who replies only along links, or only off them.
ONE_SIDED_WEIGHT = 0.1
NEITHER_WEIGHT = 0.5


@dataclass(frozen=True)
class Lexicon:
    """A sentiment lexicon: how positive each word is, and a function that scores whole texts."""

    words: Mapping[str, float]
    score: Callable[[pd.Series], ArrayLike]


@dataclass(frozen=True)
class Examples:
    """Texts to learn from. Each field has one row for each text."""

    ngrams: sparse.csr_matrix
    negativity: np.ndarray
    label: np.ndarray  # -1, 0 or 1. A reply has 1 along a link, and else -1.
    weight: np.ndarray
    fold: np.ndarray
    sentiment: np.ndarray  # The lexicon's own score, or NaN where it was not asked.

    @property
    def against(self) -> np.ndarray:
        return self.label < 0


def reply_examples(replies: pd.DataFrame, lexicon: Lexicon, seed: int) -> Examples:
    """Return a site's replies as training examples, split into cross-validation folds by writer.

    A writer's replies to users they link to weigh as much in total as their other replies.
    Otherwise the model would learn the habits and topics of the writers who have many links.
    """
    table, ngrams, negativities = _vectorise(replies, lexicon, seed)
    linked = table["linked"].astype(bool)
    along = linked.groupby(table["user"]).transform("sum").to_numpy()
    off = (~linked).groupby(table["user"]).transform("sum").to_numpy()
    weight = (np.minimum(along, off) + ONE_SIDED_WEIGHT) / np.where(linked, along, off)
    label = np.where(linked, 1, -1)
    fold = folds_of(table["user"], FOLDS)
    sentiment = _some_sentiment(table["text"], label, fold, lexicon)
    return Examples(ngrams, negativities, label, weight, fold, sentiment)


def labelled_examples(labelled: pd.DataFrame, lexicon: Lexicon, seed: int) -> Examples:
    """Return labelled comments as training examples, split into cross-validation folds.

    Identical texts go into the same fold, so that no copy of a held-out text is learned from.
    """
    table, ngrams, negativities = _vectorise(labelled, lexicon, seed)
    label = table["label"].to_numpy(int)
    fold = folds_of(table["text"], FOLDS)
    weight = np.where(label == 0, NEITHER_WEIGHT, 1)
    sentiment = _some_sentiment(table["text"], label, fold, lexicon)
    return Examples(ngrams, negativities, label, weight, fold, sentiment)


def _vectorise(
    table: pd.DataFrame, lexicon: Lexicon, seed: int
) -> tuple[pd.DataFrame, sparse.csr_matrix, np.ndarray]:
    """Shuffle the rows, and compute the features of their texts until `MAX_NGRAMS` is reached.

    Return the rows that were used, their matrix of hashed n-grams, and how negative each text's
    words are, from -1 to 1.
    """
    shuffled = table.sample(frac=1, random_state=seed, ignore_index=True)
    ngrams = []
    negativities = []
    for rows in chunks(np.arange(len(shuffled))):
        tokens = tokenise(shuffled["text"].iloc[rows])
        ngrams.append(ngram_matrix(tokens))
        negativities.append(negativity(tokens, lexicon.words))
        if sum(chunk.nnz for chunk in ngrams) >= MAX_NGRAMS:
            break
    matrix = sparse.vstack(ngrams, format="csr")
    return shuffled.iloc[: matrix.shape[0]], matrix, np.concatenate(negativities)


def _some_sentiment(
    texts: pd.Series, label: np.ndarray, fold: np.ndarray, lexicon: Lexicon
) -> np.ndarray:
    asked = texts.groupby([fold, label < 0]).cumcount().to_numpy() < LEXICON_CHECKS
    sentiment = np.full(len(texts), np.nan)
    sentiment[asked] = np.asarray(lexicon.score(texts[asked]), float)
    return sentiment
