"""The Python interface's side of Spark: the user's own session, tables and graphs."""

import uuid
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from graphframes import GraphFrame
from pyspark.sql import DataFrame

from nelp_spark.engines.spark.engine import SparkEngine
from nelp_spark.engines.spark.starting import engine_on, users_engine
from nelp_spark.system.files import Location

ROWS_PER_PART = 1_000_000


def engine() -> SparkEngine:
    return users_engine()


def default_work_dir() -> str | None:
    return engine().default_work_dir()


def upload(work: Any, table: pa.Table, folder: Location) -> DataFrame:
    """Hand a table in memory to Spark as Parquet, which needs no setting of the session."""
    folder /= f"upload-{uuid.uuid4().hex}"
    for start in range(0, max(len(table), 1), ROWS_PER_PART):
        content = pa.BufferOutputStream()
        pq.write_table(table[start : start + ROWS_PER_PART], content)
        (folder / f"part-{start}.parquet").write_bytes(content.getvalue().to_pybytes())
    return work.open_parquet(folder)


def graph_of(users: DataFrame, edges: DataFrame) -> GraphFrame:
    return engine_on(users.sparkSession).graph(users, edges)
