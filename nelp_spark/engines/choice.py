"""Choose the local or the Spark engine, and start it. Each is imported only when it is needed."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from nelp_spark.engines.protocol import Engine
from nelp_spark.errors import InputError
from nelp_spark.system import deployment
from nelp_spark.system.files import is_remote
from nelp_spark.system.memory import free_bytes
from nelp_spark.system.progress import Progress
from nelp_spark.system.workspace import Limits

# The estimate is rough, and other programs need memory too.
SAFE_SHARE = 0.6


@dataclass(frozen=True)
class Choice:
    name: str
    reason: str


TOO_MANY_CANDIDATES = Choice(
    "spark", "the candidates turned out too many for the memory that is free"
)


def choose_engine(
    wanted: str, paths: Iterable[str], tables: Callable[[Engine], Mapping[str, object]]
) -> Choice:
    """Return whether a job runs on the local engine or on Spark, with the reason.

    `wanted` is "local", "spark" or "auto". `paths` are all the paths that the job reads or writes.
    `tables` returns the tables that it will load, from which its memory is estimated.
    """
    if wanted == "spark":
        return Choice("spark", "it was asked for")
    for path in paths:
        if is_remote(path) or path.startswith("table:"):
            if wanted == "local":
                raise InputError(f"{path} is not on the local disk. Pass --engine spark.")
            return Choice("spark", f"{path} is not on the local disk")
    if wanted == "auto" and (reason := _reason_for_spark()):
        return Choice("spark", reason)
    from nelp_spark.engines.local.capacity import needed_bytes, require_room

    engine = local_engine()
    needed = needed_bytes(engine, tables(engine))
    free = free_bytes()
    if wanted == "local":
        require_room(needed, "This data")
        return Choice("local", "it was asked for")
    reason = (
        f"the data needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are free"
    )
    return Choice("local" if needed <= SAFE_SHARE * free else "spark", reason)


@contextmanager
def started(name: str, verbose: bool = False) -> Iterator[Engine]:
    """Start the engine called "local" or "spark", and yield it.

    A Spark session that this starts is stopped afterwards.
    """
    if name == "local":
        yield local_engine()
        return
    from nelp_spark.engines.spark.starting import commands_engine

    with commands_engine(verbose) as engine:
        yield engine


def local_engine() -> Engine:
    from nelp_spark.engines.local.engine import LocalEngine

    return LocalEngine(Limits(), Progress())


def _reason_for_spark() -> str | None:
    reasons = {
        "this job runs under spark-submit": deployment.under_spark_submit,
        "a Spark session is running": _in_a_session,
        "a Spark Connect session is running": _in_a_connect_session,
        "a Spark master is named": deployment.names_a_master,
        "the default file system is not the local disk": deployment.has_remote_default,
    }
    return next((reason for reason, holds in reasons.items() if holds()), None)


def _in_a_session() -> bool:
    if sys.modules.get("pyspark") is None:  # Importing it would slow down every local run.
        return False
    from nelp_spark.engines.spark.runtime.private import has_running_context

    return has_running_context()


def _in_a_connect_session() -> bool:
    if sys.modules.get("pyspark") is None:
        return False
    from nelp_spark.engines.spark.runtime.private import has_connect_session

    return has_connect_session()
