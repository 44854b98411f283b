"""Arrays in files, which one process builds and any number of them map into memory."""

import shutil
from pathlib import Path

import numpy as np
from filelock import FileLock
from numpy.typing import DTypeLike

from nelp_spark.method.batches import Array
from nelp_spark.method.long_arrays import reserve
from nelp_spark.method.shared_table import ArrayBuilder

COUNT = "count"


def mapped(folder: Path, build: ArrayBuilder, lasting: bool = False) -> list[Array]:
    """Return the arrays in `folder`, which are first built there if they are missing or damaged.

    The folder appears whole or not at all, and others wait while one process builds it. `lasting`
    waits for the disk, so that this holds after a power cut too. Arrays that are there already need
    no right to write.
    """
    if (arrays := _opened(folder)) is not None:
        return arrays
    folder.parent.mkdir(exist_ok=True)
    with FileLock(f"{folder}.lock"):
        if (arrays := _opened(folder)) is not None:
            return arrays
        draft = Path(f"{folder}.draft")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.rmtree(draft, ignore_errors=True)
        try:
            _build_in(draft, build, lasting)
            draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return _load(folder)


def _opened(folder: Path) -> list[Array] | None:
    """Return the arrays in the folder, or None if any is missing or cut short."""
    try:
        return _load(folder)
    except (FileNotFoundError, EOFError, ValueError):
        return None


def _load(folder: Path) -> list[Array]:
    count = int((folder / COUNT).read_text())
    # Copy-on-write, so that the loops see the kind of array that they were compiled for.
    return [np.asarray(np.load(folder / f"{at}.npy", mmap_mode="c")) for at in range(count)]


def _build_in(draft: Path, build: ArrayBuilder, lasting: bool) -> None:
    files: list[np.memmap] = []

    def allocate(size: int, kind: DTypeLike) -> Array:
        path = draft / f"{len(files)}.npy"
        files.append(np.lib.format.open_memmap(path, "w+", kind, (size,)))
        with path.open("r+b") as file:
            reserve(file.fileno(), path.stat().st_size)
        return np.asarray(files[-1])

    draft.mkdir()
    build(allocate)
    if lasting:
        for file in files:
            file.flush()
    (draft / COUNT).write_text(str(len(files)))
