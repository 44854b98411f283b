"""Start Spark for a command. Every setting here gives way to one that the user has made."""

import logging
import math
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pyspark
from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

from nelp_spark.runtime import class_cache
from nelp_spark.runtime.java import check_java
from nelp_spark.runtime.libraries import OWN_SESSION, is_local, is_own

ROWS_PER_PARTITION = 6_000_000
SMALL_INPUT_ROWS = 500_000

DEFAULTS = {
    "spark.app.name": "nelp",
    "spark.ui.showConsoleProgress": "false",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    "spark.sql.execution.arrow.pyspark.fallback.enabled": "false",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.broadcastTimeout": "3600",
    "spark.sql.codegen.cache.maxEntries": "2000",
}
LOCAL_DEFAULTS = {
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.maxResultSize": "0",
    "spark.broadcast.compress": "false",
    "spark.sql.artifact.isolation.enabled": "false",
    # Joins and partitions are sized from counted rows, so planning again only adds latency.
    "spark.sql.adaptive.enabled": "false",
}
JAVA_OPTIONS = [
    "-XX:+IgnoreUnrecognizedVMOptions",
    "-XX:-DontCompileHugeMethods",  # Spark generates some.
    "-Darrow.enable_unsafe_memory_access=true",
]


@contextmanager
def spark_session(verbose: bool = False, trains: bool = False) -> Iterator[SparkSession]:
    """Use the running session if there is one. Otherwise start one, and stop it afterwards."""
    if SparkContext._active_spark_context is not None:
        yield SparkSession.builder.getOrCreate()
        return
    if "PYSPARK_GATEWAY_PORT" not in os.environ and SparkContext._gateway is None:
        _launch_jvm(verbose, trains)
    SparkContext._ensure_initialized()
    conf = SparkConf()
    defaults = dict(DEFAULTS)
    if conf.get("spark.master", "local").partition("[")[0] == "local":
        defaults |= LOCAL_DEFAULTS
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        if Path(__file__).is_file():
            defaults["spark.python.daemon.module"] = "nelp_spark.runtime.daemon"
    if not verbose and not _conf_file("log4j2.properties"):
        if "PYSPARK_GATEWAY_PORT" in os.environ:
            defaults["spark.log.level"] = "OFF"
        logging.getLogger("SQLQueryContextLogger").disabled = True
        logging.getLogger("DataFrameQueryContextLogger").disabled = True
    for name, value in defaults.items():
        conf.setIfMissing(name, value)
    spark = SparkSession.builder.config(conf=conf).getOrCreate()
    spark.conf.set(OWN_SESSION, "true")
    succeeded = False
    try:
        yield spark
        succeeded = True
    finally:
        class_cache.finish_recording(succeeded)
        spark.stop()


def fit_to_input(spark: SparkSession, rows: int) -> None:
    """Size the shuffles from the input, in a session that `spark_session` started."""
    if not is_own(spark):
        return
    cores = spark.sparkContext.defaultParallelism
    partitions = cores * math.ceil(max(rows, 1) / ROWS_PER_PARTITION / cores)
    sized = {"spark.sql.shuffle.partitions": str(partitions)}
    if not is_local(spark) and rows > SMALL_INPUT_ROWS:
        # More executors may yet arrive, and adaptive execution merges what is too small.
        sized["spark.sql.shuffle.partitions"] = str(max(200, 4 * partitions))
    given = spark.sparkContext.getConf()
    for name, value in sized.items():
        if not given.contains(name):
            spark.conf.set(name, value)


def _launch_jvm(verbose: bool, trains: bool) -> None:
    """Start the JVM, with the options that cannot be set once it runs."""
    version, build = check_java(pyspark.__version__)
    names = ("PYSPARK_SUBMIT_ARGS", "SPARK_SUBMIT_OPTS", "JAVA_TOOL_OPTIONS", "_JAVA_OPTIONS")
    given = " ".join(os.environ.get(name, "") for name in names)
    given += _conf_file("spark-defaults.conf") + _conf_file("spark-env.sh")
    options = list(JAVA_OPTIONS)
    if "GC" not in given:
        options.append("-XX:+UseParallelGC")
    if version >= 17 and "Share" not in given and "extraClassPath" not in given:
        # Only a training run loads all the classes that are worth archiving.
        options += class_cache.java_options(build, record=trains)
    if version >= 17 and "Compil" not in given:
        # Java's optimising compiler would spend a quarter of a run's processor time on Spark's
        # planner, and reach the loops over rows late. This keeps it to those loops.
        directives = Path(__file__).with_name("compiler.directives")
        options += ["-XX:+UnlockDiagnosticVMOptions", "-XX:-DisplayVMOutput"]
        options.append(f"-XX:CompilerDirectivesFile={directives}")
    if sys.platform == "linux":
        options.append("-XX:+UseTransparentHugePages")
    if not verbose and "log4j" not in given and not _conf_file("log4j2.properties"):
        quiet = Path(__file__).with_name("log4j2.properties")
        options.append(f"-Dlog4j2.configurationFile={quiet.as_uri()}")
    before = dict(os.environ)
    os.environ["SPARK_SUBMIT_OPTS"] = f"{shlex.join(options)} {before.get('SPARK_SUBMIT_OPTS', '')}"
    if "driver.memory" not in given:
        os.environ.setdefault("SPARK_DRIVER_MEMORY", f"{_heap_megabytes()}m")
    if "showConsoleProgress" not in given:  # PySpark's launcher would switch it on.
        arguments = before.get("PYSPARK_SUBMIT_ARGS", "pyspark-shell")
        os.environ["PYSPARK_SUBMIT_ARGS"] = f"--conf spark.ui.showConsoleProgress=false {arguments}"
    if "master" not in given and "MASTER" not in os.environ:
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    try:
        SparkContext._ensure_initialized()
    finally:
        os.environ.clear()
        os.environ.update(before)


def _heap_megabytes() -> int:
    """Take a third of the machine or container: Python workers and file caches need the rest."""
    memory = psutil.virtual_memory().total
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return max(1024, memory // 3 >> 20)


def _conf_file(name: str) -> str:
    """Give the lines of a file in Spark's conf folder that are not comments."""
    home = os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent
    path = Path(os.environ.get("SPARK_CONF_DIR") or Path(home, "conf"), name)
    lines = path.read_text(errors="replace").splitlines() if path.is_file() else []
    return "\n".join(line for line in lines if not line.lstrip().startswith("#"))
