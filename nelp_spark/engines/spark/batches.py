"""Apply the shared rules to the batches of a DataFrame, in the executors' Python."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, cast

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from nelp_spark.engines.spark import packing
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.engines.spark.users import with_ids
from nelp_spark.method.batches import Rule

USERS_PER_TASK = 200_000


def rows_of(work: SparkWorkspace, frame: DataFrame) -> Checkpoint:
    return Checkpoint(frame, 0, {})


def frame_of(work: SparkWorkspace, ids: pd.DataFrame) -> DataFrame:
    return work.spark.createDataFrame(ids.to_numpy().tolist(), "src string, dst string")


def every_user(work: SparkWorkspace, count: int) -> Checkpoint:
    tasks = work.cores * (1 + count // (USERS_PER_TASK * work.cores))
    users = work.spark.range(count, numPartitions=tasks)
    return Checkpoint(users.selectExpr("int(id) AS user"), count, {})


def from_pandas(work: SparkWorkspace, pairs: pd.DataFrame) -> Checkpoint:
    schema = "src int, dst int"
    if pairs.empty:
        return Checkpoint(work.spark.range(0).selectExpr("0 AS src", "0 AS dst"), 0, {})
    return Checkpoint(work.spark.createDataFrame(pairs, schema), len(pairs), {})


def derive(work: SparkWorkspace, name: str, *parts: tuple[Rule, Checkpoint]) -> Checkpoint:
    found = reduce(DataFrame.union, (applied(rule, rows.frame) for rule, rows in parts))
    return work.checkpoint(name, found)


def collect(work: SparkWorkspace, rule: Rule, rows: Checkpoint) -> pd.DataFrame:
    return collected(rule, rows.frame)


def export(work: SparkWorkspace, rule: Rule, rows: Checkpoint, users: Checkpoint) -> DataFrame:
    return with_ids(work, applied(rule, rows.frame), users, "src", "dst")


def applied(rule: Rule, frame: DataFrame) -> DataFrame:
    pack = packing.pack

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from pack(rule.apply(packing.unpack(pa.Table.from_batches([batch])))).to_batches()

    if rule.reads and set(rule.reads) <= set(frame.columns):
        frame = frame.select(*rule.reads)
    return frame.mapInArrow(run, from_arrow_schema(pack(rule.schema.empty_table()).schema))


def collected(rule: Rule, frame: DataFrame) -> pd.DataFrame:
    rows = packing.unpack(as_arrow(applied(rule, frame)))
    return rows.select(list(rule.columns)).cast(rule.schema).to_pandas()


def as_arrow(frame: DataFrame) -> pa.Table:
    """Bring a bounded frame to the driver."""
    if hasattr(frame, "toArrow"):
        return frame.toArrow()
    schema = to_arrow_schema(frame.schema)  # Spark 3.5 has only the method behind `toPandas`.
    return pa.concat_tables(
        [
            schema.empty_table(),
            *(pa.table(b.columns, schema=schema) for b in cast(Any, frame)._collect_as_arrow()),
        ]
    )
