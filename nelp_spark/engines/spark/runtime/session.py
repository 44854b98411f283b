"""Start Spark for a command, with default settings that never override the user's own."""

import logging
import math
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark
from py4j.java_gateway import JVMView
from py4j.protocol import Py4JError
from pyspark import SparkConf
from pyspark.errors import PySparkException, PythonException
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from nelp_spark.engines.spark.runtime.hadoop import java_cause
from nelp_spark.engines.spark.runtime.java import check_java
from nelp_spark.engines.spark.runtime.libraries import OWN_SESSION, is_local, is_own
from nelp_spark.engines.spark.runtime.private import (
    connect_to_jvm,
    has_gateway,
    has_running_context,
)
from nelp_spark.errors import NelpError
from nelp_spark.system.deployment import conf_file, given_options
from nelp_spark.system.memory import machine_bytes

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

# Spark 4 always asks for such a module, and Java has no option that silences this.
INCUBATOR_WARNING = re.compile(rb"WARNING: Using incubator modules: [\w., ]+\r?\n?")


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
    """Replace a long error from the JVM or an executor by a `NelpError` with its one-line cause."""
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
    """Return the value of a Spark setting, or "" if it is unset or a Connect server hides it."""
    try:
        return spark.conf.get(name) or ""
    except PySparkException:
        return ""


def fit_to_input(spark: SparkSession, rows: int) -> None:
    """Set Spark's number of shuffle partitions to suit an input of `rows` rows.

    Nothing changes if the user started the session, or has set that number.
    """
    if is_own(spark) and not spark.sparkContext.getConf().contains(PARTITIONS):
        spark.conf.set(PARTITIONS, str(partitions_for(spark, rows)))


def partitions_for(spark: SparkSession, rows: int) -> int:
    """Return how many partitions to use for shuffling `rows` rows.

    If the user started the session or set `spark.sql.shuffle.partitions`, that setting is returned.
    """
    if not is_own(spark) or spark.sparkContext.getConf().contains(PARTITIONS):
        given = setting(spark, PARTITIONS)
        return int(given) if given.isdigit() else 200  # Databricks also accepts "auto".
    cores = spark.sparkContext.defaultParallelism
    partitions = cores * math.ceil(max(rows, 1) / ROWS_PER_PARTITION / cores)
    # On a cluster, more executors may yet arrive, and adaptive execution merges what is too small.
    return partitions if is_local(spark) or rows <= SMALL_INPUT_ROWS else max(200, partitions)


def launch_jvm(verbose: bool) -> None:
    """Start Spark's JVM, with defaults for its memory and logging unless the user has set them.

    These options cannot be changed once the JVM runs.
    """
    check_java(pyspark.__version__)
    given = given_options()
    conf = SparkConf(loadDefaults=False)
    if not any(map(given.__contains__, ("driver.memory", "driver-memory", "DRIVER_MEMORY"))):
        # Python workers and file caches need the other two thirds.
        heap = f"{max(1024, machine_bytes() // 3 >> 20)}m"
        conf.set("spark.driver.memory", os.environ.get("SPARK_DRIVER_MEMORY", heap))
    if "showConsoleProgress" not in given:
        conf.set("spark.ui.showConsoleProgress", "false")
    has_logging = "log4j" in given or "defaultJavaOptions" in given
    if not verbose and not has_logging and not conf_file("log4j2.properties"):
        quiet = Path(__file__).with_name("log4j2.properties").as_uri()
        conf.set("spark.driver.defaultJavaOptions", f"-Dlog4j2.configurationFile={quiet}")
    reading, writing = os.pipe()
    relay = threading.Thread(target=_relay_errors, args=(reading,), daemon=True)
    relay.start()
    try:
        with open(writing, "wb") as errors:
            gateway = launch_gateway(conf, {"stderr": errors})
    except Exception:
        relay.join(5)  # What Java said is the cause.
        raise
    connect_to_jvm(gateway)


def show_dropped_events(jvm: JVMView) -> None:
    """Make Spark log a warning when it drops listener events, even if its log is otherwise off.

    A dropped event may carry a table's row count, and the table then has to be counted again.
    """
    log4j = jvm.org.apache.logging.log4j
    queue = "org.apache.spark.scheduler.AsyncEventQueue"
    with suppress(TypeError):  # Some distributions log through another library.
        log4j.core.config.Configurator.setLevel(queue, log4j.Level.WARN)


def _relay_errors(pipe: int) -> None:
    with open(pipe, "rb", buffering=0) as errors:
        while said := errors.read(1 << 16):
            with suppress(OSError):  # Java would block if this pipe were no longer read.
                os.write(2, INCUBATOR_WARNING.sub(b"", said))
