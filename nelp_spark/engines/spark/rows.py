"""The Spark engine's tables: a DataFrame over a folder of Parquet parts, or over a few rows."""

from collections.abc import Callable, Sequence
from functools import cached_property

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from nelp_spark.engines.protocol import Frame, as_frame
from nelp_spark.method.shared_table import SharedTable


class SparkRows:
    def __init__(
        self, frame: DataFrame, rows: int | None, share: Callable[["SparkRows"], SharedTable]
    ) -> None:
        """Wrap a DataFrame as a finished table.

        `rows` is its number of rows, or None if not yet counted. `share` is a function that makes
        the whole table readable on every executor.
        """
        self._frame = frame
        self._rows = rows
        self._share = share

    def __len__(self) -> int:
        if self._rows is None:
            self._rows = self._frame.count()
        return self._rows

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(
            [field.with_nullable(True) for field in to_arrow_schema(self._frame.schema)]
        )

    def select(self, *columns: str) -> Frame:
        return as_frame(self._frame.select(*columns))

    def starting_at(self, users: Sequence[int | str]) -> Frame:
        return as_frame(self._frame.where(F.col("src").isin(list(users))))

    def shared(self) -> SharedTable:
        return self._share(self)
