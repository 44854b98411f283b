"""The local disk, and this machine's cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from nelp_spark.system.files import LocalLocation
from nelp_spark.system.memory import cores
from nelp_spark.system.workspace import Workspace

Part = TypeVar("Part")
PartResult = TypeVar("PartResult")


@dataclass(frozen=True)
class LocalWorkspace(Workspace):
    def location(self, text: str) -> LocalLocation:
        return LocalLocation(text)


def on_all_cores(job: Callable[[Part], PartResult], parts: Iterable[Part]) -> list[PartResult]:
    """Return the job's result for each part, in order. Arrow and compiled loops free the GIL."""
    with ThreadPoolExecutor(cores()) as threads:
        return list(threads.map(job, parts))
