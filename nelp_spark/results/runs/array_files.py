"""Keep the arrays that are built from a run's tables in files, which all processes can map.

They go into the hidden folder `.arrays` of the run, so that they are as private as the run, and are
deleted with it. If that cannot be written they go into the user's cache, and otherwise into memory.
Their folder is named after the run's files and this code, so that stale ones are never used.
"""

import hashlib
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import to_arrow
from nelp_spark.method.adjacency import Allocate
from nelp_spark.method.batches import Array
from nelp_spark.method.mapped_arrays import mapped
from nelp_spark.method.shared_table import ArrayBuilder, TableInMemory
from nelp_spark.results.runs.kept_site import graph_table_of
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.results.runs.output import ARRAYS, MARKER
from nelp_spark.system.code_digest import code_digest
from nelp_spark.system.files import Location

SOURCES_OF_ARRAYS = ("graph.parquet", "predictions.parquet")
# In the user's cache, the file of this name holds the path of the run that its folder belongs to.
OWNER = "run"


class MappedGraphTable:
    """The table `graph` of a run on the local engine, as a `SharedTable` with arrays in files.

    A run that has no folder gets its arrays in memory. No lock is taken once an array is there, so
    that neither threads nor a fork can get in each other's way.
    """

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._rows = graph_table_of(run)
        self.schema = self._rows.schema
        self._arrays: dict[str, list[Array]] = {}
        self._folder = Path(str(run.marker.location.parent)) if run.marker else None
        self._version = _version_of(run.marker.location.parent) if run.marker else ""

    def read(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        return TableInMemory(to_arrow(self._rows.select(*columns))).read(columns)

    def cached(self, key: str, build: ArrayBuilder) -> list[Array]:
        if key not in self._arrays:
            self._arrays[key] = self._mapped_or_built(key, build)
        return self._arrays[key]

    def _mapped_or_built(self, key: str, build: ArrayBuilder) -> list[Array]:
        def build_from_this_run(allocate: Allocate) -> list[Array]:
            try:
                return build(allocate)
            finally:  # What was read from a run that has since replaced this one must not be kept.
                self._run.check_unchanged()

        if self._folder is not None:
            for home in (_home_in_run, _home_in_cache):
                with suppress(OSError):
                    folder = home(self._folder) / self._version
                    _remove_other_versions(folder)
                    return mapped(folder / key, build_from_this_run, lasting=True)
        return build_from_this_run(np.zeros)


def _version_of(run: Location) -> str:
    """Return a name that changes with the code, and with any file that arrays are built from."""
    files = [file for table in SOURCES_OF_ARRAYS for file in (run / table).children()]
    facts = [(file.location.name, file.size, file.modified) for file in files]
    return _short_hash(f"{facts}{code_digest()}")


def _home_in_run(run: Path) -> Path:
    (run / ARRAYS).mkdir(exist_ok=True)
    return run / ARRAYS


def _home_in_cache(run: Path) -> Path:
    """Return the folder in the user's cache that holds this run's arrays, and create it if needed.

    It also deletes the cached folders of runs that no longer exist.
    """
    root = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    cache = Path(root, "nelp-spark-arrays")
    cache.mkdir(0o700, parents=True, exist_ok=True)
    home = cache / _short_hash(str(run))
    if not (home / OWNER).exists():
        home.mkdir(exist_ok=True)
        (home / OWNER).write_bytes(os.fsencode(run))
    for owner in cache.glob(f"*/{OWNER}"):
        with suppress(OSError):
            path = os.fsdecode(owner.read_bytes())  # It is empty while it is being written.
            if path and not Path(path, MARKER).exists():
                shutil.rmtree(owner.parent)
    return home


def _remove_other_versions(folder: Path) -> None:
    """Delete the folders beside this one. A process that has mapped their files can go on."""
    for other in folder.parent.iterdir():
        if other != folder and other.is_dir():
            shutil.rmtree(other, ignore_errors=True)


def _short_hash(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]
