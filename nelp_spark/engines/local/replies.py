"""Join replies to the links, and score them."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.local.batches import slices
from nelp_spark.engines.local.sentiment import score_on_all_cores
from nelp_spark.engines.local.users import as_text
from nelp_spark.engines.local.workspace import LocalWorkspace, on_all_cores
from nelp_spark.inputs.table import Inputs
from nelp_spark.inputs.values.sentiment import Lexicon

REPLIES_PER_BATCH = 20_000


def find_replies(work: LocalWorkspace, inputs: Inputs) -> pa.Table:
    replies = inputs.opinions.frame.filter(pc.field("text").is_valid())
    numbered = replies.select(["user", "post"]).append_column("row", [np.arange(len(replies))])
    written = numbered.join(
        inputs.posts.frame.select(["post", "author"]), "post", join_type="inner"
    )
    along = written.join(inputs.links.frame, ["user", "author"], ["src", "dst"], "left semi")
    known, own, linked = np.zeros((3, len(replies)), bool)
    known[written["row"].to_numpy()] = linked[along["row"].to_numpy()] = True
    own[written.filter(pc.field("user") == pc.field("author"))["row"].to_numpy()] = True
    found = pa.table({"user": as_text(replies["user"]), "text": replies["text"], "linked": linked})
    return found.filter(known & ~own)


def score_replies(
    work: LocalWorkspace, opinions: pa.Table, model: Any, lexicon: Lexicon | None
) -> tuple[pa.Table, dict[int, int]]:
    from nelp_spark.stance.batches import with_stance  # Slow to import, and most data has no text.

    sentiment = score_on_all_cores(opinions["text"], lexicon) if model.needs_sentiment else None

    def score(part: slice) -> pa.Table:
        return with_stance(opinions[part], model, None if sentiment is None else sentiment[part])

    scored = pa.concat_tables(on_all_cores(score, slices(len(opinions) or 1, REPLIES_PER_BATCH)))
    return scored, Counter(scored["value"].filter(scored["text"].is_valid()).to_pylist())
