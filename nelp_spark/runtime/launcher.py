"""Start the JVM, tuned for this job, where no spark-submit has started it already."""

import os
import re
import shlex
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pyspark
from pyspark import SparkContext
from pyspark.errors import PySparkRuntimeError

from nelp_spark.runtime import class_cache
from nelp_spark.runtime.java import check_java
from nelp_spark.runtime.progress import log

JAVA_OPTIONS = [
    "-XX:+IgnoreUnrecognizedVMOptions",
    "-XX:-DontCompileHugeMethods",  # Spark generates some.
    # From Java's own small sizes, the first seconds would go to collecting garbage.
    "-XX:MetaspaceSize=400m",
    "-XX:InitialRAMPercentage=12.5",
    "-Darrow.enable_unsafe_memory_access=true",
]
# A small young generation is used again and again, where a large one is fresh memory to be zeroed.
COLLECTOR_OPTIONS = ["-XX:+UseParallelGC", "-XX:NewRatio=9"]
COMPILER_OPTIONS = [
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-DisplayVMOutput",
    # Java's optimising compiler would spend a quarter of a run's processor time on Spark's
    # planner, and reach the loops over rows late. This keeps it to those loops.
    f"-XX:CompilerDirectivesFile={Path(__file__).with_name('compiler.directives')}",
    # Each query has loops of its own. With less inlining, they compile in half the time.
    "-XX:FreqInlineSize=100",
    "-XX:InlineSmallCode=1000",
    "-XX:SweeperThreshold=50",  # The code cache is far from full, so rarely worth a sweep.
]


def launch_jvm(verbose: bool, trains: bool) -> None:
    """Start the JVM, with the options that cannot be set once it runs."""
    version, build = check_java(pyspark.__version__)
    names = ("PYSPARK_SUBMIT_ARGS", "SPARK_SUBMIT_OPTS", "JAVA_TOOL_OPTIONS", "_JAVA_OPTIONS")
    given = " ".join(os.environ.get(name, "") for name in names)
    given += conf_file("spark-defaults.conf") + conf_file("spark-env.sh")
    options = list(JAVA_OPTIONS)
    if "GC" not in given:
        options += COLLECTOR_OPTIONS
    if version >= 17 and "sharing" in build and not re.search("Share|extraClassPath", given):
        # Only a training run loads all the classes that are worth archiving.
        options += class_cache.java_options(build, record=trains)
    if version >= 17 and "Compil" not in given:
        options += COMPILER_OPTIONS
    if sys.platform == "linux":
        options.append("-XX:+UseTransparentHugePages")
    if not verbose and "log4j" not in given and not conf_file("log4j2.properties"):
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
    except PySparkRuntimeError:
        log.info("Java did not start with nelp's tuning. Trying without it.")
        class_cache.forget_recording()
        os.environ["SPARK_SUBMIT_OPTS"] = before.get("SPARK_SUBMIT_OPTS", "")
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


def conf_file(name: str) -> str:
    """Give the lines of a file in Spark's conf folder that are not comments."""
    home = os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent
    path = Path(os.environ.get("SPARK_CONF_DIR") or Path(home, "conf"), name)
    lines = path.read_text(errors="replace").splitlines() if path.is_file() else []
    return "\n".join(line for line in lines if not line.lstrip().startswith("#"))
