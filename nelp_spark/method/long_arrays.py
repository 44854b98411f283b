"""Arrays that grow with the graph, such as the mark for each user that a compiled loop needs.

They are plain memory, unless an engine has called `kept_in`. Then the long ones are temporary files
that are mapped into memory, so the system can page them out.
"""

import mmap
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from nelp_spark.method.batches import Array


@dataclass(frozen=True)
class Space:
    """Where one task keeps its long arrays. It serves one thread, and is dropped after an error."""

    folder: Path
    most_in_memory: int
    """An array with more entries than this is a file."""
    reused: dict[tuple[str, int], Array] = field(default_factory=dict)


_space: ContextVar[Space | None] = ContextVar("space", default=None)


@contextmanager
def kept_in(space: Space | None) -> Iterator[None]:
    """Make long arrays that are created inside the `with` block files in `space`.

    If `space` is None, they are plain memory.
    """
    token = _space.set(space)
    try:
        yield
    finally:
        _space.reset(token)


def zeros(size: int, kind: DTypeLike) -> Array:
    """Return a new array of zeros. A long one may be a temporary file, deleted with the array."""
    space = _space_for(size)
    if space is None:
        return np.zeros(size, kind)
    length = size * np.dtype(kind).itemsize
    with tempfile.TemporaryFile(dir=space.folder) as file:
        file.truncate(length)
        reserve(file.fileno(), length)
        return np.frombuffer(mmap.mmap(file.fileno(), length), kind)


def marks(purpose: str, size: int, kind: DTypeLike) -> Array:
    """Return a scratch array of zeros, which the caller must set back to zeros after use.

    A long one is a file that all batches of a task share, one for each `purpose`, such as "hops".
    So a batch costs no more on a larger graph.
    """
    space = _space_for(size)
    if space is None:
        return np.zeros(size, kind)
    if (purpose, size) not in space.reused:
        space.reused[purpose, size] = zeros(size, kind)
    return space.reused[purpose, size]


def room(purpose: str, size: int, kind: DTypeLike) -> Array:
    """Return a scratch array with arbitrary contents, which the caller need not clear after use.

    A long one is a file that all batches of a task share, one for each `purpose`, such as "queue".
    """
    return marks(purpose, size, kind) if _space_for(size) else np.empty(size, kind)


def reserve(file: int, length: int) -> None:
    """Allocate `length` bytes of disk for an open file, so that a full disk raises an error here.

    Writing to a mapped file on a full disk would kill the process.
    """
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(file, 0, length)


def _space_for(size: int) -> Space | None:
    space = _space.get()
    return space if space and size > space.most_in_memory else None
