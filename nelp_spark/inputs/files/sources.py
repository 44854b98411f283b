"""Find the data files that a path, a folder or a glob stands for."""

import re
from dataclasses import dataclass, field

from nelp_spark.errors import InputError
from nelp_spark.inputs.files.partitions import partition_values
from nelp_spark.inputs.files.streams import for_each_file
from nelp_spark.inputs.files.table_logs import committed, refuse_managed_tables
from nelp_spark.inputs.spec import EmptyTableError
from nelp_spark.system.files import Entry, Location
from nelp_spark.system.workspace import Workspace

CATALOG = "table:"
NAMES = {
    "links": ("links", "user_rating"),
    "posts": ("posts", "mc"),
    "opinions": ("opinions", "rating", "reactions", "likes", "comments", "replies"),
    "replies": ("replies", "comments"),
    "known_negatives": ("known_negatives",),
    "names": ("names",),
}
_USUAL = r"csv|tsv|tab|txt|edges|edgelist|jsonl?|ndjson|(\w+\.)?parquet|pq|orc"
_RARER = (
    r"xlsx|xlsm|xlsb|xls|ods|mtx|dat|psv|parquet\.(gzip|snappy)|"
    "adjlist|graphml|gexf|gml|net|paj|dot|xml|avro|feather|arrow"
)
_PACKED = "gz|gzip|bz2|xz|zstd?|zip|lz4"
# A spreadsheet or a drawing often lies beside the file that it was made from.
EXTENSIONS = (rf"(\.({_USUAL}))?(\.gz|\.bz2)?", rf"(\.({_USUAL}|{_RARER}))?(\.({_PACKED}))?")
_HIDDEN = r"/(\.|_[^/=]*(/|$))"
"""Spark and Hadoop keep markers, checksums and unfinished parts under such names."""
_NOTES = r"(readme|licen[cs]e)(\.(md|txt|rst))?"


@dataclass(frozen=True)
class TableFiles:
    label: str
    entries: list[Entry]
    root: Location
    """The folder that was named, below which `name=value` folders are columns."""
    warnings: list[str] = field(default_factory=list)

    @property
    def format(self) -> str:
        formats = set(for_each_file(format_of, self.entries))
        if len(formats) > 1:
            raise InputError(f"{self.label}: its parts mix {' and '.join(sorted(formats))} files.")
        return formats.pop()

    def partitions(self, entry: Entry) -> dict[str, str | None]:
        below = entry.location.uri[len(self.root.uri) :]
        return partition_values(below.split("/")[:-1])


def find_in_folder(work: Workspace, folder: str, table: str) -> str | None:
    """Return the path of `table` in the folder of `--data`, or None if it is not there."""
    location = work.location(folder)
    if not location.exists() or not location.entry().is_folder:
        raise InputError(f"{folder}: there is no such folder.")
    children = [entry.location for entry in location.children()]
    for name in NAMES[table]:
        for extensions in EXTENSIONS:
            found = [c for c in children if re.fullmatch(name + extensions, c.name.lower())]
            if len(found) > 1:
                both = " and ".join(child.name for child in found)
                raise InputError(f"{folder} holds {both}. Choose one with {flag_of(table)}.")
            if found:
                _mention_unread(work, found[0], children, name, table)
                return found[0].uri
    return None


def flag_of(table: str) -> str:
    """Return the flag that names a table, such as `--known-negatives`."""
    return "--" + table.replace("_", "-")


def open_source(work: Workspace, name: str) -> TableFiles:
    """Return the files that a path, a folder or a glob stands for."""
    if name.startswith(CATALOG):
        raise InputError(f"{name} is a table in Spark's catalog. Pass --engine spark.")
    location = work.location(name)
    matches = [location.entry()] if location.exists() else location.matches()
    if not matches:
        raise InputError(f"{location}: there is no such file.")
    warnings: list[str] = []
    entries = _parts_of(matches, location, warnings)
    entries = [entry for entry in entries if entry.size or format_of(entry) != "text"]
    if not entries:
        raise EmptyTableError(" ".join([f"{location}: the table is empty.", *warnings]))
    root = location
    while not root.exists():
        root = root.parent
    return TableFiles(str(location), entries, root, warnings)


def format_of(entry: Entry) -> str:
    name = entry.location.name.lower()
    if name.endswith((".parquet", ".pq", ".parq", ".parquet.gzip", ".parquet.snappy")):
        return "parquet"
    if name.endswith(".orc"):
        return "orc"
    if "." not in name and entry.size > 4:  # Hive's parts have no extension.
        start = entry.location.read_bytes(4)
        if start == b"PAR1":
            return "parquet"
        if start[:3] == b"ORC" and start[3] < 32:
            return "orc"
    return "text"


def _parts_of(matches: list[Entry], named: Location, warnings: list[str]) -> list[Entry]:
    """Return the data files among the paths `matches`, and in the folders among them."""
    parts: list[Entry] = []
    listed: list[Entry] = []
    for match in matches:
        files = match.location.files() if match.is_folder else [match]
        parts += _visible(match, files, named, warnings)
        listed += files * match.is_folder
    folders = [match.location for match in matches if match.is_folder]
    parents = {m.location.parent.uri: m.location.parent for m in matches if not m.is_folder}
    # Such tables keep their rows in Parquet or ORC, so a text file inside one is the user's own.
    typed = any(re.search(r"\.(parquet|orc)$", part.location.name) for part in parts)
    refuse_managed_tables([*folders, *parents.values()] if typed else folders, listed, typed)
    if not folders and matches[0].location.uri == named.uri:
        return parts
    listed += [entry for parent in parents.values() for entry in parent.children()]
    return committed(parts, [*folders, *parents.values()], listed, warnings)


def _visible(match: Entry, files: list[Entry], named: Location, warnings: list[str]) -> list[Entry]:
    """Return the files found at one path, without hidden files, a README or a licence."""
    folder = match.location
    asked_for = folder.uri == named.uri or re.search("(^|[{,])_", named.name)
    start = len(folder.uri if asked_for else folder.parent.uri)
    shown = [entry for entry in files if not re.search(_HIDDEN, entry.location.uri[start:])]
    if match.is_folder:
        shown = [entry for entry in shown if not re.fullmatch(_NOTES, entry.location.name.lower())]
    for entry in files:
        file = entry.location
        if re.fullmatch(rf"(/[^._][^/]*)*/_[^/]+\.({_USUAL})(\.\w+)?", file.uri[start:]):
            warnings.append(
                f'{file} is passed over, as its name starts with "_". If it is data, rename it, or '
                f"name the table as '{file.parent}/{{*,_*}}.{file.name.partition('.')[2]}'."
            )
    return shown


def _mention_unread(
    work: Workspace, found: Location, children: list[Location], name: str, table: str
) -> None:
    """Warn of files beside `found` that look like more of its rows, or like the same table."""
    more = rf"{name}[-_ .(]*(\d[-_ \d]*|part\W?\d+|new|old|copy|extra|more|rest)\)?"
    # Replies are read beside the opinions.
    names = [name for name in NAMES[table] if table == "replies" or name not in NAMES["replies"]]
    others = [child.name for child in children if child.name != found.name]
    parts, forms = (
        ", ".join([n for n in others if re.fullmatch(f"({stem}){EXTENSIONS[1]}", n.lower())][:5])
        for stem in (more, "|".join(names))
    )
    messages = (
        parts
        and f"{found.parent}: only {found.name} is read, and not {parts}. To read them all, pass "
        f"{flag_of(table)} '{found.parent}/{found.name[: len(name)]}*'.",
        forms
        and f"{found.parent}: {found.name} is read as the {table}, and {forms} is passed over. "
        f"Name the right one with {flag_of(table)}.",
    )
    for message in messages:
        if message and message not in work.progress.warnings:
            work.progress.warn(message)
