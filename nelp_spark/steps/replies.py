"""Turn replies into likes and dislikes, by a stance model that is learnt here or was saved."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
import pyarrow as pa
from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

from nelp_spark.engines.protocol import Engine
from nelp_spark.errors import InputError
from nelp_spark.inputs.settings import OpinionColumns
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.inputs.values import sentiment
from nelp_spark.method.batches import Batch, Rule, where
from nelp_spark.method.hashing import text_hash
from nelp_spark.settings import Settings
from nelp_spark.stance import (
    LEXICON_ALONE,
    MAX_LINKED_REPLIES,
    MAX_OTHER_REPLIES,
    Lexicon,
    StanceModel,
    dump_stance,
    fit_stance,
    parse_stance,
)

MOST_LABELS, MOST_CHARACTERS = 100_000, 2_000
MOODS = {"positive": 1, "negative": -1, "neutral": 0}
REPLIES = {"user": pa.string(), "text": pa.string(), "linked": pa.bool_(), "order": pa.float64()}


@dataclass(frozen=True)
class Stance:
    model: StanceModel
    facts: dict[str, Any]

    @property
    def stored(self) -> dict[str, Any]:
        return {"model": dump_stance(self.model), "facts": self.facts}


def learn_stance(
    engine: Engine, inputs: Inputs | None, labelled: Table | None, settings: Settings
) -> Stance:
    """Fit on a bounded sample of the site's replies, on labelled comments, or on both."""
    if _wants_lexicon(settings) and labelled is None:
        return Stance(LEXICON_ALONE, {"chosen": "lexicon"})
    if _for_text(settings).stance == "lexicon":
        raise InputError('--labelled-comments has no use while input.opinions.stance is "lexicon".')
    words = sentiment.load_lexicon(engine, _for_text(settings))
    lexicon = Lexicon(
        words or SentimentIntensityAnalyzer().lexicon, partial(sentiment.raw_scores, lexicon=words)
    )
    with engine.progress.stage("learning stance"):
        replies, labels = pd.DataFrame(columns=list(REPLIES)), None
        if inputs is not None:
            replies = _sample_replies(engine, engine.find_replies(inputs), settings.seed)
        if labelled is not None:
            labels = _sample_labels(engine, labelled, settings.seed)
        fitted = fit_stance(replies, labels, settings.seed, lexicon)
    for note in fitted.notes:
        engine.progress.warn(note)
    return Stance(fitted.model, fitted.facts)


def saved_stance(stored: dict[str, Any] | None, settings: Settings, origin: str) -> Stance:
    """A model that was trained without replies, or in format 1, reads them by the lexicon."""
    if stored is None or _for_text(settings).stance == "lexicon":
        return Stance(LEXICON_ALONE, {"chosen": "lexicon"})
    return Stance(parse_stance(stored.get("model"), origin), stored.get("facts", {}))


def score_replies(engine: Engine, opinions: Table, stance: Stance, settings: Settings) -> Table:
    """Return the opinions with each reply's `value` and `disagreement`."""
    alone = stance.model.needs_sentiment
    words = sentiment.load_lexicon(engine, _for_text(settings)) if alone else None
    with engine.progress.stage("scoring replies"):
        frame, counts = engine.score_replies(opinions.frame, stance.model, words)
    moods = {mood: counts.get(value, 0) for mood, value in MOODS.items()}
    # A retry must not reuse what another lexicon gave.
    facts = {"comments": moods, "fingerprint": opinions.facts["fingerprint"]}
    if words:
        facts["fingerprint"] += f"-{crc32(repr(words).encode()):x}"
    return replace(opinions, frame=frame, facts=opinions.facts | facts)


def _for_text(settings: Settings) -> OpinionColumns:
    """Return [input.replies] if it says how to read text, and else [input.opinions]."""
    replies = settings.input.replies
    return replies if replies.lexicon or replies.stance == "lexicon" else settings.input.opinions


def _wants_lexicon(settings: Settings) -> bool:
    return _for_text(settings).stance == "lexicon" or bool(_for_text(settings).lexicon)


def _sample_replies(engine: Engine, replies: Any, seed: int) -> pd.DataFrame:
    counting = Rule(_count_linked, {"linked": pa.int64()}, ("linked",))
    linked = int(engine.collect(counting, replies)["linked"].sum())
    shares = MAX_LINKED_REPLIES / max(linked, 1), MAX_OTHER_REPLIES / max(len(replies) - linked, 1)
    found = engine.collect(Rule(partial(_some_replies, shares, seed), REPLIES), replies)
    return found.drop_duplicates().sort_values(
        ["order", "user", "text", "linked"], ignore_index=True
    )


def _sample_labels(engine: Engine, labelled: Table, seed: int) -> pd.DataFrame:
    columns = {"text": pa.string(), "label": pa.int8(), "order": pa.float64()}
    rule = Rule(partial(_some_labels, MOST_LABELS / labelled.rows, seed), columns)
    found = engine.collect(rule, engine.rows_of(labelled.frame))
    return found.drop_duplicates().sort_values(["order", "text", "label"], ignore_index=True)


def _count_linked(replies: Batch) -> Batch:
    return {"linked": [int(replies["linked"].sum())]}


def _some_replies(shares: tuple[float, float], seed: int, replies: Batch) -> Batch:
    order = text_hash(seed, replies["user"], replies["text"])
    return _shortened(
        where({**replies, "order": order}, order < np.where(replies["linked"], *shares))
    )


def _some_labels(share: float, seed: int, comments: Batch) -> Batch:
    order = text_hash(seed, comments["text"])
    return _shortened(where({**comments, "order": order}, order < share))


def _shortened(rows: Batch) -> Batch:
    """Copies of a text have one hash, so they are all drawn or none. One of them is kept."""
    texts = [(text or "")[:MOST_CHARACTERS] for text in rows["text"]]
    return dict(pd.DataFrame({**rows, "text": np.array(texts, object)}).drop_duplicates())
