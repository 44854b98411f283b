"""Compare the ids of several columns. Only a few counts and examples reach the driver."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import add

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.inputs.reader import IdColumn, IdGroup
from nelp_spark.inputs.values.spelling import MOST_GROUPS, fold


def group_ids(columns: Sequence[IdColumn]) -> list[IdGroup]:
    places = range(len(columns))
    counts = (F.sum(F.expr(f"if(place = {at}, count, 0)")).alias(f"rows{at}") for at in places)
    ids = _stacked(columns).groupBy("id").agg(*counts)
    membership = reduce(
        add, (F.when(F.col(f"rows{at}") > 0, 1 << at).otherwise(0) for at in places)
    )
    commonest = (F.max(F.struct(f"rows{at}", "id")) for at in places)
    groups = ids.groupBy(membership).agg(F.count("*"), F.min("id"), *commonest).collect()
    return [IdGroup(row[0], row[1], row[2], list(map(tuple, row[3:]))) for row in sorted(groups)]


def spellings(columns: Sequence[IdColumn]) -> list[list[str]]:
    ids = _stacked(columns).select("id").where(F.col("id").isNotNull())
    if ids.where(~F.col("id").rlike("^[0-9]+$")).isEmpty():
        return []
    folded = ids.distinct().mapInArrow(_with_keys, "key string, id string")
    groups = folded.groupBy("key").agg(F.sort_array(F.collect_list("id")).alias("ids"))
    return [row["ids"] for row in groups.where(F.size("ids") > 1).orderBy("key").head(MOST_GROUPS)]


def _stacked(columns: Sequence[IdColumn]) -> DataFrame:
    kinds = {dict(frame.dtypes)[name] for frame, name in columns}
    kind = "string" if len(kinds) > 1 else kinds.pop()
    frames = (
        frame.groupBy(F.col(name).cast(kind).alias("id")).count().withColumn("place", F.lit(at))
        for at, (frame, name) in enumerate(columns)
    )
    return reduce(DataFrame.union, frames)


def _with_keys(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch([fold(batch["id"]), batch["id"]], names=["key", "id"])
