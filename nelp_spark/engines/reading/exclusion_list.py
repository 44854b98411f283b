"""Read the list of excluded users, and say which of its entries match nobody.

The driver reads the list itself. Spark would copy it to the scratch folder, where a kill leaves it.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, as_frame, to_arrow
from nelp_spark.engines.queries import count_rows
from nelp_spark.engines.reading.rows import read_rows
from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import RawBatch, Tally
from nelp_spark.inputs.files.streams import open_file
from nelp_spark.inputs.parsed import ParsedTable, first_bad_row
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import TablePlan
from nelp_spark.inputs.reading import spec_of
from nelp_spark.inputs.scanning import scan_file, scan_table
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.spec import EmptyTableError
from nelp_spark.inputs.values.exclusion import Exclusion
from nelp_spark.system.spreadsheet_cells import text_of_cell

MOST_EXCLUDED = 1_000_000
MOST_PLACES_SHOWN = 20
_LISTED = pa.schema({"user": pa.string(), "place": pa.string()})


class ListedUser(NamedTuple):
    id: str
    place: str
    """Where this id stands in the list of excluded users, such as "line 4"."""

    @property
    def spellings(self) -> set[str]:
        """The id as it is listed, and without any apostrophe that `nelp export` put before it."""
        return {self.id, text_of_cell(self.id)}


@dataclass(frozen=True)
class ExclusionList:
    label: str = ""
    entries: list[ListedUser] = field(default_factory=list, repr=False)

    def exclusion(self) -> Exclusion:
        return Exclusion(frozenset(one for entry in self.entries for one in entry.spellings))

    def unmatched_warning(self, matched: Collection[str]) -> str | None:
        """Return a warning that says where the exclusion list has ids that match no user.

        `matched` holds the listed ids that were found in the tables. Return None if all were.
        """
        places = [
            entry.place
            for entry in self.entries
            if not any(one in matched for one in entry.spellings)
        ]
        if not places:
            return None
        advice = (
            "list them by the ids that the tables have, with no name, quotation marks or comment."
        )
        if not matched:
            count = len({entry.id for entry in self.entries})
            return (
                f"None of the {count:,} excluded users is in any table. If some should be, {advice}"
            )
        shown = ", ".join(places[:MOST_PLACES_SHOWN])
        if more := len(places[MOST_PLACES_SHOWN:]):
            shown += f" and {more:,} more"
        return (
            f"{self.label}: no user in the tables matches {len(places):,} of its "
            f"{len(self.entries):,} entries ({shown}). That is right if their rows are gone "
            f"already. If not, these people are not excluded: {advice}"
        )


def read_exclusion_list(engine: Engine, source: object, settings: Input) -> ExclusionList:
    """Read the file or table of users to exclude, and return each id with its place in the list.

    The result is empty if `source` is None or has no rows. A bad row is an error, never skipped.
    """
    if source is None:
        return ExclusionList()
    # With no stand-ins, no warning shows an id.
    own = settings.exclude.model_copy(update={"missing": []})
    spec = spec_of("exclude", settings.model_copy(update={"exclude": own, "skip_bad_rows": False}))
    parse: Callable[[TablePlan, RowParser], ParsedTable] = _parse_on_driver
    try:
        if native := engine.plan_native(source, spec):
            frame = as_frame(native.data)
            if count_rows(frame) <= MOST_EXCLUDED:
                source = to_arrow(frame)
            else:  # It may be a table of all users, of whom `input.exclude.only` picks a few.
                parse = engine.parse
        table = read_rows(engine, source, spec, parse=parse)
    except EmptyTableError as error:
        engine.progress.warn(f"{error} No user is excluded.")
        return ExclusionList()
    _check_length(table.label, table.rows)
    rows = table.frame if isinstance(table.frame, pa.Table) else to_arrow(as_frame(table.frame))
    users = rows["user"].cast(pa.string()).to_pylist()
    places = rows["place"].to_pylist() if "place" in rows.column_names else ["a row"] * len(rows)
    return ExclusionList(table.label, list(map(ListedUser, users, places)))


def _parse_on_driver(source: TablePlan, parser: RowParser) -> ParsedTable:
    """Parse the list of excluded users in this process, and return it as an Arrow table.

    Each `user` comes with its `place` in the source, for use in messages.
    """
    tally = Tally()
    tables = [_LISTED.empty_table()]
    bad_rows = []
    for file, batch in _batches(source, parser):
        size = len(batch.columns["user"])
        before = tally.counts["rows"]
        # For a batch with weights, the parser says which of its rows it has kept.
        parsed = parser.parse(replace(batch, weights=np.ones(size, np.int64)))
        tally.add(parsed.tally)
        _check_length(source.label, tally.counts["kept"])
        lines = range(before + 1, before + size + 1) if batch.lines is None else batch.lines
        suffix = f" of {file}" if len(source.parts) > 1 else ""
        places = [f"{source.unit} {line}{suffix}" for line in np.asarray(lines)[parsed.positions]]
        tables.append(pa.table([parsed.table["user"].cast(pa.string()), places], schema=_LISTED))
        if len(parsed.bad):
            bad_rows.append(first_bad_row(parsed.bad, file))
    return ParsedTable(pa.concat_tables(tables), tally, 0, min(bad_rows, default=None))


def _batches(source: TablePlan, parser: RowParser) -> Iterator[tuple[str, RawBatch]]:
    """Yield all rows in order, each batch with the name of its file."""
    if source.data is not None:
        for batch in scan_table(source.data, source.parts[0], parser):
            yield source.label, batch
    for entry, part in zip(source.entries, source.parts, strict=False):
        with open_file(entry) as file:
            for batch in scan_file(file, part, parser):
                yield part.label, batch


def _check_length(label: str, users: int) -> None:
    if users > MOST_EXCLUDED:
        raise InputError(
            f"{label}: it lists more than {MOST_EXCLUDED:,} users, which is the most that can be "
            "excluded. Leave them out of the export instead."
        )
