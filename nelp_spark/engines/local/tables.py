"""Read the input tables into Arrow tables. What a table means is decided in `inputs`."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.local import id_counts, scans
from nelp_spark.errors import TooLargeError
from nelp_spark.inputs import combining, reading
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.spec import Spec
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.system.files import Location
from nelp_spark.system.workspace import Workspace


@contextmanager
def within_arrow_limits() -> Iterator[None]:
    """Report strings that overflow one Arrow array as a `TooLargeError`."""
    try:
        yield
    except (pa.ArrowCapacityError, pa.ArrowInvalid) as error:
        overflow = re.search("offset overflow|array too large", str(error))
        if not (overflow or isinstance(error, pa.ArrowCapacityError)):
            raise
        raise TooLargeError(
            "A column of this data has more than 2 GiB of strings, which the local engine cannot "
            "hold in one piece. Pass --engine spark, which works through the disk."
        ) from None


@within_arrow_limits()
def read_table(
    work: Workspace, source: Any, name: str, settings: Input, exclude: Any = None
) -> Table:
    """Return the table `name` from a path, a glob, a pandas frame or an Arrow table."""
    return reading.read_table(LocalReader(work), source, name, settings, exclude)


@within_arrow_limits()
def read_inputs(work: Workspace, sources: Mapping[str, Any], settings: Input) -> Inputs:
    return combining.read_inputs(LocalReader(work), sources, settings)


@within_arrow_limits()
def read_opinions(work: Workspace, source: Any, settings: Input) -> Table:
    return combining.read_opinions(LocalReader(work), source, settings)


def write_bad_rows(work: Workspace, tables: list[Table], folder: Location) -> None:
    """Write the skipped rows as a folder of JSON Lines, if there are any."""
    bad = [table.bad_rows for table in tables if table.bad_rows is not None]
    if not bad:
        return
    skipped = pa.concat_tables(bad)
    for number, start in enumerate(range(0, len(skipped), 1 << 18)):
        batch = skipped[start : start + (1 << 18)]
        rows = ({k: v for k, v in row.items() if v is not None} for row in batch.to_pylist())
        lines = (json.dumps(row, ensure_ascii=False, separators=(",", ":")) + "\n" for row in rows)
        (folder / f"part-{number:05}.json").write_bytes("".join(lines).encode())
    (folder / "_SUCCESS").write_bytes(b"")


@dataclass(frozen=True)
class LocalReader:
    """See `inputs.reader.Reader`."""

    work: Workspace

    parse = staticmethod(scans.parse)
    group_ids = staticmethod(id_counts.group_ids)
    spellings = staticmethod(id_counts.spellings)

    def plan_native(self, source: Any, spec: Spec) -> None:
        return None

    def standing_links(self, events: pa.Table) -> pa.Table:
        pair = ["src", "dst"]
        if "time" in events.column_names:
            events = events.set_column(3, "time", events["time"].fill_null(-np.inf))
            latest = events.group_by(pair).aggregate([("time", "max")])
            events = events.join(latest, [*pair, "time"], [*pair, "time_max"], "left semi")
        sums = events.group_by(pair).aggregate([("value", "sum")])
        return sums.filter(pc.greater(sums["value_sum"], 0)).select(pair)

    def number_reactions(self, frame: pa.Table) -> pa.Table:
        keys = [k for k in ("user", "author", "value", "time", "text") if k in frame.column_names]
        # Only the ids are reordered: the texts may be too long for one array.
        order = pc.sort_indices(frame, [(key, "ascending") for key in keys]).to_numpy()
        user, author = (frame[name].cast(pa.string()) for name in keys[:2])
        length = pc.utf8_length(user).cast(pa.string())
        pair = pc.binary_join_element_wise(user, author, length, ":")
        ordered, at = pair.take(order), np.arange(len(frame))
        same = np.append(False, pc.equal(ordered[1:], ordered[:-1]).to_numpy())
        number = np.empty_like(at)
        number[order] = at - np.maximum.accumulate(np.where(same, 0, at)) + 1
        post = pc.binary_join_element_wise(pair, pa.array(number).cast(pa.string()), ":")
        return frame.append_column("post", post)

    def count(self, frame: pa.Table, distinct: Sequence[str] = ()) -> int:
        return len(frame.group_by(distinct).aggregate([]) if distinct else frame)

    def is_text(self, frame: pa.Table, column: str) -> bool:
        return bool(frame[column].type == pa.string())

    def empty(self, schema: pa.Schema) -> pa.Table:
        return schema.empty_table()

    def select(
        self, frame: pa.Table, columns: Mapping[str, Sequence[str]], required: str = "post"
    ) -> pa.Table:
        chosen = pa.table(
            {
                name: frame[first] if not rest else pc.coalesce(frame[first], *frame.select(rest))
                for name, (first, *rest) in columns.items()
            }
        )
        has_nulls = required in columns and chosen[required].null_count
        return chosen.filter(chosen[required].is_valid()) if has_nulls else chosen

    def without_posts(self, frame: pa.Table, others: pa.Table) -> pa.Table:
        return frame.filter(pc.invert(pc.is_in(frame["post"], pc.unique(others["post"]))))

    def collect(self, frame: pa.Table, column: str) -> list[Any]:
        return list(frame[column].to_pylist())

    def as_text(self, frame: pa.Table, columns: Sequence[str], prefix: str = "") -> pa.Table:
        for name in columns:
            texts = frame[name].cast(pa.string())
            texts = pc.binary_join_element_wise(prefix, texts, "") if prefix else texts
            frame = frame.set_column(frame.column_names.index(name), name, texts)
        return frame

    def union(self, frames: Sequence[pa.Table]) -> pa.Table:
        return pa.concat_tables(frames, promote_options="default")

    def count_clashes(self, posts: pa.Table, others: pa.Table) -> int:
        if posts["author"].null_count and others["author"].null_count:  # A join matches no nulls.
            posts, others = (
                at.set_column(1, "author", at["author"].cast(pa.string()).fill_null(""))
                for at in (posts, others)
            )
        both = posts.join(others, "post", join_type="left semi")
        agreed = both.join(others, ["post", "author"], join_type="left semi")
        return len(pc.unique(both["post"])) - len(pc.unique(agreed["post"]))
