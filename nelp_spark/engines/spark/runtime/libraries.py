"""Put GraphFrames on the driver, and this package on the executors, of a running session."""

import shlex
import sys
import tempfile
import zipfile
from pathlib import Path

from py4j.java_gateway import JVMView
from py4j.protocol import Py4JError
from pyspark.sql import SparkSession

from nelp_spark.engines.spark.runtime.jars import jars_for, obtain
from nelp_spark.engines.spark.runtime.private import (
    driver_folder,
    executor_heap,
    has_python_file,
    jvm_of,
    session_state,
)
from nelp_spark.errors import NelpError

ARCHIVE = "nelp_spark_shipped.zip"
OWN_SESSION = "spark.nelp.ownSession"
PACKAGE = Path(__file__).parents[3]


def is_connect(spark: SparkSession) -> bool:
    """Whether this is a Spark Connect session, with no JVM and no SparkContext."""
    return any(kind.__module__ == "pyspark.sql.connect.session" for kind in type(spark).__mro__)


def is_local(spark: SparkSession) -> bool:
    return str(spark.sparkContext.master).partition("[")[0] == "local"


def is_own(spark: SparkSession) -> bool:
    """Whether a `nelp` command started this session, and so may tune it."""
    return not is_connect(spark) and spark.conf.get(OWN_SESSION, None) is not None


def smallest_heap(spark: SparkSession) -> int:
    """Return the size in bytes of the smaller of two Java heaps: the driver's and an executor's."""
    driver: int = jvm_of(spark).Runtime.getRuntime().maxMemory()
    if is_local(spark):
        return driver
    return min(driver, executor_heap(spark.sparkContext))


def graphframes_jars(jvm: JVMView, spark_version: str) -> list[Path]:
    """Return the paths of the GraphFrames JARs for this Spark, downloading them if need be."""
    scala = jvm.scala.util.Properties.versionNumberString().rpartition(".")[0]
    central = jvm.org.apache.ivy.plugins.resolver.IBiblioResolver.DEFAULT_M2_ROOT
    return obtain(jars_for(spark_version, scala), central)


def load_graphframes(spark: SparkSession) -> None:
    """Add the GraphFrames JARs to the running session, unless Spark already has them."""
    if _has_graphframes(spark):
        return
    paths = graphframes_jars(jvm_of(spark), spark.version)
    try:
        _add_jars(spark, paths)
        loaded = _has_graphframes(spark)
    except Py4JError:
        loaded = False
    if not loaded:
        master = ["--master", str(spark.sparkContext.master)]
        command = ["spark-submit", *master, "--jars", ",".join(map(str, paths)), *sys.argv]
        raise NelpError(
            "GraphFrames cannot be loaded now that Spark has started. Run this instead:\n"
            f"  {shlex.join(command)}"
        )


def ship_package(spark: SparkSession) -> None:
    """Send this package's code to the executors, so that they need not have it installed."""
    context = spark.sparkContext
    # A package that is not a folder came in an archive, through --py-files.
    if not PACKAGE.is_dir() or has_python_file(context, ARCHIVE):
        return
    if is_local(spark) and is_own(spark):  # Its workers run the driver's Python.
        return
    # Executors fetch the archive from here for as long as the session lasts; Spark removes it.
    archive = Path(tempfile.mkdtemp(dir=driver_folder(context)), ARCHIVE)
    context.addPyFile(str(write_archive(archive)))


def write_archive(archive: Path) -> Path:
    """Write this package's code as a zip file that Python can import from."""
    with zipfile.ZipFile(archive, "w") as zipped:
        for path in sorted(PACKAGE.rglob("*.py")):
            zipped.write(path, path.relative_to(PACKAGE.parent))
    return archive


def _add_jars(spark: SparkSession, paths: list[Path]) -> None:
    for path in paths:
        session_state(spark).resourceLoader().addJar(path.as_uri())


def _has_graphframes(spark: SparkSession) -> bool:
    loader = jvm_of(spark).Thread.currentThread().getContextClassLoader()
    return loader.getResource("org/graphframes/GraphFramePythonAPI.class") is not None
