"""Apply a stance model to a batch of opinions."""

import numpy as np
import pyarrow as pa

from nelp_spark.stance.model import StanceModel


def with_stance(opinions: pa.Table, model: StanceModel, sentiment: np.ndarray | None) -> pa.Table:
    """Return a batch of opinions in which each reply has been scored from its `text`.

    A reply's `value` becomes 1 (agrees), -1 (disagrees) or 0. A new column `disagreement` runs from
    0 to 1, and is null in rows with no text. `sentiment` is the lexicon's score for each row.
    """
    is_reply = np.array(opinions["text"].is_valid(), bool)
    replies = opinions.filter(is_reply)
    users = replies["user"].cast(pa.string()).to_pylist()
    texts = replies["text"].to_pylist()
    values = opinions["value"].to_numpy().copy()
    disagreement = np.zeros(len(opinions))
    found = model.score(users, texts, None if sentiment is None else sentiment[is_reply])
    disagreement[is_reply], values[is_reply] = found
    scored = opinions.set_column(opinions.column_names.index("value"), "value", [values])
    return scored.append_column("disagreement", pa.array(disagreement, mask=~is_reply))
