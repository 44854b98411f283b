"""How much of the machine this process may use: its memory, its cores and its BLAS threads."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import psutil

CONTROL_GROUPS = Path("/sys/fs/cgroup")
MEMBERSHIPS = Path("/proc/self/cgroup")
_BLAS = threading.RLock()


def machine_bytes() -> int:
    """Return the machine's total memory in bytes, or the container's limit if that is less."""
    limits = [psutil.virtual_memory().total]
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            limits += _numbers_in(group / name)
    return int(min(limits))


def free_bytes() -> int:
    """Return the bytes of memory that this process can still allocate.

    The limits of the machine, of the container and of `ulimit` all count.
    """
    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available, machine_bytes() - used.rss]
    for limit, counted in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, limit) and (cap := process.rlimit(getattr(psutil, limit))[0]) >= 0:
            free.append(cap - getattr(used, counted))
    return int(max(0, min(free)))


def cores() -> int:
    """Return how many threads can run at once, under the CPU affinity and any container's quota."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for group in _control_groups("cpu"):
        quota = _numbers_in(group / "cpu.max") or _numbers_in(
            group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        )
        if len(quota) == 2 and min(quota) > 0:
            limits.append(math.ceil(quota[0] / quota[1]))
    return min(filter(None, limits), default=1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit the linear algebra library (BLAS) to one thread inside the block.

    The last digits of a sum depend on the number of threads. The limit applies to the whole
    process, so Python threads take turns in the block, and each restores the limit.
    """
    from threadpoolctl import threadpool_limits

    with _BLAS, threadpool_limits(1, "blas"):
        yield


def _control_groups(controller: str) -> list[Path]:
    """Return the folders of this process's Linux control group (cgroup) and of its ancestors.

    They hold the limits for `controller`, which is "memory" or "cpu". Cgroups v1 and v2 both work.
    """
    folders = []
    with suppress(OSError):
        for line in MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root = CONTROL_GROUPS / (controllers and controller)
                group = PurePosixPath(path[1:])
                folders += [root / folder for folder in (group, *group.parents)]
    return folders


def _numbers_in(*files: Path) -> list[int]:
    """Return the integers in these files, or [] if a file is missing or says "max" (no limit)."""
    try:
        return [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
