"""Compare the ids of several columns. Only a few counts and examples reach the driver."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import narwhals as nw
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Frame, as_frame, to_arrow
from nelp_spark.engines.queries import as_text
from nelp_spark.inputs.table import NativeFrame
from nelp_spark.inputs.values.spelling import MOST_GROUPS, fold
from nelp_spark.method.batches import Batch, Rule

IdColumn = tuple[NativeFrame, str]


class IdGroup(NamedTuple):
    """All the ids that occur in one combination of the compared columns, and in no others."""

    columns: int
    """Bit n is set for the nth column."""
    ids: int
    example: Any
    """The smallest of them."""
    commonest: dict[int, tuple[int, Any]]
    """For each of those columns: the most rows that one id has there, and the largest such id."""


def group_ids(columns: Sequence[IdColumn]) -> list[IdGroup]:
    """Return the ids of these columns, grouped by the columns in which they occur. One query."""
    places = [str(at) for at in range(len(columns))]
    by_id = _stacked(columns).group_by("id").agg(nw.col(places).sum())
    bits = nw.sum_horizontal((nw.col(at) > 0).cast(nw.Int64) * (1 << int(at)) for at in places)
    counts = by_id.with_columns(bits=bits).unpivot(
        places, index=["id", "bits"], variable_name="place", value_name="rows"
    )
    # A column of n rows has fewer than sqrt(2n) different counts, so the result is short.
    by_count = counts.filter(nw.col("rows") > 0).group_by("bits", "place", "rows")
    found = by_count.agg(ids=nw.len(), first=nw.col("id").min(), last=nw.col("id").max())
    groups = []
    ordered = sorted(to_arrow(found).to_pylist(), key=itemgetter("bits", "rows"))
    for membership, same in groupby(ordered, itemgetter("bits")):
        own = list(same)
        commonest = {int(row["place"]): (row["rows"], row["last"]) for row in own}
        ids = sum(row["ids"] for row in own) // len(commonest)
        groups.append(IdGroup(membership, ids, min(row["first"] for row in own), commonest))
    return groups


def find_spellings(engine: Engine, columns: Sequence[IdColumn]) -> list[list[str]]:
    """Return the first `MOST_GROUPS` sorted groups of ids that `spelling.fold` makes one."""
    ids = _stacked(columns).select("id").drop_nulls().group_by("id").agg(nw.len())
    rule = Rule(_with_keys, ["id"], {"key": pa.string(), "id": pa.string()})
    folded = engine.apply(rule, as_text(ids, "id"))
    shared = folded.group_by("key").agg(nw.len()).filter(nw.col("len") > 1)
    if not (keys := to_arrow(shared.sort("key").head(MOST_GROUPS))["key"].to_pylist()):
        return []
    groups: dict[str, list[str]] = {key: [] for key in keys}
    for row in to_arrow(folded.filter(nw.col("key").is_in(keys))).to_pylist():
        groups[row["key"]].append(row["id"])
    return [sorted(group) for group in groups.values()]


def _stacked(columns: Sequence[IdColumn]) -> Frame:
    """Return `id`, and in "0", "1" and so on a number of that column's rows which have it."""
    frames = []
    for at, (native, name) in enumerate(columns):
        if isinstance(native, pa.Table):
            # Counting each column first is almost three times as fast. On Spark it is a job each.
            counted = native[name].value_counts().flatten()
            frames.append(as_frame(pa.table(counted, names=["id", str(at)])))
        else:
            frames.append(as_frame(native).select(nw.lit(1).alias(str(at)), id=name))
    if len({frame.collect_schema()["id"] for frame in frames}) > 1:
        frames = [as_text(frame, "id") for frame in frames]
    return nw.concat(frames, how="diagonal")


def _with_keys(ids: Batch) -> Batch:
    return {"key": fold(pa.array(ids["id"], pa.string())), "id": ids["id"]}
