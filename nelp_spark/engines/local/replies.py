"""Score replies with a stance model."""

from collections import Counter
from typing import Any

import pyarrow as pa

from nelp_spark.engines.local.sentiment import score_on_all_cores
from nelp_spark.engines.local.workspace import LocalWorkspace, on_all_cores
from nelp_spark.inputs.values.sentiment import WordWeights

REPLIES_PER_BATCH = 20_000


def score_replies(
    work: LocalWorkspace, opinions: pa.Table, model: Any, lexicon: WordWeights | None
) -> tuple[pa.Table, dict[int, int]]:
    from nelp_spark.stance.batches import with_stance  # Slow to import, and most data has no text.

    sentiment = score_on_all_cores(opinions["text"], lexicon) if model.needs_sentiment else None

    def score(start: int) -> pa.Table:
        part = slice(start, start + REPLIES_PER_BATCH)
        return with_stance(opinions[part], model, None if sentiment is None else sentiment[part])

    scored = pa.concat_tables(on_all_cores(score, range(0, len(opinions) or 1, REPLIES_PER_BATCH)))
    return scored, Counter(scored["value"].filter(scored["text"].is_valid()).to_pylist())
