"""Start Spark for a command. Every setting here gives way to one that the user has made."""

import logging
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from py4j.protocol import Py4JError
from pyspark import SparkConf
from pyspark.errors import PySparkException, PythonException
from pyspark.sql import SparkSession

from nelp_spark.engines.spark.runtime.hadoop import java_cause
from nelp_spark.engines.spark.runtime.launcher import launch_jvm, show_dropped_events
from nelp_spark.engines.spark.runtime.libraries import OWN_SESSION, is_local, is_own
from nelp_spark.engines.spark.runtime.private import (
    connect_to_jvm,
    has_gateway,
    has_running_context,
)
from nelp_spark.errors import NelpError
from nelp_spark.system.deployment import conf_file

PARTITIONS = "spark.sql.shuffle.partitions"
# So many fit a task in the heap of 1 GB that spark-submit gives by default.
ROWS_PER_PARTITION = 500_000
SMALL_INPUT_ROWS = 500_000

DEFAULTS = {
    "spark.app.name": "nelp",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    "spark.sql.broadcastTimeout": "3600",
}
LOCAL_DEFAULTS = {
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.maxResultSize": "0",
}


@contextmanager
def spark_session(verbose: bool = False) -> Iterator[SparkSession]:
    """Use the running session if there is one. Otherwise start one, and stop it afterwards."""
    if has_running_context():
        yield SparkSession.builder.getOrCreate()
        return
    if "PYSPARK_GATEWAY_PORT" not in os.environ and not has_gateway():
        launch_jvm(verbose)
    jvm = connect_to_jvm()
    conf = SparkConf()
    defaults = dict(DEFAULTS)
    if conf.get("spark.master", "local").partition("[")[0] == "local":
        defaults |= LOCAL_DEFAULTS
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    if is_quiet := not verbose and not conf_file("log4j2.properties"):
        if "PYSPARK_GATEWAY_PORT" in os.environ:
            defaults["spark.log.level"] = "OFF"
        logging.getLogger("SQLQueryContextLogger").disabled = True
        logging.getLogger("DataFrameQueryContextLogger").disabled = True
    for name, value in defaults.items():
        conf.setIfMissing(name, value)
    spark = SparkSession.builder.config(conf=conf).getOrCreate()
    spark.conf.set(OWN_SESSION, "true")
    if is_quiet:
        show_dropped_events(jvm)
    try:
        yield spark
    finally:
        spark.stop()


@contextmanager
def brief_failures() -> Iterator[None]:
    """Turn a failure in the JVM or on an executor into its cause alone."""
    try:
        yield
    except (Py4JError, PySparkException) as error:
        raise NelpError(f"the job failed: {cause_of(error)}\n--verbose shows more.") from error


def cause_of(error: Exception) -> str:
    """Return the one line that says why something failed in the JVM or in a Python worker."""
    with suppress(Exception):  # The JVM that holds the cause may be gone.
        lines = [line for line in str(error).splitlines() if re.match(r"[\w.]+Error: ", line)]
        return lines[-1] if isinstance(error, PythonException) and lines else java_cause(error)
    return type(error).__name__


def setting(spark: SparkSession, name: str) -> str:
    """Return one of Spark's settings, or "" if the server keeps it from its clients."""
    try:
        return spark.conf.get(name) or ""
    except PySparkException:
        return ""


def fit_to_input(spark: SparkSession, rows: int) -> None:
    """Size the shuffles from the input, in a session that `spark_session` started."""
    if is_own(spark) and not spark.sparkContext.getConf().contains(PARTITIONS):
        spark.conf.set(PARTITIONS, str(partitions_for(spark, rows)))


def partitions_for(spark: SparkSession, rows: int) -> int:
    """Return the partitions for a shuffle of so many rows, unless the user has set their number."""
    if not is_own(spark) or spark.sparkContext.getConf().contains(PARTITIONS):
        given = setting(spark, PARTITIONS)
        return int(given) if given.isdigit() else 200  # Databricks also accepts "auto".
    cores = spark.sparkContext.defaultParallelism
    partitions = cores * math.ceil(max(rows, 1) / ROWS_PER_PARTITION / cores)
    # On a cluster, more executors may yet arrive, and adaptive execution merges what is too small.
    return partitions if is_local(spark) or rows <= SMALL_INPUT_ROWS else max(200, partitions)
