"""Start the JVM, where no spark-submit has started it already."""

import os
import re
import threading
from contextlib import suppress
from pathlib import Path

import pyspark
from py4j.java_gateway import JVMView
from pyspark import SparkConf
from pyspark.java_gateway import launch_gateway

from nelp_spark.engines.spark.runtime.java import check_java
from nelp_spark.engines.spark.runtime.private import connect_to_jvm
from nelp_spark.system.deployment import conf_file, given_options
from nelp_spark.system.memory import machine_bytes

# Spark 4 always asks for such a module, and Java has no option that silences this.
INCUBATOR_WARNING = re.compile(rb"WARNING: Using incubator modules: [\w., ]+\r?\n?")


def launch_jvm(verbose: bool) -> None:
    """Start the JVM with the options that cannot be set once it runs, unless the user has."""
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
    """Let Spark say that it drops listener events, even if its log is off: each costs a recount."""
    log4j = jvm.org.apache.logging.log4j
    queue = "org.apache.spark.scheduler.AsyncEventQueue"
    with suppress(TypeError):  # Some distributions log through another library.
        log4j.core.config.Configurator.setLevel(queue, log4j.Level.WARN)


def _relay_errors(pipe: int) -> None:
    with open(pipe, "rb", buffering=0) as errors:
        while said := errors.read(1 << 16):
            with suppress(OSError):  # Java would block if this pipe were no longer read.
                os.write(2, INCUBATOR_WARNING.sub(b"", said))
