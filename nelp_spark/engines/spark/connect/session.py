"""Reach the Connect server that the environment names."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from nelp_spark.errors import InputError, NelpError
from nelp_spark.system.deployment import given_options

FIRST_RETRIES = 3


def wants_connect() -> bool:
    """Return whether the environment tells PySpark to use Spark Connect.

    Raise an error if a Connect address (sc://) is given as the master, which Spark does not accept.
    """
    if {"SPARK_REMOTE", "SPARK_CONNECT_MODE_ENABLED"} & set(os.environ):
        return True
    options = f"{given_options()}\nMASTER={os.environ.get('MASTER')}"
    if re.search(r"(--master|spark\.master|\bMASTER)[=\s\"']+sc://", options):
        raise InputError(
            "The master is a Spark Connect server (sc://), which Spark does not accept. Name it "
            "with SPARK_REMOTE=sc://HOST:PORT instead, or with spark-submit --remote."
        )
    return False


def running_session() -> SparkSession | None:
    """Return the active Spark Connect session, or None if there is none.

    `getOrCreate` would not do, as it fails for a session whose address is not in the environment.
    """
    if "SPARK_CONNECT_MODE_ENABLED" in os.environ:
        with suppress(PySparkException):
            return SparkSession.active()
    return None


def new_session() -> SparkSession:
    """Open a session, and fail at once if the server does not answer."""
    try:
        spark = SparkSession.builder.getOrCreate()
    except ImportError as error:
        raise NelpError(
            f"Spark Connect lacks a library: {error}\nRun: pip install 'nelp-spark[connect]'"
        ) from None
    except (PySparkException, ValueError) as error:
        # Only the condition is shown, as the message may quote a token in the address.
        condition = re.match(r"\[[A-Z_]+\]", str(error))
        raise InputError(
            f"No Spark Connect session can be opened{f' {condition[0]}' if condition else ''}. "
            "SPARK_REMOTE must have the form sc://HOST:PORT, and no classic session may be running."
        ) from None
    try:
        _greet(spark)
    except PySparkException as error:
        spark.stop()
        details = re.search(r'details = "(.*)"', str(error))
        cause = details[1] if details else str(error).strip().partition("\n")[0]
        raise NelpError(
            f"The Spark Connect server in SPARK_REMOTE does not answer: {cause}\nCorrect the "
            "address, or use the local engine."
        ) from None
    return spark


@contextmanager
def connect_session() -> Iterator[SparkSession]:
    """Use the running session if there is one. Otherwise open one, and close it afterwards."""
    if (running := running_session()) is not None:
        yield running
        return
    spark = new_session()
    try:
        yield spark
    finally:
        spark.stop()


def _greet(spark: SparkSession) -> None:
    """Send a first request with few retries, so that a wrong address fails quickly.

    PySpark's own policy would retry in silence for ten minutes.
    """
    client = spark.client
    if not hasattr(client, "set_retry_policies"):  # PySpark 3.5, which the engine refuses.
        return
    from pyspark.sql.connect.client.retries import DefaultPolicy

    patient = client.get_retry_policies()
    client.set_retry_policies([DefaultPolicy(max_retries=FIRST_RETRIES)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\[RETRIES_EXCEEDED")
        spark.version  # noqa: B018
    client.set_retry_policies(patient)
