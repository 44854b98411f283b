"""Find the session, classic or Connect, and return the engine that suits it."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from graphframes import GraphFrame
from pyspark.sql import DataFrame, SparkSession

from nelp_spark.engines.spark.connect import session as connect
from nelp_spark.engines.spark.connect.engine import ConnectEngine
from nelp_spark.engines.spark.engine import SparkEngine
from nelp_spark.engines.spark.runtime.libraries import is_connect
from nelp_spark.engines.spark.runtime.session import brief_failures, spark_session


def engine_on(spark: SparkSession) -> SparkEngine:
    return ConnectEngine.on(spark) if is_connect(spark) else SparkEngine.on(spark)


def users_engine() -> SparkEngine:
    """Return an engine on the session of the user's program, which is started if need be."""
    if connect.wants_connect():
        return engine_on(connect.running_session() or connect.new_session())
    return engine_on(SparkSession.builder.getOrCreate())


@contextmanager
def commands_engine(verbose: bool) -> Iterator[SparkEngine]:
    """Yield an engine for a command. A session that this starts is stopped afterwards."""
    session = connect.connect_session() if connect.wants_connect() else spark_session(verbose)
    with session as spark, nullcontext() if verbose else brief_failures():
        yield engine_on(spark)


def graph_frame(users: DataFrame, edges: DataFrame) -> GraphFrame:
    """Return a GraphFrame on the session that these tables belong to."""
    return engine_on(users.sparkSession).graph_frame(users, edges)
