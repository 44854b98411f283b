"""Turn the cells of an exported file into values of their declared types."""

import json
from collections.abc import Callable

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.errors import InputError
from nelp_spark.extract.exported_files import BATCH_ROWS, FileBatch
from nelp_spark.extract.recipe import InputColumn

_BLANKS = pa.array(["", "\\N", "NULL", "null"])
_TIME = r"\d{4}-\d\d-\d\d([ T]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?(Z|UTC|[+-]\d\d(:?\d\d)?))?)?"
# Each type in words, and its pattern. A cast alone would round 1.5, or an id such as 1.09E+17.
_FORMS = {
    "bigint": ("a whole number", r"[+-]?(0|[1-9]\d*|(0|[1-9]\d{0,14})\.0+)"),
    "float8": ("a number", r"[+-]?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d+)?"),
    "boolean": ("true or false", r"(?i)t|f|true|false|0|1"),
    "timestamptz": ("a time such as 2024-03-31 18:05:00", _TIME),
}


class CellParser:
    def __init__(self, database: duckdb.DuckDBPyConnection) -> None:
        self._database = database

    def texts(self, batch: FileBatch, names: list[str]) -> dict[str, pa.ChunkedArray]:
        """Return the named columns of a batch as text, skipping those that it lacks.

        A column may also come from the name of a folder, such as `year=2024`.
        """
        columns = self._own_texts(batch, names)
        for name in names:
            if name.lower() in batch.constants:
                value = pa.scalar(batch.constants[name.lower()], pa.string())
                constant = pa.chunked_array([pa.repeat(value, len(batch.numbers))])
                columns[name] = pc.coalesce(columns.get(name, constant), constant)
        return columns

    def declared_texts(
        self, batch: FileBatch, columns: list[InputColumn]
    ) -> dict[str, pa.ChunkedArray]:
        """Return the cells of `columns` as text, by each column's main name.

        A column may have other names in other versions of the platform. Each row gets the first
        value that is not null under any of them. A column that the batch lacks is left out.
        """
        texts = self.texts(batch, [name for column in columns for name in column.names])
        found = {one.name: [texts[name] for name in one.names if name in texts] for one in columns}
        return {name: pc.coalesce(*versions) for name, versions in found.items() if versions}

    def _own_texts(self, batch: FileBatch, names: list[str]) -> dict[str, pa.ChunkedArray]:
        if batch.format == "json":
            return self._json_fields(batch, names)
        held = {name.lower(): batch.rows[name] for name in batch.rows.column_names}
        columns = {name: held[name.lower()] for name in names if name.lower() in held}
        if batch.format == "csv":
            return columns
        return {name: self._apply("CAST(x AS text)", cells) for name, cells in columns.items()}

    def _json_fields(self, batch: FileBatch, names: list[str]) -> dict[str, pa.ChunkedArray]:
        paths = ["'/" + name.replace(".", "/").replace("'", "''") + "'" for name in names]
        lists = self._apply(f"json_extract(x, [{', '.join(paths)}])", self._json_lines(batch))
        fields = {name: pc.list_element(lists, at) for at, name in enumerate(names)}
        return {
            name: self._apply("x ->> '$'", cells)
            for name, cells in fields.items()
            if cells.null_count < len(cells)
        }

    def _json_lines(self, batch: FileBatch) -> pa.ChunkedArray:
        """Return the lines as valid JSON, with "?" for the half emoji that DuckDB would refuse."""
        lines = batch.rows["line"]
        is_valid = self._apply("json_valid(x)", lines)
        if pc.all(is_valid, min_count=0).as_py():
            return lines
        repaired = lines.to_pylist()
        for row in pc.indices_nonzero(pc.invert(is_valid)).to_pylist():
            try:
                content = json.dumps(json.loads(repaired[row].strip("\0")), ensure_ascii=False)
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", error)
                raise InputError(f"{batch.place(row)}: this is not JSON ({cause}).") from None
            repaired[row] = content.encode(errors="replace").decode()
        return pa.chunked_array([repaired], pa.string())

    def values(
        self, batch: FileBatch, column: InputColumn, texts: pa.ChunkedArray
    ) -> pa.ChunkedArray:
        """Return the texts converted to the column's declared type, such as bigint.

        Raise an `InputError` that names the first cell that does not fit, or is blank and may not
        be.
        """
        values, is_bad = self._parsed(texts, column.type)
        if (row := pc.index(is_bad, True).as_py()) >= 0:
            raise InputError(
                f'{batch.place(row)}: {column.name} "{texts[row].as_py()[:60]}" is not '
                f'{_FORMS[column.type][0]}. Fix it, or give its type in an "-- input:" line.'
            )
        if values.null_count and not column.may_be_blank:
            row = pc.index(pc.is_null(values), True).as_py()
            raise InputError(f"{batch.place(row)}: {column.name} is blank. Fix or remove the row.")
        return values

    def _parsed(self, texts: pa.ChunkedArray, kind: str) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
        """Convert texts to the type `kind`. Return the values, and which non-blank texts failed."""
        if kind == "text":
            return pc.if_else(pc.equal(texts, ""), None, texts), pa.chunked_array([], pa.bool_())
        texts = pc.utf8_trim_whitespace(texts)
        fits = pc.match_substring_regex(texts, f"^(?:{_FORMS[kind][1]})$")
        fitting = pc.if_else(fits, texts, None)
        if kind == "timestamptz":
            # DuckDB takes an offset only right after the seconds.
            fitting = pc.replace_substring_regex(fitting, " ([Z+-])", r"\1")
            fitting = pc.replace_substring_regex(fitting, r"([ T]\d+:\d\d)([Z+-])", r"\1:00\2")
        values = self._apply(f"TRY_CAST(x AS {kind})", fitting)
        is_blank = pc.or_(pc.is_null(texts), pc.is_in(texts, _BLANKS))
        return values, pc.and_not(pc.is_null(values), is_blank)

    def inferred(self, batch: FileBatch, is_wanted: Callable[[str], bool]) -> list[InputColumn]:
        """Return the batch's columns, each with the first SQL type that fits all its values.

        The types are tried in the order bigint, float8, boolean, timestamptz and text.
        """
        names = batch.rows.column_names
        if batch.format == "json":
            keys = pc.list_flatten(self._apply("json_keys(x)", self._json_lines(batch)))
            names = list(filter(is_wanted, pc.unique(keys).to_pylist()))
        own = [name.lower() for name in names]
        names += [name for name in batch.constants if is_wanted(name) and name not in own]
        columns = []
        for name, texts in self.texts(batch, names).items():
            tries = ((kind, *self._parsed(texts, kind)) for kind in _FORMS)
            fitting = (
                k for k, v, bad in tries if v.null_count < len(v) and not pc.any(bad).as_py()
            )
            columns.append(InputColumn(name, next(fitting, "text"), True, True))
        if not columns:
            raise InputError(f"{batch.file} has none of the columns that the recipe names.")
        return columns

    def _apply(self, expression: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
        """Evaluate an SQL expression for each cell, which it calls `x`, and return the results in
        order.
        """
        self._database.register("_cells", pa.table({"x": cells}))
        result = self._database.sql(f"SELECT {expression} FROM _cells")
        return result.to_arrow_reader(BATCH_ROWS).read_all().column(0)
