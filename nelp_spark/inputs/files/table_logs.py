"""Handle the commit logs that say which files of a folder belong to its table.

The logs of Spark's streams and of Databricks are obeyed. Delta, Hudi and Iceberg tables are
refused. A log counts however the user names the files: by the table's folder, a partition, a glob,
or a folder above the table.
"""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from urllib.parse import unquote

from nelp_spark.errors import InputError, NelpError
from nelp_spark.system.files import Entry, Location

_LOGS = {"_delta_log": "a Delta", ".hoodie": "a Hudi"}
_STREAM_LOG = "_spark_metadata"


def refuse_managed_tables(folders: Iterable[Location], listed: list[Entry], above: bool) -> None:
    """Raise an `InputError` if a Delta, Hudi or Iceberg table is at or below one of `folders`.

    With `above`, also if one of them is inside such a table. `listed` is all that they hold.
    """
    marks = (*_LOGS, "metadata")
    holders = (entry.location.parent for entry in listed if _in_folder_named(entry, marks))
    below = [folder.parent for folder in _distinct(holders) if folder.name in marks]
    for folder in _distinct([*(_upwards(folders) if above else folders), *below]):
        if kind := _managed_kind(folder):
            raise InputError(
                f"{folder} is {kind} table, whose folder also keeps replaced rows. Name it as "
                "table:NAME instead, or export it as plain Parquet."
            )


def committed(
    parts: list[Entry], named: list[Location], listed: list[Entry], warnings: list[str]
) -> list[Entry]:
    """Return the data files, without those that a commit log shows to be unfinished or removed.

    `listed` is everything that the folders `named` hold.
    """
    streams = (entry.location.parent for entry in listed if _in_folder_named(entry, [_STREAM_LOG]))
    roots = (root for folder in named for root in _up_to_table(folder))
    for log in _distinct([*streams, *(root / _STREAM_LOG for root in _distinct(roots))]):
        if _exists(log):
            names, inside = _streamed_names(log), log.parent.uri.rstrip("/") + "/"
            own = (entry for entry in parts if entry.location.uri.startswith(inside))
            left = [entry for entry in own if entry.location.name not in names]
            parts = _without(
                parts, left, f"the stream's {_STREAM_LOG} does not list them", warnings
            )
    left = _uncommitted(parts, listed)
    return _without(parts, left, "Databricks' _committed_ files leave them out", warnings)


def _without(parts: list[Entry], left: list[Entry], why: str, warnings: list[str]) -> list[Entry]:
    if left:
        first = left[0].location
        warnings.append(
            f"{first.parent}: {len(left):,} files, such as {first.name}, are passed over, as {why}."
        )
    gone = {entry.location.uri for entry in left}
    return [entry for entry in parts if entry.location.uri not in gone]


def _managed_kind(folder: Location) -> str | None:
    metadata = (folder.parent if folder.name == "data" else folder) / "metadata"
    with suppress(NelpError):
        logs = metadata.children() if metadata.exists() and metadata.entry().is_folder else []
        if any(".metadata.json" in entry.location.name for entry in logs):
            return "an Iceberg"
    return next((kind for name, kind in _LOGS.items() if _exists(folder / name)), None)


def _streamed_names(log: Location) -> set[str]:
    """Return the names of the files that a streaming query has finished."""
    names = set()
    for entry in log.children():
        if re.fullmatch(r"\d+(\.compact)?", entry.location.name):
            try:
                lines = entry.location.read_bytes().splitlines()[1:]
                paths = [json.loads(line)["path"] for line in lines if line.strip()]
            except (ValueError, KeyError, TypeError, RecursionError):
                raise InputError(f"{entry.location}: this is not a stream's log.") from None
            names |= {unquote(path).rpartition("/")[2] for path in paths}
    return names


def _uncommitted(parts: list[Entry], listed: list[Entry]) -> list[Entry]:
    """Return the parts that a Databricks write has removed, or began and did not commit.

    Write N leaves `_started_N` and `_committed_N` beside its parts, whose names hold `-tid-N-`.
    """
    writes: set[tuple[str, str]] = set()
    added: set[str] = set()
    removed: set[str] = set()
    for log in (entry.location for entry in listed):
        if mark := re.fullmatch(r"_(started|committed)_((vacuum)?-?\d+)", log.name):
            writes.add((log.parent.uri, mark[2]))
            try:
                commit = json.loads(log.read_bytes()) if mark[1] == "committed" else {}
                added |= {(log.parent / name).uri for name in commit.get("added", ())}
                removed |= {(log.parent / name).uri for name in commit.get("removed", ())}
            except (ValueError, AttributeError, TypeError, RecursionError):
                raise InputError(
                    f"{log}: this list of committed files is damaged. Write the table again."
                ) from None

    def is_left_out(file: Location) -> bool:
        write = re.search(r"-tid-(-?\d+)-", file.name)
        logged = write is not None and (file.parent.uri, write[1]) in writes
        return file.uri in removed or (logged and file.uri not in added)

    return [entry for entry in parts if writes and is_left_out(entry.location)]


def _in_folder_named(entry: Entry, names: Iterable[str]) -> bool:
    return entry.location.uri.rpartition("/")[0].rpartition("/")[2] in names


def _exists(location: Location) -> bool:
    with suppress(NelpError):  # The folders above a table may be closed to its readers.
        return location.exists()
    return False


def _distinct(locations: Iterable[Location]) -> list[Location]:
    return list({location.uri: location for location in locations}.values())


def _upwards(folders: Iterable[Location]) -> Iterator[Location]:
    """Yield the folders and all above them, each once."""
    seen = set()
    for folder in folders:
        while folder.uri not in seen:
            seen.add(folder.uri)
            yield folder
            folder = folder.parent


def _up_to_table(folder: Location) -> Iterator[Location]:
    """Yield a folder and, if it is a `name=value` partition, each parent up to the table's own."""
    yield folder
    while "=" in folder.name:
        yield (folder := folder.parent)
