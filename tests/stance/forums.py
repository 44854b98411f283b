"""Generated sites whose replies have a known stance, and VADER to compare with."""

import base64
import zlib
from functools import cache

import numpy as np
import pandas as pd
from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

from nelp_spark.stance import Lexicon, fit_stance

ANALYSER = SentimentIntensityAnalyzer()
VADER = Lexicon(
    ANALYSER.lexicon, lambda texts: [ANALYSER.polarity_scores(text)["compound"] for text in texts]
)
# The first letter of an alphabet, its size, the letters in a word, and what goes between words.
SCRIPTS = {
    "latin": ("a", 26, 6, " "),
    "cyrillic": ("\u0430", 32, 6, " "),
    "devanagari with vowel signs": ("\u092a", 30, 5, " "),
    "han": ("\u4e00", 300, 2, ""),
    "thai": ("\u0e01", 40, 4, ""),
    "latin without spaces": ("a", 26, 5, ""),
}


def debate(script="latin", replies=1500, foes=0.5, seed=0):
    """Return replies in a made-up language. `foes` is the share that disagrees off links."""
    rng = np.random.default_rng(seed)
    first, size, length, space = SCRIPTS[script]
    letters = np.random.default_rng(1).integers(size, size=(210, length)) + ord(first)
    words = ["".join(map(chr, word)) for word in letters]
    linked = rng.random(replies) < 0.4
    disagrees = rng.random(replies) < np.where(linked, foes / 10, foes)
    chosen = rng.integers(10, len(words), size=(replies, 8))
    # Words 0 to 4 agree, and 5 to 9 disagree.
    chosen[:, :2] = rng.integers(5, size=(replies, 2)) + 5 * disagrees[:, None]
    texts = [space.join(words[at] for at in row) for row in rng.permuted(chosen, axis=1)]
    return _site(texts, linked, disagrees, rng)


def feedback(replies=3000, misread=0.0, seed=0):
    """Return traders' comments on each other: warm along links, often mild off them.

    `misread` is the share of friendly comments that VADER takes for hostile.
    """
    rng = np.random.default_rng(seed)
    warm = ["trusted friend", "solid, known him for years", "honest as ever", "my go-to guy"]
    mild = ["good first trade", "ok trade", "great, thanks", "not bad", "sold me coins"]
    hostile = ["scammer, avoid", "liar and fraud", "not honest", "terrible", "stole my money"]
    linked = rng.random(replies) < 0.4
    disagrees = rng.random(replies) < np.where(linked, 0.005, 0.12)
    is_warm = rng.random(replies) < np.where(linked, 0.85, 0.25)
    pools = [hostile if d else warm if w else mild for d, w in zip(disagrees, is_warm, strict=True)]
    texts = np.array([f"{rng.choice(pool)} {rng.integers(100)} btc" for pool in pools])
    texts[~disagrees & (rng.random(replies) < misread)] = "killer deal"
    return _site(texts, linked, disagrees, rng)


def as_labelled(site):
    return pd.DataFrame({"text": site.text, "label": np.where(site.disagrees, -1, 1)})


def score(model, site):
    sentiment = VADER.score(site.text) if model.needs_sentiment else None
    return model.score(site.user, site.text, sentiment)


def f1(site, values):
    """Return the F1 of the dislikes, against the replies that really disagree."""
    return 2 * (site.disagrees & (values < 0)).sum() / (site.disagrees.sum() + (values < 0).sum())


@cache
def fitted_debate():
    return fit_stance(debate(), None, 0, VADER)


def packed(content):
    return base64.b64encode(zlib.compress(content)).decode()


def version_1(**changes):
    scorer = {
        "ngram_weights": packed(bytes(column % 251 for column in range(2**18))),
        "ngram_scale": 0.01,
        "lexicon_weight": 0.5,
        "intercept": 0.25,
        "like_below": -0.1,
        "dislike_above": 0.4,
    }
    scorers = [scorer | changes, scorer | {"intercept": -1}]
    return {"version": 1, "scorers": scorers, "valences": packed(b'{"wrong": -2.1}')}


def _site(texts, linked, disagrees, rng):
    users = [f"user{number}" for number in rng.integers(100, size=len(texts))]
    return pd.DataFrame({"user": users, "text": texts, "linked": linked, "disagrees": disagrees})
