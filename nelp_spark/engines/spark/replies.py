"""Work out on Spark whether each reply agrees or disagrees, with a stance model."""

import uuid
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import DoubleType, StructField, StructType

from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace
from nelp_spark.inputs.values.sentiment import WordWeights, raw_scores

if TYPE_CHECKING:
    from nelp_spark.stance.model import StanceModel


def score_replies(
    work: SparkWorkspace, opinions: DataFrame, model: "StanceModel", lexicon: WordWeights | None
) -> tuple[DataFrame, dict[int, int]]:
    def score(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        from nelp_spark.stance.batches import with_stance

        for batch in batches:
            raw = raw_scores(batch["text"].to_pylist(), lexicon) if model.needs_sentiment else None
            yield from with_stance(pa.Table.from_batches([batch]), model, raw).to_batches()

    columns = [(field.name, field.dataType) for field in opinions.schema]
    schema = StructType([StructField(*c) for c in [*columns, ("disagreement", DoubleType())]])
    # One file may hold all the replies, and they are slow to score.
    spread = opinions.repartition(max(work.cores, work.partitions_of(opinions)))
    counts = {str(v): f"count_if(text IS NOT NULL AND value = {v})" for v in (-1, 0, 1)}
    scored = work.checkpoint(
        f"stance-{uuid.uuid4().hex}", spread.mapInArrow(score, schema), **counts
    )
    return scored.frame, {int(value): scored.totals[value] for value in counts}
