"""Decide which Parquet and ORC files Spark can read by itself, and with which names and types."""

from collections.abc import Iterable
from functools import cache, reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_type

from nelp_spark.inputs.batches import value_type
from nelp_spark.inputs.columns.samples import SAMPLE_ROWS, as_sample
from nelp_spark.inputs.files.columnar import Field, unique_names
from nelp_spark.inputs.planning import PartPlan, TablePlan, plan_table
from nelp_spark.inputs.spec import Spec
from nelp_spark.system.files import Entry

STRICT = {
    "ignoreCorruptFiles": "false",
    "ignoreMissingFiles": "false",
    "recursiveFileLookup": "true",
    "datetimeRebaseMode": "CORRECTED",
    "int96RebaseMode": "CORRECTED",
}
WIDER = {
    "uint8": T.ShortType(),
    "uint16": T.IntegerType(),
    "uint32": T.LongType(),
    "uint64": T.DecimalType(20, 0),
}
SAME = (
    "bool int8 int16 int32 int64 float double string large_string binary large_binary decimal128 "
    "date32"
)


def plan_frame(frame: DataFrame, spec: Spec, label: str) -> TablePlan:
    fields: dict[str, Field] = {}
    for at, (name, column) in enumerate(
        zip(unique_names(frame.columns), frame.schema, strict=True)
    ):
        fields |= _flatten(name, (f"_{at}",), column.dataType)
    numbered = frame.toDF(*(f"_{at}" for at in range(len(frame.columns))))
    simple = {at: f for at, f in enumerate(fields.values()) if not pa.types.is_nested(f.type)}

    @cache
    def first_rows() -> list[Row]:
        return numbered.select(*(_start_of(f).alias(str(at)) for at, f in simple.items())).head(
            SAMPLE_ROWS
        )

    def sample(at: int) -> list[str]:
        return as_sample(pa.array([row[str(at)] for row in first_rows()])) if at in simple else []

    return plan_table(numbered, fields, sample, spec, label)


def native_schema(part: PartPlan, roles: Iterable[str]) -> T.StructType | None:
    """Return the Spark schema of a file's needed columns, or None if Spark lacks a type for one.

    `roles` lists those columns by their standard names, such as `src` and `dst`.
    """
    tree: dict[str, Any] = {}
    for field in (part.fields[role] for role in roles if role in part.fields):
        if (kind := _spark_type(field, part.format)) is None:
            return None
        struct = reduce(lambda above, name: above.setdefault(name, {}), field.path[:-1], tree)
        struct[field.path[-1]] = kind
    return _struct(tree)


def read_native(
    spark: SparkSession, entries: list[Entry], form: str, schema: T.StructType
) -> DataFrame:
    reader = spark.read.options(**STRICT).schema(schema).format(form)
    return reader.load([entry.location.literal for entry in entries])


def column_of(field: Field) -> Column:
    top = F.col("`" + field.path[0].replace("`", "``") + "`")
    return reduce(Column.getField, field.path[1:], top)


def _start_of(field: Field) -> Column:
    """Return the first characters or bytes of each cell, which are enough for a sample."""
    cells = column_of(field) if field.type == pa.binary() else column_of(field).cast("string")
    return F.substring(cells, 1, 200)


def _flatten(name: str, path: tuple[str, ...], kind: T.DataType) -> dict[str, Field]:
    if isinstance(kind, T.StructType):
        below = (_flatten(f"{name}.{at.name}", (*path, at.name), at.dataType) for at in kind)
        return {name: field for fields in below for name, field in fields.items()}
    try:
        return {name: Field(path, to_arrow_type(kind))}
    except (TypeError, NotImplementedError):  # Not one plain value, so it can have no role.
        return {name: Field(path, pa.list_(pa.null()))}


def _spark_type(field: Field, form: str) -> T.DataType | None:
    kind = value_type(field.type)
    if pa.types.is_timestamp(kind):
        if form == "orc":  # Spark does not know ORC's timestamps with a zone.
            return None if kind.tz else T.TimestampType()
        if field.is_int96:
            return T.TimestampType()
        return None if kind.unit == "ns" else T.TimestampType() if kind.tz else T.TimestampNTZType()
    if str(kind).replace("[", "(").partition("(")[0] in SAME.split():
        return from_arrow_type(kind)
    return WIDER.get(str(kind))


def _struct(tree: dict[str, Any]) -> T.StructType:
    kinds = {name: _struct(kind) if isinstance(kind, dict) else kind for name, kind in tree.items()}
    return T.StructType([T.StructField(name, kind) for name, kind in kinds.items()])
