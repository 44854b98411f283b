"""Apply rules (functions over batches of rows) to a DataFrame, in the executors' Python."""

import gc
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import TypeAlias
from zipimport import zipimporter

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from nelp_spark.engines.spark.runtime.libraries import is_own
from nelp_spark.engines.spark.shared_tables import executor_folder
from nelp_spark.method.batches import Rule
from nelp_spark.method.long_arrays import Space, kept_in
from nelp_spark.system.workspace import Limits

# A user takes about ten times the memory of a link, so `limits.block_links` allows a tenth as many.
LINKS_PER_USER = 10

Batches: TypeAlias = Iterable[pa.RecordBatch]


def applied(rule: Rule, frame: DataFrame, limits: Limits) -> DataFrame:
    """Apply a rule (a function on batches of rows) to a DataFrame, and return its results."""
    schema = from_arrow_schema(rule.schema, prefer_timestamp_ntz=True)
    return frame.select(*rule.reads).mapInArrow(task_for([rule], frame, limits), schema)


def task_for(
    rules: Sequence[Rule], frame: DataFrame, limits: Limits
) -> Callable[[Batches], Batches]:
    """Return a function for `mapInArrow` that passes a partition of `frame` through `rules`.

    Each rule is a function over batches of rows, and gets the results of the one before it.
    """
    # The workers of a user's own session run the user's code too, so they are left as they are.
    may_tune_worker = is_own(frame.sparkSession)
    return partial(_run, rules, limits.block_links // LINKS_PER_USER, may_tune_worker)


def _run(
    rules: Sequence[Rule], most_in_memory: int, may_tune_worker: bool, batches: Batches
) -> Iterator[pa.RecordBatch]:
    folder = executor_folder()
    # A hosted Connect server may keep its workers from the executor's disk.
    space = Space(folder, most_in_memory) if os.access(folder, os.W_OK) else None
    for rule in rules:
        batches = _results(rule, space, batches)
    yield from batches
    if may_tune_worker:
        _shorten_housekeeping(len(sys.modules))


def _results(rule: Rule, space: Space | None, batches: Batches) -> Iterator[pa.RecordBatch]:
    for rows in of_size(batches, rule.batch_rows):
        with kept_in(space):
            found = rule.apply(rows)
        yield from found.to_batches()


@cache
def _shorten_housekeeping(modules: int) -> None:
    """Speed up the garbage collection and the import refresh that PySpark runs between tasks.

    Together they take longer than a small task does. `modules` is the number of loaded modules,
    and is only the cache's key: the work is done again once the worker has imported more.
    """
    # It collects garbage, which would go through every object of the libraries.
    gc.collect()
    gc.freeze()
    # It has each zip importer list its archive again. Python makes a new one when it needs it.
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]


def of_size(batches: Batches, size: int) -> Iterator[pa.Table]:
    """Regroup the batches' rows into tables of `size` rows each. The last may be shorter."""
    held = None
    for batch in batches:
        rows = pa.Table.from_batches([batch])
        held = rows if held is None else pa.concat_tables([held, rows])
        while len(held) >= size:
            yield held.slice(0, size)
            held = held.slice(size)
    if held:
        yield held
