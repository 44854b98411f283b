"""Apply the shared rules to the batches of a DataFrame, in the executors' Python."""

import gc
import sys
from collections.abc import Iterable, Iterator
from functools import cache, partial
from zipimport import zipimporter

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from nelp_spark.engines.spark.runtime.libraries import is_own
from nelp_spark.method.batches import Rule


def applied(rule: Rule, frame: DataFrame) -> DataFrame:
    """Apply a rule (a function on batches of rows) to a DataFrame, and return its results."""
    rows = frame.select(*rule.reads)
    # The workers of a user's own session run the user's code too, so they are left as they are.
    may_tune_worker = is_own(frame.sparkSession)
    schema = from_arrow_schema(rule.schema, prefer_timestamp_ntz=True)
    return rows.mapInArrow(partial(_run, rule, may_tune_worker), schema)


def _run(
    rule: Rule, may_tune_worker: bool, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for rows in _of_size(batches, rule.batch_rows):
        yield from rule.apply(rows).to_batches()
    if may_tune_worker:
        _shorten_housekeeping(len(sys.modules))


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


def _of_size(batches: Iterable[pa.RecordBatch], size: int) -> Iterator[pa.Table]:
    """Yield the rows in pieces of `size`, and then the rest, whatever Spark's own batches are."""
    held = None
    for batch in batches:
        rows = pa.Table.from_batches([batch])
        held = rows if held is None else pa.concat_tables([held, rows])
        while len(held) >= size:
            yield held.slice(0, size)
            held = held.slice(size)
    if held:
        yield held
