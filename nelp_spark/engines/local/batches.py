"""Apply the shared rules to Arrow tables, a batch on each core."""

import threading

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.engines.local.results import Stored, read
from nelp_spark.engines.local.users import with_ids
from nelp_spark.engines.local.workspace import LocalWorkspace, on_all_cores
from nelp_spark.method.batches import PAIRS, Rule, as_arrays
from nelp_spark.method.graph import Adjacency, build_adjacencies

# A rule may walk far from each user, and does little for each pair.
USERS_PER_BATCH, PAIRS_PER_BATCH = 2_000, 25_000


def rows_of(work: LocalWorkspace, frame: Stored) -> pa.Table:
    return read(frame, *(name for name in frame.schema.names if name != "features"))


def frame_of(work: LocalWorkspace, ids: pd.DataFrame) -> pa.Table:
    return pa.table({end: pa.array(ids[end], pa.string()) for end in PAIRS})


def every_user(work: LocalWorkspace, count: int) -> pa.Table:
    return pa.table({"user": np.arange(count, dtype=np.int32)})


def from_pandas(work: LocalWorkspace, pairs: pd.DataFrame) -> pa.Table:
    return pa.table([pairs["src"], pairs["dst"]], schema=pa.schema(PAIRS))


def derive(work: LocalWorkspace, name: str, *parts: tuple[Rule, pa.Table]) -> pa.Table:
    return pa.concat_tables(_applied(rule, rows) for rule, rows in parts)


def collect(work: LocalWorkspace, rule: Rule, rows: pa.Table) -> pd.DataFrame:
    return _applied(rule, rows).to_pandas()


def export(work: LocalWorkspace, rule: Rule, rows: pa.Table, users: pa.Table) -> pa.Table:
    return with_ids(_applied(rule, rows), users)


def edges(work: LocalWorkspace, rows: pa.Table, value: str | None = None) -> "EdgesInMemory":
    return EdgesInMemory(rows.select(["src", "dst", *filter(None, [value])]))


def slices(rows: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, rows, size)]


class EdgesInMemory:
    """Indexed once, by the first rule that needs them."""

    def __init__(self, rows: pa.Table) -> None:
        self._rows, self._lock = rows, threading.Lock()
        self._indexed: dict[int, tuple[Adjacency, Adjacency]] = {}

    def adjacencies(self, users: int) -> tuple[Adjacency, Adjacency]:
        with self._lock:
            if users not in self._indexed:
                columns = list(as_arrays(self._rows).values())
                self._indexed[users] = build_adjacencies(lambda: [columns], users)
        return self._indexed[users]


def _applied(rule: Rule, rows: pa.Table) -> pa.Table:
    size = USERS_PER_BATCH if "user" in rows.column_names else PAIRS_PER_BATCH
    found = on_all_cores(lambda part: rule.apply(rows[part]), slices(len(rows), size))
    return pa.concat_tables([rule.schema.empty_table(), *found])
