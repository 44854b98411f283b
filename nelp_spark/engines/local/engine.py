"""The engine for data that fits one machine. `protocol.Engine` says what each method returns."""

import tempfile
import uuid
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.local import interactions, replies, scans
from nelp_spark.engines.local.capacity import require_room
from nelp_spark.engines.local.rows import ArrowRows, ParquetRows, write_parts
from nelp_spark.engines.local.workspace import LocalWorkspace, on_all_cores
from nelp_spark.engines.protocol import Engine, Frame, Rows, as_frame, to_arrow, whole
from nelp_spark.method.batches import PAIRS, Array, Rule
from nelp_spark.method.graph import Graph
from nelp_spark.method.mutual_neighbours import with_triad_sums
from nelp_spark.system.files import Location
from nelp_spark.system.workspace import Limits

# One batch in so many runs first, to show whether the results of all will fit in memory.
PROBE_EVERY = 16
# The next step may need as much again.
COPIES = 2


class LocalEngine(LocalWorkspace, Engine):
    """The engine for one machine. Its tables are in memory, so a retry starts again."""

    parse = staticmethod(scans.parse)
    write_bad_rows = staticmethod(scans.write_bad_rows)
    clean = interactions.clean
    score_replies = replies.score_replies

    def versions(self) -> dict[str, str | None]:
        return {"spark": None}

    def temporary_folder(self) -> Location:
        return self.location(tempfile.gettempdir()) / f"nelp-{uuid.uuid4().hex}"

    def working_in(self, folder: Location, limits: Limits, rows: int = 0) -> "LocalEngine":
        return replace(self, limits=limits)

    def clean_up(self) -> None:
        """Do nothing: this engine leaves no files on other machines."""

    def open(self, folder: Location) -> Rows:
        return ParquetRows(self.location(folder.uri))

    def write(self, folder: Location, frame: Frame, rule: Rule | None = None) -> Rows:
        return write_parts(self.location(folder.uri), to_arrow(frame), rule)

    def store(self, frame: Frame, name: str | None = None) -> Rows:
        return ArrowRows(to_arrow(frame))

    def from_arrow(self, table: pa.Table) -> Rows:
        # pandas 3 gives text as large_string, which Arrow refuses to join with the engine's string.
        fields = [
            field.with_type(pa.string()) if pa.types.is_large_string(field.type) else field
            for field in table.schema
        ]
        return ArrowRows(table.cast(pa.schema(fields)))

    def hand_over(self, frame: Frame, id_type: pa.DataType | None) -> pd.DataFrame:
        table = to_arrow(frame)
        for place, name in enumerate(table.column_names):
            if id_type is not None and name in (*PAIRS, "id"):
                table = table.set_column(place, name, table[name].cast(id_type))
        return table.to_pandas()

    def every_user(self, count: int) -> Frame:
        return as_frame(pa.table({"user": np.arange(count, dtype=np.int32)}))

    def apply(self, rule: Rule, rows: Frame | Rows) -> Frame:
        table = to_arrow(rows.select(*rule.reads))
        size = rule.batch_rows
        starts = range(0, len(table), size)
        found = {-1: rule.schema.empty_table()}

        def run(start: int) -> None:
            found[start] = rule.apply(table.slice(start, size))

        if len(starts) > 2 * PROBE_EVERY:  # No file's size tells how many rows a rule will give.
            on_all_cores(run, starts[::PROBE_EVERY])
            expected = PROBE_EVERY * sum(part.nbytes for part in found.values())
            require_room(COPIES * expected, "The pairs of this network")
        on_all_cores(run, [start for start in starts if start not in found])
        return as_frame(pa.concat_tables(found[start] for start in sorted(found)))

    def numbered(self, rows: Rows, by: Sequence[str]) -> Frame:
        return self.ranked_within(whole(rows), [], by)

    def ranked_within(self, frame: Frame, keys: Sequence[str], by: Sequence[str]) -> Frame:
        rows = to_arrow(frame).sort_by([(name, "ascending") for name in (*keys, *by)])
        return as_frame(rows.append_column("place", [np.arange(len(rows)) - _firsts(rows, keys)]))

    def running_totals(self, ties: Frame, amounts: Sequence[str]) -> Frame:
        rows = to_arrow(ties).sort_by([("method", "ascending"), ("score", "descending")])
        firsts = _firsts(rows, ["method"])
        for name in amounts:
            totals = np.r_[0, np.cumsum(rows[name].to_numpy())]
            rows = rows.append_column(f"total_{name}", [totals[1:] - totals[firsts]])
        return as_frame(rows)

    def sum_triads(self, graph: Graph, pairs: Rows, edges: int) -> Frame:
        return self.apply(with_triad_sums(graph, {f.name: f.type for f in pairs.schema}), pairs)


def _firsts(rows: pa.Table, keys: Sequence[str]) -> Array:
    """Return, for each row, the position of the first row that has the same values in `keys`.

    The table must be sorted by `keys`.
    """
    is_first = np.zeros(len(rows), bool)
    for key in keys:
        is_first[1:] |= pc.not_equal(rows[key][1:], rows[key][:-1]).to_numpy()
    return np.maximum.accumulate(np.where(is_first, np.arange(len(rows)), 0))
