"""Compile loops with Numba. This is the only file that uses private names of Numba."""

import hashlib
import os
import sys
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba

from nelp_spark.system.progress import log

Loop = TypeVar("Loop", bound=Callable[..., object])


def compiled(loop: Loop) -> Loop:
    """Compile `loop` at its first call, so that it runs without the GIL, and cache it on disk."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return loop
    njit = partial(numba.njit, nogil=True, error_model="numpy")
    try:
        if archive := getattr(sys.modules[loop.__module__].__loader__, "archive", None):
            source = _stand_in(archive) / f"{loop.__module__}.py"
            with suppress(FileExistsError):
                source.touch(exist_ok=False)
            loop.__code__ = loop.__code__.replace(co_filename=str(source))
        dispatcher: Any = njit(cache=True)(loop)
    except (RuntimeError, OSError):  # No folder can be written, as in a read-only install.
        dispatcher = njit()(loop)
    survive_cache_failures(dispatcher)
    return dispatcher


def survive_cache_failures(dispatcher: object) -> None:
    """Make a compiled loop carry on if its cache on disk is damaged, or cannot be written.

    If Numba lacks the private names that this needs, the loop keeps Numba's ordinary cache.
    """
    try:
        disk_cache = vars(dispatcher)["_cache"]
        load = disk_cache.load_overload
        save = disk_cache.save_overload
        flush = disk_cache.flush
        disable = disk_cache.disable
    except (KeyError, AttributeError):
        return

    def load_if_sound(*signature: object) -> object:
        try:
            machine_code = load(*signature)
        except Exception:  # A kill or a full disk has cut a file short. Compile it again.
            with suppress(OSError):
                flush()
            machine_code = None
        if machine_code is None:
            _announce_compiling()
        return machine_code

    def save_if_possible(*compilation: object) -> None:
        try:
            save(*compilation)
        except Exception:  # A full disk.
            disable()

    disk_cache.load_overload = load_if_sound
    disk_cache.save_overload = save_if_possible


@cache
def _announce_compiling() -> None:
    """Tell the user that code is being compiled. Only the first call in a process does."""
    log.info("  Compiling code for this machine, as a first run must. It can take up to a minute.")


@cache
def _stand_in(archive: str) -> Path:
    """Return a folder for this version of a zipped package, beside which Numba keeps its loops.

    Numba would key them on the zip's path, which is new in each Spark application.
    """
    with zipfile.ZipFile(archive) as zipped:
        contents = sorted((file.filename, file.CRC) for file in zipped.infolist())
    digest = hashlib.sha256(repr(contents).encode()).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home, tempfile.gettempdir())):
        folder = Path(root, f"nelp-spark-loops-{digest}")
        with suppress(OSError):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            # The cache is code, so it must be no other user's.
            if os.name != "posix" or folder.lstat().st_uid == os.getuid():
                return folder
    raise OSError("There is no folder for compiled loops.")
