"""Split a batch of texts into tokens, in any script, with or without spaces between words.

Saved models depend on every rule here, so a change needs a new version in `storage.py`. That is
also why the ranges are written out: Unicode's own tables differ between versions of Python.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa

# A reply states its stance at the start, and the limit bounds the work for each.
MAX_CHARACTERS = 1000
# A longer run of letters is taken for words that are written without spaces.
MAX_WORD_LETTERS = 20

SEPARATOR, LETTER, SYMBOL, UNSPACED = range(4)
# Inclusive ranges of code points. A later one overrides an earlier, and the rest are letters.
RANGES = (
    (0x0000, 0x00BF, SEPARATOR),
    (ord("0"), ord("9"), LETTER),
    (ord("a"), ord("z"), LETTER),
    (ord("'"), ord("'"), LETTER),
    (0x0964, 0x0965, SEPARATOR),  # Indic full stops
    (0x0E00, 0x109F, UNSPACED),  # Thai, Lao, Tibetan, Myanmar
    (0x1780, 0x17FF, UNSPACED),  # Khmer
    (0x2000, 0x206F, SEPARATOR),  # General punctuation
    (0x2190, 0x2BFF, SYMBOL),  # Arrows and dingbats
    (0x2E80, 0x9FFF, UNSPACED),  # Kana and Han
    (0x3000, 0x3003, SEPARATOR),  # Their punctuation
    (0xAC00, 0xD7AF, UNSPACED),  # Hangul, which joins particles to its words
    (0xD800, 0xDFFF, SEPARATOR),  # Halves of broken characters
    (0xFE00, 0xFE0F, SEPARATOR),  # Variation selectors
    (0xFF00, 0xFF0F, SEPARATOR),  # Full-width punctuation
    (0xFF61, 0xFF9F, UNSPACED),  # Half-width kana
    (0x1F000, 0x1FAFF, SYMBOL),  # Emoji
    (0x20000, 0x323AF, UNSPACED),  # Rare Han
)
MARKS = "?!\u00bf\u00a1\u061f\uff01\uff1f"


@dataclass(frozen=True)
class Tokens:
    """The tokens of a batch of texts, in order. Each array has one entry for each token."""

    texts: int
    vocabulary: list[str]
    word: np.ndarray  # Its place in the vocabulary.
    row: np.ndarray  # The text that it is in.
    unspaced: np.ndarray  # Whether it is one character of text that has no spaces.


def tokenise(texts: Iterable[str | None]) -> Tokens:
    """Split texts into tokens: words in lower case, `?`, `!` and emoji.

    In scripts that are written without spaces, each character is a token.
    """
    starts = [_normalise(text) for text in texts]
    codes = np.frombuffer("".join(starts).encode("utf-32-le", "surrogatepass"), np.uint32)
    kinds = _unspace_long_runs(_kind_table()[codes])
    kept = kinds != SEPARATOR
    begins = kept & ~((kinds == LETTER) & (np.roll(kinds, 1) == LETTER))
    words = _cut(codes[kept], np.flatnonzero(begins[kept])).dictionary_encode()
    rows = np.repeat(np.arange(len(starts), dtype=np.int32), [len(text) for text in starts])
    return Tokens(
        texts=len(starts),
        vocabulary=[word.decode("utf-32-le") for word in words.dictionary.to_pylist()],
        word=words.indices.to_numpy(),
        row=rows[begins],
        unspaced=kinds[begins] == UNSPACED,
    )


def _normalise(text: str | None) -> str:
    # The last space keeps a word from running on into the next text.
    start = text[:MAX_CHARACTERS] if isinstance(text, str) else ""
    return start.lower().replace("\u2019", "'") + " "


@cache
def _kind_table() -> np.ndarray:
    kinds = np.full(0x110000, LETTER, np.uint8)
    for first, last, kind in RANGES:
        kinds[first : last + 1] = kind
    kinds[[ord(mark) for mark in MARKS]] = SYMBOL
    return kinds


def _unspace_long_runs(kinds: np.ndarray) -> np.ndarray:
    edges = np.flatnonzero(np.diff(kinds == LETTER, prepend=False, append=False))
    runs = edges.reshape(-1, 2)
    for start, end in runs[runs[:, 1] - runs[:, 0] > MAX_WORD_LETTERS]:
        kinds[start:end] = UNSPACED
    return kinds


def _cut(codes: np.ndarray, starts: np.ndarray) -> pa.Array:
    """Return the pieces of `codes` that begin at `starts`, as UTF-32 bytes."""
    offsets = np.append(starts, len(codes)).astype(np.int64) * codes.itemsize
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(codes)]
    return pa.Array.from_buffers(pa.large_binary(), len(starts), buffers)
