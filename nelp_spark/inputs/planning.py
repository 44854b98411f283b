"""Look at the start of each file of a table, and plan how to read it."""

import threading
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain

import numpy as np
import pyarrow as pa

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import value_type
from nelp_spark.inputs.columns.inherited_columns import adapt_to_columns
from nelp_spark.inputs.columns.roles import assign_roles
from nelp_spark.inputs.columns.samples import SAMPLE_ROWS, ColumnSample, as_sample
from nelp_spark.inputs.files import columnar
from nelp_spark.inputs.files.columnar import Field
from nelp_spark.inputs.files.documents import JSON_ARRAY, document_kind, open_text
from nelp_spark.inputs.files.sources import TableFiles
from nelp_spark.inputs.files.streams import compression_of, decompressed, for_each_file, open_file
from nelp_spark.inputs.spec import EmptyTableError, Spec
from nelp_spark.inputs.text.decoding import HEAD_BYTES, decode_head, read_head
from nelp_spark.inputs.text.dialect import find_layout
from nelp_spark.inputs.text.inherited_dialect import adapt_encoding, adapt_quoting, adapt_to_dialect
from nelp_spark.inputs.text.records import JSON, NETWORKX, SPACES, Layout
from nelp_spark.system.files import Entry

DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
# A document is held whole while it is converted.
_ONE_DOCUMENT_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class PartPlan:
    """How to read one file. It can be sent to another process."""

    label: str
    format: str
    layout: Layout | None = None
    compression: str | None = None
    document: str | None = None
    fields: dict[str, Field] = field(default_factory=dict)
    """For Parquet, ORC or a frame: the column that holds each role, such as "user"."""
    constants: dict[str, str | None] = field(default_factory=dict)
    """For a role with no column here: its value from a `name=value` folder, or else None."""


@dataclass(frozen=True)
class TablePlan:
    """How to read one table: its files or its frame, and the column that plays each role."""

    label: str
    form: str
    spec: Spec
    """The table's settings, without those saved in a model that do not fit it."""
    names: list[str]
    columns: dict[str, str]
    """The user's name for each column, by its role ("user") or key ("withdrawn:deleted_at")."""
    parts: list[PartPlan]
    entries: list[Entry] = field(default_factory=list)
    data: object = None
    """In place of files: an Arrow table, or one of the engine's own."""

    @property
    def unit(self) -> str:
        """Return the word for a place in the source, for messages: line, record or row."""
        part = self.parts[0]
        if part.document:
            return "record" if part.document == JSON_ARRAY else "row"
        return "line" if part.layout else "row"

    @property
    def layouts(self) -> list[Layout]:
        return [part.layout for part in self.parts if part.layout]

    def integer_type(self, roles: Sequence[str]) -> str | None:
        """Return the name of an integer type, such as "int32", that holds the columns for `roles`.

        Return None if that type is int64, or if any of the columns does not hold integers.
        """
        fields = [part.fields.get(role) for part in self.parts for role in roles]
        kinds = [pa.uint64() if f.was_uint64 else value_type(f.type) for f in fields if f]
        if not kinds or len(kinds) < len(fields) or not all(map(pa.types.is_integer, kinds)):
            return None
        name = "uint64" if pa.uint64() in kinds else np.result_type(*map(str, kinds)).name
        return None if name == "int64" else name

    def types(self, role: str) -> list[pa.DataType]:
        """Return the type of the column for `role`, such as "user", in each file that has it."""
        held = [
            part for part in self.parts if part.layout or part.constants.get(role, "") is not None
        ]
        return [part.fields[role].type if role in part.fields else pa.string() for part in held]


@dataclass(frozen=True)
class _Start:
    """The first lines of a text file, not yet decoded."""

    compression: str | None
    document: str | None
    data: bytes
    is_complete: bool


def plan_files(files: TableFiles, spec: Spec) -> TablePlan:
    for warning in files.warnings:
        spec.warn(warning)
    form = files.format
    return _plan_text(files, spec) if form == "text" else _plan_columnar(files, form, spec)


def plan_table(
    data: object, fields: dict[str, Field], sample: ColumnSample, spec: Spec, label: str
) -> TablePlan:
    """Return how to read a data frame or a table of Spark's catalog: which column holds what."""
    spec, columns = _typed_roles(list(fields), sample, spec, label)
    part = _typed_part(label, "table", fields, {}, columns)
    return TablePlan(label, "a table", spec, list(fields), columns, [part], data=data)


def _plan_columnar(files: TableFiles, form: str, spec: Spec) -> TablePlan:
    footers = for_each_file(partial(columnar.read_footer, form=form), files.entries)
    schemas = [footer.fields for footer in footers]
    partitions = [files.partitions(entry) for entry in files.entries]
    if len(schemas) > 1:  # Parts that were written at different times may differ in case.
        spellings = {name.lower(): name for found in schemas[::-1] for name in found}
        schemas = [{spellings[name.lower()]: at for name, at in found.items()} for found in schemas]
    names = list(dict.fromkeys(chain(*schemas, *partitions)))

    @cache
    def sample(at: int) -> list[str]:
        for entry, fields in zip(files.entries, schemas, strict=True):
            if names[at] in fields and (
                cells := columnar.first_cells(entry, form, fields[names[at]], SAMPLE_ROWS)
            ):
                return as_sample(cells)
        return [value for found in partitions if (value := found.get(names[at]))]

    spec, columns = _typed_roles(names, sample, spec, files.label)
    parts = [
        _typed_part(str(entry.location), form, fields, constants, columns)
        for entry, fields, constants in zip(files.entries, schemas, partitions, strict=True)
    ]
    title = {"parquet": "Parquet", "orc": "ORC"}[form]
    return TablePlan(files.label, title, spec, names, columns, parts, files.entries)


def _typed_roles(
    names: list[str], sample: ColumnSample, spec: Spec, label: str
) -> tuple[Spec, dict[str, str]]:
    spec = adapt_to_columns(spec, names, label)
    positions = assign_roles(names, spec, label, sample)
    return spec, {
        role: names[at] for role, at in sorted(positions.items(), key=lambda item: item[1])
    }


def _typed_part(
    label: str,
    form: str,
    fields: dict[str, Field],
    partitions: dict[str, str | None],
    columns: dict[str, str],
) -> PartPlan:
    found = {role: fields[name] for role, name in columns.items() if name in fields}
    for role, at in list(found.items()):
        if pa.types.is_nested(at.type):
            if ":" not in role:
                raise InputError(
                    f'{label}: "{columns[role]}" holds a list of values in each row, not one. '
                    "Export the table with a row for each of them."
                )
            del found[role]
    constants = {role: partitions.get(name) for role, name in columns.items() if role not in found}
    return PartPlan(label, form, fields=found, constants=constants)


def _plan_text(files: TableFiles, spec: Spec) -> TablePlan:
    parts: list[PartPlan] = []
    entries: list[Entry] = []
    names: dict[str, None] = {}
    columns: dict[str, str] = {}
    starts = for_each_file(partial(_read_start, spec=spec), files.entries)
    for entry, start in zip(files.entries, starts, strict=True):
        first = parts[0].layout if parts else None
        part, fitted = _text_part(str(entry.location), start, files.partitions(entry), spec, first)
        if part.layout is None:
            continue
        own = [*part.layout.names, *files.partitions(entry)]
        found = {role: own[at] for role, at in part.layout.positions.items()}
        if parts and _required_roles(found) != _required_roles(columns):
            raise InputError(f"{part.label}: its columns differ from those of the part before it.")
        spec, columns, names = fitted, found | columns, names | dict.fromkeys(own)
        parts.append(part)
        entries.append(entry)
    if not parts:
        raise EmptyTableError(f"{files.label}: the table is empty.")
    return TablePlan(files.label, _describe(parts[0]), spec, list(names), columns, parts, entries)


def _read_start(entry: Entry, spec: Spec) -> _Start:
    label = str(entry.location)
    with open_file(entry) as file:
        compression = compression_of(file)
        with decompressed(file, label) as stream:
            document = document_kind(stream.read(HEAD_BYTES), label)
        file.seek(0)
        turn = _ONE_DOCUMENT_AT_A_TIME if document else nullcontext()
        with turn, open_text(file, label, document, spec.name) as stream:
            return _Start(compression, document, *read_head(stream, spec))


def _text_part(
    label: str, start: _Start, partitions: dict[str, str | None], spec: Spec, first: Layout | None
) -> tuple[PartPlan, Spec]:
    document, data = start.document, start.data
    spec = spec.without("encoding").without("delimiter") if document else adapt_encoding(spec, data)
    spec = spec.without("quoting") if document else spec
    head = decode_head(data, start.is_complete, spec, label)
    find = partial(find_layout, head, label=label, partitions=partitions, like=first)
    if first is None and any(line.strip() for line in head.lines):
        spec = adapt_to_dialect(adapt_quoting(spec, find), find, list(partitions), label)
    layout = find(spec if first is None else replace(spec, notes=[]))  # Once is enough to warn.
    if layout and document:
        layout = replace(layout, quoting="double")
    if layout and head.guessed:
        spec.warn(
            f"{label} is not UTF-8, and is read as Windows-1252. "
            f"If that is wrong, pass {spec.option('encoding', 'NAME')}."
        )
    if layout and first and layout.names == first.names and len(partitions) == len(first.constants):
        layout = replace(layout, positions=first.positions)
    return PartPlan(label, "text", layout, start.compression, document), spec


def _required_roles(roles: Sequence[str] | dict[str, str]) -> set[str]:
    return {role for role in roles if ":" not in role and role not in ("time", "created")}


def _describe(part: PartPlan) -> str:
    layout = part.layout
    assert layout is not None
    if part.document:
        return part.document
    if keyed := {JSON: "JSON Lines", NETWORKX: "NetworkX edges"}.get(layout.delimiter):
        return f"{keyed}, {layout.encoding}"
    start = f"data from line {layout.skip + 1}"
    header = f"header on line {layout.skip}" if layout.has_header else start
    delimiter = DELIMITER_NAMES.get(layout.delimiter, repr(layout.delimiter))
    return f"text split by {delimiter}, {layout.encoding}, {header}"
