"""Find the posts and replies behind a few pairs' dislikes, for a reviewer to read."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import narwhals as nw
import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Frame, as_frame, to_arrow, whole
from nelp_spark.engines.queries import as_text
from nelp_spark.engines.reading.combining import read_inputs
from nelp_spark.errors import InputError
from nelp_spark.inputs.table import Inputs, Sources, Table
from nelp_spark.method.feature_names import PAIR
from nelp_spark.model.model_file import SavedModel
from nelp_spark.settings import Settings
from nelp_spark.steps.timing import clock_of
from nelp_spark.summary.explanation import DislikedPost

MOST_POSTS = 3
MOST_CHARACTERS = 500


def disliked_posts(
    engine: Engine, sources: Sources, saved: SavedModel, pairs: Sequence[tuple[str, str]]
) -> dict[tuple[str, str], list[DislikedPost]]:
    """Return up to `MOST_POSTS` dislikes from each `src` to its `dst`, the latest first.

    Each has the `time` of the dislike, the disliked `post` and its `text`, and the `reply` that was
    read as a dislike. A text that the data lacks is empty, and `text` is None if the posts have no
    readable column of text at all. The tables are read as in the run.
    """
    own = saved.settings.input.model_dump(include={"since", "until", "skip_bad_rows"})
    settings = saved.for_new_data([({"input": own}, "the run")], scoring=False).settings
    with engine.progress.stage("reading"):
        try:
            inputs = read_inputs(engine, sources, settings.input.with_post_texts())
        except InputError as error:  # If the texts are not its cause, this raises it again.
            inputs = read_inputs(engine, sources, settings.input)
            engine.progress.warn(f"The posts' texts are not shown. {error}")
    listed = pa.table(dict(zip(PAIR, zip(*pairs, strict=True), strict=True)))
    authored = _on_authors(inputs, whole(engine.from_arrow(listed)))
    dislikes = _standing_dislikes(_opinions_on(engine, inputs, authored, saved, settings))
    newest_first = dislikes.join(authored, ["user", "post"], "inner").with_columns(
        age=nw.col("time") * -1
    )
    placed = engine.ranked_within(as_text(newest_first, "post"), PAIR, ["age", "post"])
    found = to_arrow(placed.filter(nw.col("place") < MOST_POSTS)).sort_by("place")

    texts = _texts_of(inputs.posts, found["post"].to_pylist())
    clock = clock_of(inputs.opinions)
    times = clock.as_column(found["time"].to_numpy()).to_pylist() if clock else [None] * len(found)
    # Where opinions name only an author, the reader has made up the posts' ids.
    has_ids = {"post", "parent"} & set(inputs.opinions.facts["columns"])
    has_texts = "text" in inputs.posts.columns
    by_pair: dict[tuple[str, str], list[DislikedPost]] = defaultdict(list)
    for row, time in zip(found.to_pylist(), times, strict=True):
        by_pair[row["src"], row["dst"]].append(
            {
                "time": time.isoformat() if isinstance(time, datetime) else time,
                "post": row["post"] if has_ids else None,
                "text": _with_ellipsis(texts.get(row["post"])) if has_texts else None,
                "reply": _with_ellipsis(row["reply"]),
            }
        )
    return dict(by_pair)


def _on_authors(inputs: Inputs, pairs: Frame) -> Frame:
    """Return which posts of each pair's `dst` its `src` has given an opinion on.

    The columns are `user` and `post`, with the ids as they were read, and `src` and `dst` as text.
    """
    rated = as_frame(inputs.opinions.frame).select("user", "post", src="user")
    written = as_frame(inputs.posts.frame).select("post", dst="author")
    rated = as_text(rated, "src").join(pairs, "src", "semi")
    written = as_text(written, "dst").join(pairs, "dst", "semi")
    return rated.join(written, "post", "inner").join(pairs, PAIR, "semi").unique()


def _opinions_on(
    engine: Engine, inputs: Inputs, wanted: Frame, saved: SavedModel, settings: Settings
) -> Frame:
    """Return the opinions whose `user` and `post` are listed in `wanted`.

    Any written replies among them are classified as agreeing or disagreeing, as the run did.
    """
    rows = engine.store(as_frame(inputs.opinions.frame).join(wanted, ["user", "post"], "semi"))
    if "text" not in rows.schema.names:
        return whole(rows).with_columns(text=nw.lit(None, nw.String))
    from nelp_spark.steps import replies  # Slow to import, and most data has no text.

    opinions = replace(inputs.opinions, frame=whole(rows).to_native(), rows=len(rows))
    stance = replies.saved_stance(saved.stance, settings, "The model")
    return as_frame(replies.score_replies(engine, opinions, stance, settings).frame)


def _standing_dislikes(opinions: Frame) -> Frame:
    """Return `user`, `post`, `time` and `reply` of the dislikes that the run counted.

    Only a user's latest opinion on a post counts. If several share the latest time, their values
    are added up, and a negative sum is a dislike.
    """
    keys = ["user", "post"]
    time = nw.col("time").fill_null(-np.inf) if "time" in opinions.columns else nw.lit(-np.inf)
    reply = nw.when(nw.col("value") < 0).then(_shortened("text"))
    rows = opinions.select(*keys, "value", time=time, reply=reply)
    sums = rows.group_by(*keys, "time").agg(nw.col("value").sum(), nw.col("reply").max())
    latest = sums.join(rows.group_by(keys).agg(nw.col("time").max()), [*keys, "time"], "semi")
    return latest.filter(nw.col("value") < 0)


def _texts_of(posts: Table, wanted: list[str]) -> dict[str, str | None]:
    if "text" not in posts.columns or not wanted:
        return {}
    rows = as_text(as_frame(posts.frame), "post").filter(nw.col("post").is_in(wanted))
    found = rows.select("post", text=_shortened("text")).group_by("post").agg(nw.col("text").max())
    return {row["post"]: row["text"] for row in to_arrow(found).to_pylist()}


def _shortened(column: str) -> nw.Expr:
    """Return the start of each text, with one character more than is shown to mark a longer one."""
    return nw.col(column).str.slice(0, MOST_CHARACTERS + 1)


def _with_ellipsis(text: str | None) -> str:
    return f"{text[:MOST_CHARACTERS]}…" if text and len(text) > MOST_CHARACTERS else text or ""
