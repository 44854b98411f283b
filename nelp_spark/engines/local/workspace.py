"""The local engine's access to files on this machine's disk, and to its processor cores."""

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
    """Call `job` on each of `parts` in parallel threads, and return the results in order.

    Threads are enough, because Arrow and the compiled loops release Python's global lock.
    """
    with ThreadPoolExecutor(cores()) as threads:
        return list(threads.map(job, parts))
