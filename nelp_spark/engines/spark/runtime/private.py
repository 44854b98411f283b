"""Every use of a private name of PySpark, which any release of it may rename or remove.

Each function falls back on a public way to do the same, or else says which name is missing.
"""

import sys
import time
from contextlib import suppress
from pathlib import Path

import pyspark
from py4j.java_gateway import JavaGateway, JavaObject, JVMView
from py4j.protocol import Py4JError
from pyspark import SparkContext, SparkFiles
from pyspark.sql import SparkSession

from nelp_spark.errors import NelpError

# Spark's default for spark.executor.memory.
DEFAULT_EXECUTOR_HEAP = 1 << 30


def has_running_context() -> bool:
    """Return whether a classic SparkContext is running in this process."""
    try:
        return SparkContext._active_spark_context is not None
    except AttributeError:
        return SparkSession.getActiveSession() is not None


def has_connect_session() -> bool:
    """Return whether this process has opened a Spark Connect session."""
    module = sys.modules.get("pyspark.sql.connect.session")
    if module is None:
        return False
    try:
        return module.SparkSession._default_session is not None
    except AttributeError:
        return module.SparkSession.getActiveSession() is not None


def has_gateway() -> bool:
    """Return whether PySpark is known to be connected to a JVM already."""
    return getattr(SparkContext, "_gateway", None) is not None


def connect_to_jvm(gateway: JavaGateway | None = None) -> JVMView:
    """Return PySpark's JVM. If it has none yet, it takes that of `gateway`, or starts one."""
    try:
        initialize = SparkContext._ensure_initialized
    except AttributeError:
        raise _missing("SparkContext._ensure_initialized") from None
    initialize(gateway=gateway)
    return _jvm_in(SparkContext)


def jvm_of(spark: SparkSession) -> JVMView:
    """Return the JVM of a classic session, through which Java's classes are called."""
    return _jvm_in(spark.sparkContext)


def session_state(spark: SparkSession) -> JavaObject:
    """Return the session's state in the JVM, which holds its Hadoop settings and its JARs."""
    try:
        session = spark._jsparkSession
    except AttributeError:
        raise _missing("SparkSession._jsparkSession") from None
    return session.sessionState()


def executor_heap(context: SparkContext) -> int:
    """Return the bytes of an executor's heap, or Spark's default if PySpark does not tell."""
    try:
        return context._jsc.sc().executorMemory() << 20
    except AttributeError:
        return DEFAULT_EXECUTOR_HEAP


def has_python_file(context: SparkContext, name: str) -> bool:
    """Return whether a file of this name has been sent for the executors' Python to import."""
    try:
        return name in (context._python_includes or [])
    except AttributeError:
        return any(Path(file).name == name for file in context.listFiles)


def driver_folder(context: SparkContext) -> Path:
    """Return a folder on the driver's disk that Spark deletes when the application ends."""
    try:
        return Path(context._temp_dir)
    except AttributeError:
        folder = Path(SparkFiles.getRootDirectory(), "nelp")
        folder.mkdir(exist_ok=True)
        return folder


def have_executors_fetch(spark: SparkSession, job: str, uri: str) -> bool:
    """Have every executor, including later ones, copy the folder at `uri` to its own disk.

    Return whether that was arranged. Nothing is done if Spark does not allow it, or if the
    executors could not open the folder because this session has settings for file systems that they
    were not started with. The public `addFile` would copy the folder to the driver too, and cannot
    be undone.
    """
    try:
        context = spark.sparkContext._jsc.sc()
        jvm = jvm_of(spark)
        at_start = jvm.org.apache.spark.deploy.SparkHadoopUtil.get().newConfiguration(
            context.getConf()
        )
        now = session_state(spark).newHadoopConf()
        for prefix in ("fs.", "dfs."):
            if not now.getPropsWithPrefix(prefix).equals(at_start.getPropsWithPrefix(prefix)):
                return False
        context.addedFiles().putIfAbsent(job, jvm.scala.collection.concurrent.TrieMap())
        context.addedFiles().apply(job).putIfAbsent(uri, time.time_ns() // 1_000_000)
    except (AttributeError, TypeError, Py4JError):
        return False
    return True


def stop_fetching(spark: SparkSession, job: str) -> None:
    """Undo a job's calls of `have_executors_fetch`, so that its folders may be deleted."""
    with suppress(AttributeError, Py4JError):
        spark.sparkContext._jsc.sc().addedFiles().remove(job)


def java_exception(error: BaseException) -> JavaObject | None:
    """Return the Java exception behind an error of Py4J or PySpark, or None if none is known."""
    return getattr(error, "java_exception", None) or getattr(error, "_origin", None)


def _jvm_in(context: SparkContext | type[SparkContext]) -> JVMView:
    try:
        return context._jvm
    except AttributeError:
        raise _missing("SparkContext._jvm") from None


def _missing(name: str) -> NelpError:
    return NelpError(
        f"PySpark {pyspark.__version__} has no {name}, which the Spark engine needs. "
        "Install an earlier version of PySpark, or use the local engine."
    )
