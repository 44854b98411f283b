"""Give the executors' Python a checkpoint of edges, as CSR arrays.

Up to `limits.block_links` edges, each Python worker indexes a copy of its own. Beyond that, the
first worker of an executor writes the arrays to its disk, and all map that one copy. Either way
the edges cross the network once for each executor, and never pass through the driver's memory.
"""

import os
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from filelock import FileLock
from pyspark import SparkFiles

from nelp_spark.engines.spark.runtime.hadoop import HadoopLocation
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.errors import NelpError
from nelp_spark.method.batches import Array
from nelp_spark.method.graph import Adjacency, build_adjacencies
from nelp_spark.system.files import Location

EDGES_PER_BATCH = 1_000_000


@dataclass(frozen=True)
class StoredEdges:
    name: str
    path: str | None
    """Where every machine has the Parquet parts. Without it, Spark's files hold them."""
    columns: tuple[str, ...]
    rows: int
    is_mapped: bool

    def adjacencies(self, users: int) -> tuple[Adjacency, Adjacency]:
        return _indexed(self, users)

    def read(self) -> Iterator[list[Array]]:
        rows, folder = 0, Path(self.path or SparkFiles.getRootDirectory())
        parts = folder.glob("part-*" if self.path else f"{self.name}-part-*")
        for part in sorted(parts) if self.rows else []:
            for batch in pq.ParquetFile(part).iter_batches(EDGES_PER_BATCH, columns=self.columns):
                rows += len(batch)
                yield [batch[name].to_numpy() for name in self.columns]
        if rows != self.rows:
            raise NelpError(
                f"An executor finds {rows:,} of the {self.rows:,} rows in {folder}. Choose a "
                "scratch folder that all machines share with --work-dir."
            )


def edges(work: SparkWorkspace, rows: Checkpoint, value: str | None = None) -> StoredEdges:
    columns = ("src", "dst", *filter(None, [value]))
    if not rows.rows:
        return StoredEdges("none", "none", columns, 0, False)
    folder = rows.folder or work.checkpoint(f"edges-{uuid.uuid4().hex}", rows.frame).folder
    assert folder is not None
    if not folder.is_local:
        _add_to_sparks_files(work, folder)
    path = str(folder) if folder.is_local else None
    return StoredEdges(folder.name, path, columns, rows.rows, rows.rows > work.limits.block_links)


def _add_to_sparks_files(work: SparkWorkspace, folder: Location) -> None:
    """Send the parts by way of the driver's disk, as Python cannot read every file system.

    Spark fetches an added file for each new executor while the session lasts, so it must be a copy
    that outlives the scratch folder. Spark removes it.
    """
    context = work.spark.sparkContext
    for part in (entry.location for entry in folder.children()):
        copy = Path(context._temp_dir, f"{folder.name}-{part.name}")
        if part.name.startswith("part-") and not copy.exists():
            HadoopLocation.of(work.spark, part.uri).copy_to_local(copy)
            context.addFile(str(copy))


@lru_cache(maxsize=12)
def _indexed(stored: StoredEdges, users: int) -> tuple[Adjacency, Adjacency]:
    # A hosted Connect server may keep its workers from the executor's disk.
    if not stored.is_mapped or not os.access(SparkFiles.getRootDirectory(), os.W_OK):
        return build_adjacencies(stored.read, users)
    # Spark removes this folder when the executor ends.
    name = "-".join([stored.name, *stored.columns, str(users)])
    folder = Path(SparkFiles.getRootDirectory(), name)
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            _write_arrays(stored, users, folder)
    # Copy-on-write, so that the loops see the kind of array that they were compiled for.
    arrays = [np.asarray(np.load(path, mmap_mode="c")) for path in sorted(folder.iterdir())]
    return Adjacency(*arrays[:3]), Adjacency(*arrays[3:])


def _write_arrays(stored: StoredEdges, users: int, folder: Path) -> None:
    draft = Path(f"{folder}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()

    def allocate(size: int, kind: Any) -> Array:
        path = draft / f"{len(list(draft.iterdir()))}.npy"
        return np.asarray(np.lib.format.open_memmap(path, "w+", kind, (size,)))

    build_adjacencies(stored.read, users, allocate)
    draft.rename(folder)
