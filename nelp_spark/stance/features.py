"""The stance model's features of a text: its hashed n-grams, and how negative its words are.

scikit-learn's `HashingVectorizer` builds a Python string for each n-gram, which is several times
slower. Here its hash is applied once to each distinct word, and arrays combine the hashes. Saved
models depend on every rule here, so a change needs a new version in `storage.py`.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize
from sklearn.utils import murmurhash3_32

from nelp_spark.stance.tokens import Tokens

HASH_BITS = 18
COLUMNS = 2**HASH_BITS
# "No" and "yes, but" mean more as a reply's opening, so there they are also n-grams of their own.
OPENING_TOKENS = 4
# An n-gram that starts this many tokens into the reply counts half.
HALF_WEIGHT_POSITION = 50
# VADER's constant for squeezing a sum of valences into (-1, 1).
VALENCE_DAMPING = 15
# Knuth's multiplier, which spreads any 32-bit number over the high bits.
MIXER = np.uint32(0x9E3779B1)


def ngram_matrix(tokens: Tokens) -> sparse.csr_matrix:
    """Return a sparse matrix of hashed n-grams, with one row for each text.

    Each row is scaled to a norm of 1, or is all zeros if the text has no token.
    """
    position = np.arange(len(tokens.row)) - np.searchsorted(tokens.row, tokens.row)
    rows = []
    hashes = []
    weights = []
    for size, starts, ngrams in _ngrams(tokens):
        opening = position[starts] + size <= OPENING_TOKENS
        rows += [tokens.row[starts], tokens.row[starts[opening]]]
        hashes += [ngrams, ngrams[opening] * MIXER + np.uint32(1)]
        weights += [1 / (1 + position[starts] / HALF_WEIGHT_POSITION), np.ones(opening.sum())]
    columns = (np.concatenate(hashes) * MIXER) >> np.uint32(32 - HASH_BITS)
    places = (np.concatenate(rows), columns.astype(np.int32))
    matrix = sparse.csr_matrix((np.concatenate(weights), places), shape=(tokens.texts, COLUMNS))
    np.minimum(matrix.data, 1, out=matrix.data)
    return normalize(matrix, copy=False)


def negativity(tokens: Tokens, valences: Mapping[str, float]) -> np.ndarray:
    """Return how negative each text's words are, from -1 to 1: -s / sqrt(s² + `VALENCE_DAMPING`).

    s is the sum of the words' `valences`, which are their scores in a sentiment lexicon. Negation
    is ignored, so "not good" counts as positive.
    """
    of_word = np.array([valences.get(word, 0) for word in tokens.vocabulary], float)
    total = np.bincount(tokens.row, of_word[tokens.word], tokens.texts)
    return -total / np.sqrt(total * total + VALENCE_DAMPING)


def _ngrams(tokens: Tokens) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield a tuple for each size of n-gram: the size, where each n-gram starts, and its hash.

    A start is an index into the batch's tokens. The sizes are 1 and 2, and also 3 in scripts that
    are written without spaces.
    """
    of_word = [murmurhash3_32(word, positive=True) for word in tokens.vocabulary]
    single = np.array(of_word, np.uint32)[tokens.word]
    yield 1, np.arange(len(single)), single

    double = single[:-1] * MIXER + single[1:]
    starts = np.flatnonzero(tokens.row[:-1] == tokens.row[1:])
    yield 2, starts, double[starts]

    unspaced = tokens.unspaced[:-2] & tokens.unspaced[1:-1] & tokens.unspaced[2:]
    starts = np.flatnonzero(unspaced & (tokens.row[:-2] == tokens.row[2:]))
    yield 3, starts, double[starts] * MIXER + single[starts + 2]
