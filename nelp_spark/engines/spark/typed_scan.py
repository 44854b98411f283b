"""Parse a clean table with typed columns quickly, without its rows leaving the JVM.

One aggregate checks that no id is missing or needs tidying, and lists the few distinct values of
the other columns. The driver parses those values, and the results go back to Spark as `isin`
conditions.
"""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from nelp_spark.inputs.batches import RawBatch
from nelp_spark.inputs.parsed import ParsedTable
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.values.compact_times import RANGES
from nelp_spark.inputs.values.ids import MOST_NON_NUMERIC, UNUSUAL, whole_numbers
from nelp_spark.inputs.values.times import TIME_ROLES

MOST_COMBINATIONS = 1000
SIMPLE = (T.IntegralType, T.DoubleType, T.FloatType, T.BooleanType, T.StringType)


def parse_in_jvm(rows: DataFrame, parser: RowParser) -> ParsedTable | None:
    """Parse a clean, typed table with Spark's own functions, without sending its rows to Python.

    The columns of `rows` are `c0`, `c1` and so on, in the order of `parser.roles` (standard names
    such as `src` and `dst`). Return None if the table needs the Python parser.
    """
    if not _is_suitable(rows, parser):
        return None
    at = {role: rows.schema[f"c{number}"] for number, role in enumerate(parser.roles)}
    kept = {role: F.col(at[role].name).cast(_id_type(parser, role)) for role in parser.id_types}
    if times := [_seconds(at[role]) for role in ("time", "created") if role in at]:
        kept["time"] = F.coalesce(*times)
    keys = {role: at[role] for role in at if role not in (*kept, "created")}
    if (groups := _group(rows, at, list(keys.values()), list(kept.values()), parser)) is None:
        return None
    cells = {
        role: pa.array([group[key.name] for group in groups], to_arrow_type(key.dataType))
        for role, key in keys.items()
    }
    parsed = parser.parse(RawBatch(cells, weights=np.array([group["rows"] for group in groups])))
    undone = any(finding.startswith("undone:") for finding in parsed.tally.examples)
    if parsed.positions is None or len(parsed.bad) or undone or parsed.tally.counts["mirrored"]:
        return None
    good = [groups[position] for position in parsed.positions]
    for name in (key.name for key in keys.values()):
        if {group[name] for group in good} != {group[name] for group in groups}:
            rows = rows.where(_is_among(name, [group[name] for group in good]))
    signs = parsed.table["value"].to_pylist() if "value" in parser.schema.names else [0] * len(good)
    kept["value"] = _value(keys.get(parser.value_role or ""), good, signs)
    frame = rows.select(*(kept[name].alias(name) for name in parser.schema.names))
    fingerprint = sum(group["hash"] * (sign + 2) for group, sign in zip(good, signs, strict=True))
    parsed.tally.counts.update(_count_non_numeric(groups))
    return ParsedTable(frame, parsed.tally, fingerprint)


def _group(
    rows: DataFrame,
    at: dict[str, T.StructField],
    keys: list[T.StructField],
    hashed: list[Column],
    parser: RowParser,
) -> list[Row] | None:
    """Return a row for each distinct combination of values in the columns `keys`.

    Each also has its number of `rows`, and a `hash` of their columns `hashed`. Return None if there
    are too many combinations, or if some row needs the Python parser. That is so for an id that is
    missing or matches `UNUSUAL`, such as "7.0", and for a time that may be a date written in digits
    alone, such as 202403011230.
    """
    unusual = reduce(or_, (_is_unusual(at[role], parser.missing(role)) for role in parser.id_types))
    for role in TIME_ROLES:
        if role in at and isinstance(at[role].dataType, T.NumericType):
            unusual |= reduce(or_, (F.col(at[role].name).between(*ends) for ends in RANGES))
    texts = [role for role in parser.id_types if at[role].dataType == T.StringType()]
    counted = rows.groupBy(*(key.name for key in keys)).agg(
        F.count("*").alias("rows"),
        F.count_if(unusual).alias("unusual"),
        F.sum(F.shiftright(F.xxhash64(*hashed), 32)).alias("hash"),
        *(
            F.count_if(~F.col(at[role].name).rlike("^[0-9]+$")).alias(f"non_numeric:{role}")
            for role in texts
        ),
    )
    groups = counted.orderBy("rows").head(MOST_COMBINATIONS + 1)
    total = sum(group["rows"] for group in groups)
    non_numeric = _count_non_numeric(groups).values()
    if not total or len(groups) > MOST_COMBINATIONS or any(group["unusual"] for group in groups):
        return None
    return None if any(0 < count <= MOST_NON_NUMERIC * total for count in non_numeric) else groups


def _count_non_numeric(groups: list[Row]) -> Counter[str]:
    """Return how many ids in each column are not all digits, under keys like "non_numeric:src"."""
    counts: Counter[str] = Counter()
    for group in groups:
        counts.update({k: n for k, n in group.asDict().items() if k.startswith("non_numeric:")})
    return counts


def _is_suitable(rows: DataFrame, parser: RowParser) -> bool:
    def suits(role: str, kind: T.DataType) -> bool:
        if role in parser.id_types:
            return isinstance(kind, T.IntegralType | T.StringType)
        if role in ("time", "created"):
            return isinstance(
                kind, T.NumericType | T.TimestampType | T.TimestampNTZType | T.DateType
            )
        return isinstance(kind, SIMPLE) and role not in ("text", "group", "name", "score")

    plain = not (parser.spec.merge_ids or parser.conventions.is_log or parser.undirected)
    plain &= not (parser.scope or parser.excluded or (parser.period and "time" in parser.roles))
    if not plain or "parent" in parser.roles or not parser.id_types:
        return False
    kinds = {field.name: field.dataType for field in rows.schema}
    return all(
        suits(role, kinds.get(f"c{at}", T.NullType())) for at, role in enumerate(parser.roles)
    )


def _id_type(parser: RowParser, role: str) -> str:
    return "string" if parser.id_types[role] == pa.string() else "long"


def _is_unusual(field: T.StructField, missing: list[str]) -> Column:
    ids = F.col(field.name)
    if isinstance(field.dataType, T.StringType):
        return ids.isNull() | ids.isin(missing) | ids.rlike(UNUSUAL)
    return ids.isNull() | ids.isin(whole_numbers(missing))


def _seconds(field: T.StructField) -> Column:
    if isinstance(field.dataType, T.DateType | T.TimestampNTZType):
        # These are in UTC, whatever the session's zone.
        epoch = "TIMESTAMP_NTZ'1970-01-01 00:00:00'"
        time = f"CAST({field.name} AS TIMESTAMP_NTZ)"
        return F.expr(f"timestampdiff(MICROSECOND, {epoch}, {time})") / 1e6
    return F.nanvl(F.col(field.name).cast("double"), F.lit(None).cast("double"))


def _is_among(name: str, cells: Sequence[object]) -> Column:
    among = F.col(name).isin([cell for cell in dict.fromkeys(cells) if cell is not None])
    return among | F.col(name).isNull() if None in cells else among


def _value(key: T.StructField | None, groups: list[Row], signs: list[int]) -> Column:
    if key is None:
        return F.lit(1).cast("byte")
    likes, dislikes = (
        _is_among(
            key.name, [g[key.name] for g, own in zip(groups, signs, strict=True) if own == sign]
        )
        for sign in (1, -1)
    )
    return F.when(likes, 1).when(dislikes, -1).otherwise(0).cast("byte")
