"""Turn replies into likes and dislikes, with a stance model that is learnt here or was saved.

A reply's stance is whether it agrees or disagrees with the post that it answers.
"""

from dataclasses import dataclass, replace
from functools import partial
from zlib import crc32

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa
from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

from nelp_spark.engines.protocol import Engine, Rows, as_frame
from nelp_spark.engines.queries import count_rows
from nelp_spark.errors import InputError
from nelp_spark.inputs.settings import OpinionColumns
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.inputs.values import sentiment
from nelp_spark.method.batches import Batch, Rule, where
from nelp_spark.method.hashing import text_hash
from nelp_spark.model.model_file import StoredStance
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
from nelp_spark.summary.run import StanceFacts

MOST_LABELS = 100_000
MOST_CHARACTERS = 2_000
MOODS = {"positive": 1, "negative": -1, "neutral": 0}
REPLIES = {"user": pa.string(), "text": pa.string(), "linked": pa.bool_(), "order": pa.float64()}


@dataclass(frozen=True)
class Stance:
    """A model that reads whether a reply agrees or disagrees, and how well it did when tested."""

    model: StanceModel
    facts: StanceFacts

    @property
    def stored(self) -> StoredStance:
        return {"model": dump_stance(self.model), "facts": self.facts}


def learn_stance(
    engine: Engine, inputs: Inputs | None, labelled: Table | None, settings: Settings
) -> Stance:
    """Return a model that reads whether a reply agrees or disagrees with its post.

    It learns from a sample of the site's replies, from `labelled` comments, or from both. If the
    settings ask for a lexicon, which is a list of words with their sentiment, that is used instead.
    """
    if _wants_lexicon(settings) and labelled is None:
        return Stance(LEXICON_ALONE, {"chosen": "lexicon"})
    if _for_text(settings).stance == "lexicon":
        raise InputError('--labelled-comments has no use while input.opinions.stance is "lexicon".')
    words = sentiment.load_lexicon(engine, _for_text(settings))
    lexicon = Lexicon(
        words or SentimentIntensityAnalyzer().lexicon, partial(sentiment.raw_scores, lexicon=words)
    )
    with engine.progress.stage("learning stance"):
        replies = pd.DataFrame(columns=list(REPLIES))
        labels = None
        if inputs is not None:
            replies = _sample_replies(engine, find_replies(engine, inputs), settings.seed)
        if labelled is not None:
            labels = _sample_labels(engine, labelled, settings.seed)
        fitted = fit_stance(replies, labels, settings.seed, lexicon)
    for note in fitted.notes:
        engine.progress.warn(note)
    return Stance(fitted.model, fitted.facts)


def saved_stance(stored: StoredStance | None, settings: Settings, origin: str) -> Stance:
    """Return the model for reading replies that a model file has `stored`.

    If the file has none, or the settings ask for the lexicon, the result reads replies by a list of
    words and their sentiment. `origin` names the file in an error.
    """
    if stored is None or _for_text(settings).stance == "lexicon":
        return Stance(LEXICON_ALONE, {"chosen": "lexicon"})
    return Stance(parse_stance(stored.get("model"), origin), stored.get("facts", {}))


def score_replies(engine: Engine, opinions: Table, stance: Stance, settings: Settings) -> Table:
    """Return the opinions with each reply's `value`, which is 1, -1 or 0, and `disagreement`."""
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


def find_replies(engine: Engine, inputs: Inputs) -> Rows:
    """Return the replies to other users' posts, with the columns `user`, `text` and `linked`.

    `user` is the writer's id as text. `linked` says whether the writer has a positive link to the
    post's author.
    """
    replies = as_frame(inputs.opinions.frame).filter(~nw.col("text").is_null())
    posts = as_frame(inputs.posts.frame).select("post", "author")
    links = as_frame(inputs.links.frame).select(user="src", author="dst", linked=nw.lit(1))
    written = replies.select("user", "post").unique().join(posts, "post", "inner")
    marked = written.join(links, ["user", "author"], "left").with_columns(
        nw.col("linked").fill_null(0), own=(nw.col("user") == nw.col("author")).cast(nw.Int8)
    )
    by_post = marked.group_by("user", "post").agg(nw.col("linked", "own").max())
    found = replies.join(by_post.filter(nw.col("own") == 0), ["user", "post"], "inner")
    return engine.store(found.select(nw.col("user").cast(nw.String), "text", nw.col("linked") > 0))


def _for_text(settings: Settings) -> OpinionColumns:
    """Return the settings for reading text: [input.replies] if it has any, or [input.opinions]."""
    replies = settings.input.replies
    return replies if replies.lexicon or replies.stance == "lexicon" else settings.input.opinions


def _wants_lexicon(settings: Settings) -> bool:
    return _for_text(settings).stance == "lexicon" or bool(_for_text(settings).lexicon)


def _sample_replies(engine: Engine, replies: Rows, seed: int) -> pd.DataFrame:
    linked = count_rows(replies.select("linked").filter(nw.col("linked")))
    share_of_linked = MAX_LINKED_REPLIES / max(linked, 1)
    share_of_others = MAX_OTHER_REPLIES / max(len(replies) - linked, 1)
    shares = (share_of_linked, share_of_others)
    rule = Rule(partial(_some_replies, shares, seed), ("user", "text", "linked"), REPLIES)
    found = engine.collect(rule, replies)
    return found.drop_duplicates().sort_values(
        ["order", "user", "text", "linked"], ignore_index=True
    )


def _sample_labels(engine: Engine, labelled: Table, seed: int) -> pd.DataFrame:
    columns = {"text": pa.string(), "label": pa.int8(), "order": pa.float64()}
    rule = Rule(
        partial(_some_labels, MOST_LABELS / labelled.rows, seed), ("text", "label"), columns
    )
    found = engine.collect(rule, as_frame(labelled.frame))
    return found.drop_duplicates().sort_values(["order", "text", "label"], ignore_index=True)


def _some_replies(shares: tuple[float, float], seed: int, replies: Batch) -> Batch:
    order = text_hash(seed, replies["user"], replies["text"])
    return _shortened(
        where({**replies, "order": order}, order < np.where(replies["linked"], *shares))
    )


def _some_labels(share: float, seed: int, comments: Batch) -> Batch:
    order = text_hash(seed, comments["text"])
    return _shortened(where({**comments, "order": order}, order < share))


def _shortened(rows: Batch) -> Batch:
    """Return the rows with each text cut to `MOST_CHARACTERS`, and without repeated rows."""
    texts = [(text or "")[:MOST_CHARACTERS] for text in rows["text"]]
    return dict(pd.DataFrame({**rows, "text": np.array(texts, object)}).drop_duplicates())
