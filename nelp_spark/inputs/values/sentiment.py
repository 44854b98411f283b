"""Score comments with VADER or with a lexicon in MPQA's format."""

import codecs
import re
from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from nelp_spark.errors import InputError
from nelp_spark.inputs.settings import OpinionColumns
from nelp_spark.system.workspace import Workspace

if TYPE_CHECKING:
    from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer, SentiText

# VADER's time grows with the square of a text's length, and it spells each emoji out as words.
WORDS_PER_PASSAGE = 200
EMOJI_PER_PASSAGE = 1000
VADER_REACH = 3
"""How many words on either side of a word can change its valence."""
NEGATIONS = {"not", "no", "never", "neither", "nor", "without", "hardly", "cannot", "nothing"}
NEGATION_REACH = 3
POLARITY = dict.fromkeys(("positive", "strongpos", "weakpos"), 1)
POLARITY |= dict.fromkeys(("negative", "strongneg", "weakneg"), -1)
ENDINGS = ("s", "es", "d", "ed", "ing")

WordWeights = dict[str, int]


def load_lexicon(work: Workspace, settings: OpinionColumns) -> WordWeights | None:
    """Return each word's weight in the lexicon that the settings name, or None to use VADER."""
    if settings.lexicon is None:
        return None
    file = work.location(settings.lexicon)
    if not file.exists():
        raise InputError(
            f"{file}: there is no such lexicon file. The settings, or the model's, name it. Say "
            "where it is with --set input.opinions.lexicon=FILE."
        )
    return parse_lexicon(file.read_bytes(), str(file))


def parse_lexicon(content: bytes, label: str) -> WordWeights:
    """Return each word's weight in an MPQA lexicon: 1 or -1, or 2 or -2 for a strong word.

    Its lines look like `type=strongsubj word1=awful stemmed1=n priorpolarity=negative`.
    """
    try:
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        lines = content.decode("utf-16" if wide else "utf-8-sig").splitlines()
    except UnicodeDecodeError as error:
        at = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{label}, line {at}: not UTF-8 text. Save it as UTF-8.") from None
    words: WordWeights = {}
    inflected: WordWeights = {}
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        entry = dict(field.split("=", 1) for field in line.lower().split() if "=" in field)
        if "word1" not in entry or entry.get("priorpolarity") not in (*POLARITY, "neutral", "both"):
            raise InputError(
                f"{label}, line {number}: an MPQA entry needs word1 and priorpolarity."
            )
        word = entry["word1"]
        strength = 2 if entry.get("type") == "strongsubj" else 1
        if weight := strength * POLARITY.get(entry["priorpolarity"], 0):
            words.setdefault(word, weight)
            if entry.get("stemmed1") == "y":
                stems = (word, word.removesuffix("e"))
                inflected |= {stem + ending: weight for stem in stems for ending in ENDINGS}
    if not words:
        raise InputError(f"{label}: the lexicon has no positive or negative word.")
    return inflected | words


def raw_scores(texts: Iterable[str | None], lexicon: WordWeights | None) -> NDArray[np.float64]:
    """Return VADER's compound score of each text, or the sum of its words' weights in `lexicon`."""
    clean = [(text or "").replace("\u2019", "'") for text in texts]
    scores = {
        text: _by_lexicon(text, lexicon) if lexicon else _by_vader(text) for text in set(clean)
    }
    return np.array([scores[text] for text in clean], np.float64)


@cache
def _vader() -> "SentimentIntensityAnalyzer":
    from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

    analyzer = SentimentIntensityAnalyzer()
    add_valence = analyzer.sentiment_valence

    def from_nearby_words(
        valence: float, text: "SentiText", word: str, at: int, found: list[float]
    ) -> list[float]:
        # VADER copies all the words that it is given, up to four times for each one that it knows.
        if word.lower() in analyzer.lexicon:
            start = max(0, at - VADER_REACH)
            nearby = text.words_and_emoticons[start : at + VADER_REACH + 1]
            at = at - start
            text = SimpleNamespace(words_and_emoticons=nearby, is_cap_diff=text.is_cap_diff)
        return add_valence(valence, text, word, at, found)

    analyzer.sentiment_valence = from_nearby_words
    return analyzer


def _by_vader(text: str) -> float:
    words = text.split()
    starts = range(0, len(words), WORDS_PER_PASSAGE)
    passages = (" ".join(words[start : start + WORDS_PER_PASSAGE]) for start in starts)
    pieces = (piece for passage in passages for piece in _cut_at_emoji(passage))
    return float(sum(_vader().polarity_scores(piece)["compound"] for piece in pieces))


def _cut_at_emoji(passage: str) -> list[str]:
    """Return the passage in pieces of at most `EMOJI_PER_PASSAGE` emoji."""
    if passage.isascii() or len(passage) <= EMOJI_PER_PASSAGE:
        return [passage]
    emoji = _vader().emojis
    places = [at for at, letter in enumerate(passage) if letter in emoji]
    cuts = [0, *places[EMOJI_PER_PASSAGE::EMOJI_PER_PASSAGE], len(passage)]
    return [passage[start:stop] for start, stop in pairwise(cuts)]


def _by_lexicon(text: str, lexicon: WordWeights) -> float:
    total = 0
    for clause in re.split(r"[.,;:!?]", text.lower()):
        words = re.findall(r"[\w'-]+", clause)
        for at, word in enumerate(words):
            before = words[max(0, at - NEGATION_REACH) : at]
            negated = any(other in NEGATIONS or other.endswith("n't") for other in before)
            total += lexicon.get(word, 0) * (-1 if negated else 1)
    return total
