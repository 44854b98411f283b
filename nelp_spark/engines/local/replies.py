"""Work out on the local engine whether each reply agrees or disagrees, with a stance model."""

import json
import os
import subprocess
import sys
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from nelp_spark.engines.local.workspace import LocalWorkspace, cores, on_all_cores
from nelp_spark.inputs.files.columnar import cell_bytes, slices_of
from nelp_spark.inputs.values.sentiment import WordWeights, raw_scores

if TYPE_CHECKING:
    from nelp_spark.stance.model import StanceModel

REPLIES_PER_BATCH = 20_000

COMMENTS_PER_PROCESS = 10_000
BYTES_PER_PROCESS = 4 << 20
# multiprocessing would fork a process that has threads, or run the user's script once more.
WORKER = (
    "import json, sys; from nelp_spark.inputs.values.sentiment import raw_scores; "
    "json.dump(raw_scores(*json.load(sys.stdin)).tolist(), sys.stdout)"
)


def score_replies(
    work: LocalWorkspace, opinions: pa.Table, model: "StanceModel", lexicon: WordWeights | None
) -> tuple[pa.Table, dict[int, int]]:
    from nelp_spark.stance.batches import with_stance  # Slow to import, and most data has no text.

    sentiment = score_on_all_cores(opinions["text"], lexicon) if model.needs_sentiment else None

    def score(start: int) -> pa.Table:
        part = slice(start, start + REPLIES_PER_BATCH)
        return with_stance(opinions[part], model, None if sentiment is None else sentiment[part])

    scored = pa.concat_tables(on_all_cores(score, range(0, len(opinions) or 1, REPLIES_PER_BATCH)))
    return scored, Counter(scored["value"].filter(scored["text"].is_valid()).to_pylist())


def score_on_all_cores(texts: pa.ChunkedArray, lexicon: WordWeights | None) -> NDArray[np.float64]:
    shares = [
        texts[at : at + COMMENTS_PER_PROCESS][rows]
        for at in range(0, len(texts), COMMENTS_PER_PROCESS)
        for rows in slices_of(cell_bytes(texts[at : at + COMMENTS_PER_PROCESS]), BYTES_PER_PROCESS)
    ]
    if len(shares) > 1 and cores() > 1:
        return np.concatenate(on_all_cores(partial(_in_a_process, lexicon=lexicon), shares))
    scores = (score for share in shares for score in raw_scores(share.to_pylist(), lexicon))
    return np.fromiter(scores, np.float64, len(texts))


def _in_a_process(texts: pa.ChunkedArray, lexicon: WordWeights | None) -> NDArray[np.float64]:
    comments = texts.to_pylist()
    try:
        scores = subprocess.run(
            [sys.executable, "-c", WORKER],
            input=json.dumps([comments, lexicon]).encode(),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            check=True,
        ).stdout
        return np.array(json.loads(scores), np.float64)
    except (OSError, ValueError, subprocess.CalledProcessError):
        # An embedded Python, or a limit on processes, only makes it slower.
        return raw_scores(comments, lexicon)
