"""Get this package to a Connect server's Python workers, and check that they can run it."""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from weakref import WeakSet

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from nelp_spark import __version__
from nelp_spark.engines.spark.runtime.libraries import ARCHIVE, write_archive
from nelp_spark.engines.spark.runtime.session import cause_of
from nelp_spark.errors import NelpError

_prepared: WeakSet[SparkSession] = WeakSet()


def prepare_workers(spark: SparkSession) -> None:
    """Send this package to the server's Python workers, once for each session.

    Raise an error unless a worker then imports the same version as the client.
    """
    if spark in _prepared:
        return
    with suppress(Exception):  # A server may refuse artifacts, and have the package installed.
        _send_package(spark)
    try:
        version = _version_on_a_worker(spark)
        problem = None if version == __version__ else f"they import nelp-spark {version}"
    except PySparkException as error:
        problem = cause_of(error)
    if problem:
        raise NelpError(
            f"The Spark Connect server's Python workers cannot run this job: {problem}\nThey need "
            f"Python {sys.version_info.major}.{sys.version_info.minor} with nelp-spark "
            f"{__version__} and its libraries, and the server must allow mapInArrow. Install them "
            "there (on Databricks, with %pip), or use the local engine."
        )
    _prepared.add(spark)


def _send_package(spark: SparkSession) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = write_archive(Path(folder, ARCHIVE))
        try:
            spark.addArtifacts(str(archive), pyfile=True)
        finally:  # PySpark puts it on this Python's path too.
            sys.path[:] = [entry for entry in sys.path if entry != str(archive)]


def _version_on_a_worker(spark: SparkSession) -> str:
    def look(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for name in ("nelp_spark.model.predictions", "nelp_spark.engines.spark.shared_tables"):
            import_module(name)
        version = import_module("nelp_spark").__version__
        return (pa.record_batch({"version": [version]}) for _ in batches)

    return str(spark.range(1, numPartitions=1).mapInArrow(look, "version string").collect()[0][0])
