"""Loops that Numba compiles."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(loop: Loop) -> Loop:
    """Compile `loop` at its first call, so that it runs without the GIL, and cache it on disk."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher: Any = numba.njit(cache=True, **options)(loop)
    except (RuntimeError, OSError):  # No folder can be written, as in a read-only install.
        return numba.njit(**options)(loop)
    load, save = dispatcher._cache.load_overload, dispatcher._cache.save_overload

    def load_if_sound(*signature: Any) -> Any:
        try:
            return load(*signature)
        except Exception:  # A kill or a full disk has cut a file short. Compile it again.
            with suppress(OSError):
                dispatcher._cache.flush()
            return None

    def save_if_possible(*compilation: Any) -> None:
        try:
            save(*compilation)
        except Exception:  # A full disk, or a package that runs from an archive.
            dispatcher._cache.disable()

    dispatcher._cache.load_overload = load_if_sound
    dispatcher._cache.save_overload = save_if_possible
    return dispatcher
