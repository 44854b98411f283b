"""Tell one version of this package's code from another."""

import hashlib
from collections.abc import Iterator
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.abc import Traversable


def code_digest() -> str:
    """Return a hash of the package's modules, which is the same in a folder and in a zip file."""
    digest = hashlib.sha256()
    for module in _modules_below(files("nelp_spark")):
        digest.update(hashlib.sha256(module.read_bytes()).digest())
    return digest.hexdigest()


def _modules_below(folder: "Traversable") -> Iterator["Traversable"]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".pyc")):
            yield entry
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _modules_below(entry)
