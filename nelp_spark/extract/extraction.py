"""Turn a platform's own tables into the Parquet files that training reads: `nelp extract`.

A *recipe* is a file of SQL SELECT statements, such as the one for Lemmy, that says how to get
links, posts and opinions from the platform's tables. The *source* holds those tables: it is a
folder of exported files, or a PostgreSQL database.
"""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import chain
from os import PathLike
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from nelp_spark.errors import InputError, NelpError
from nelp_spark.extract.declared_inputs import prepare_inputs
from nelp_spark.extract.recipe import OUTPUTS, Count, Recipe, Select, read_recipe
from nelp_spark.extract.source import QueryError, Source, quoted
from nelp_spark.results.runs.output import atomic_output
from nelp_spark.results.runs.replacing import EXTRACTED, refuse_own_input
from nelp_spark.system.files import LocalLocation, is_remote
from nelp_spark.system.progress import Progress
from nelp_spark.system.workspace import Limits, Workspace

_IDS = ("src", "dst", "user", "post", "author")


class _LocalDisk(Workspace):
    def location(self, text: str) -> LocalLocation:
        if is_remote(text):
            raise InputError("--out should be a folder on this machine, not a URL.")
        return LocalLocation(text)


def extract_tables(
    recipe: str | PathLike[str],
    source: str | PathLike[str],
    out: str | PathLike[str],
    *,
    overwrite: bool = False,
) -> dict[str, int]:
    """Turn a platform's own tables into those that training reads, as `nelp extract` does.

    Args:
        recipe: "bluesky", "discourse", "lemmy", "mastodon", "reddit", or the path of a .sql file.
        source: A folder of exported tables, or a URL such as "postgresql://reader@host/lemmy".
        out: The folder to write. It appears whole or not at all.
        overwrite: Whether to replace an earlier result in `out`.

    Returns:
        The number of rows of each table that was written, as `out/NAME.parquet`. A table with no
        rows is not written.

    Raises:
        InputError: The recipe, the source or `out` is at fault.
        NelpError: The database cannot be reached, a driver is not installed, or the disk fails.

    Example:
        >>> extract_tables("lemmy", "export", "site")
        {'posts': 2279, 'opinions': 4409, 'replies': 1799, 'known_negatives': 43, 'names': 120}
    """
    recipe = os.path.expanduser(recipe)
    source = os.path.expanduser(source)
    parsed, progress = read_recipe(os.fspath(recipe)), Progress()
    disk = _LocalDisk(Limits(), progress)
    if os.path.isdir(source):
        refuse_own_input(disk.location(os.fspath(out)), [LocalLocation(os.fspath(source))])
    with (
        atomic_output(disk, os.fspath(out), overwrite, kind=EXTRACTED) as output,
        _open(os.fspath(source), Path(str(output.temporary)), parsed, progress) as opened,
    ):
        prepare_inputs(opened, parsed, progress)
        queries = _output_queries(opened, parsed)
        for count in parsed.counts:
            _report(opened, count, progress)
        opened.warn_of_unread(expected=[Path(recipe), Path(out).expanduser()])
        rows = {}
        for select, query in queries.items():
            with progress.stage(f"writing {select.name}"), _blaming(select):
                file = LocalLocation((output.draft / f"{select.name}.parquet").uri)
                rows[select.name] = _write(opened.batches(query), file)
            if not rows[select.name]:
                progress.note(f"There are no {select.name}, so that table is not written.")
        if not any(rows.values()):
            raise InputError(f"{opened.name} gives no rows with the recipe {os.fspath(recipe)}.")
        if not (rows.get("opinions") or rows.get("replies")):
            progress.warn(
                "The recipe found neither opinions nor replies. Check that their tables are there, "
                "and that the recipe is meant for this version of the platform. Without them, "
                "training needs both links and known negatives."
            )
    return {table: count for table, count in rows.items() if count}


def _open(
    source: str, scratch: Path, recipe: Recipe, progress: Progress
) -> AbstractContextManager[Source]:
    try:
        if os.path.isdir(source):
            from nelp_spark.extract.folder import open_folder

            selects = [*recipe.selects, *(count.select for count in recipe.counts)]
            sql = "\n".join(select.sql for select in selects)
            return open_folder(Path(source), scratch, sql, progress)
        if re.match(r"(jdbc:)?postgres\S*:/", source, re.IGNORECASE):
            from nelp_spark.extract.postgres import open_postgres

            return open_postgres(source)
    except ModuleNotFoundError as error:
        raise NelpError(f"This needs {error.name}: pip install 'nelp-spark[extract]'") from None
    # What is not plainly a path may be a connection string, with a password anywhere in it.
    shown = source if os.path.exists(source) or not re.search("[@=:]", source) else "this"
    raise InputError(f"--from: {shown} is neither a folder nor a postgresql:// URL.")


def _output_queries(source: Source, recipe: Recipe) -> dict[Select, str]:
    """Return the SQL query to run for each table that the recipe writes, such as `links`.

    The database checks each of the recipe's output and helper SELECTs first. The helpers are
    defined there under their names, so that later statements can select from them.
    """
    queries = {}
    for select in recipe.selects:
        rows = f"FROM ({select.sql}) AS selected"
        with _blaming(select):
            if select.is_output:
                columns = _output_columns(select, source.schema(f"SELECT * {rows}"))
                # `train --since` takes a blank time for an early one, and would drop every block.
                is_timed_list = select.name == "known_negatives" and "time" in columns
                if is_timed_list and not _count(source, f"SELECT count({columns['time']}) {rows}"):
                    del columns["time"]
                named = ", ".join(f"{column} AS {quoted(name)}" for name, column in columns.items())
                queries[select] = f"SELECT {named} {rows}"
            else:
                source.define(select.name, f"SELECT * {rows}")
    return queries


def _report(source: Source, count: Count, progress: Progress) -> None:
    with _blaming(count.select):
        query = f"SELECT count(*) FROM ({count.select.sql}) AS counted"
        source.schema(query)  # In a folder, this loads any table that is not declared.
        rows = _count(source, query)
    if rows:
        tell = progress.warn if count.is_warning else progress.note
        tell(f"{count.subject}: {rows:,}.")


def _count(source: Source, query: str) -> int:
    """Run a query whose result is a single number, and return that number."""
    return sum(number for batch in source.batches(query) for number in batch[0].to_pylist())


def _output_columns(select: Select, schema: pa.Schema) -> dict[str, str]:
    """Return the SQL expression for each column of an output table, by the column's name.

    The expression casts the column to a type that training reads. Raise a `QueryError` if the
    columns in `schema` are not those that this table should have.
    """
    known = [name.rstrip("?") for name in OUTPUTS[select.name]]
    needed = {name for name in OUTPUTS[select.name] if name in known}
    fields = {field.name.lower(): field for field in schema}
    if not (needed <= set(fields) <= set(known)) or len(fields) < len(schema):
        wanted = re.sub(r"(\w+)\?", r"and perhaps \1", ", ".join(OUTPUTS[select.name]))
        raise QueryError(f"its columns are {', '.join(schema.names)}. With AS, name them {wanted}")
    columns = {}
    for name in filter(fields.__contains__, known):
        kind, column = fields[name].type, quoted(fields[name].name)
        if pa.types.is_floating(kind) and name in _IDS:
            raise QueryError(f"{name} is a floating-point number, which rounds ids. Make it text")
        if pa.types.is_integer(kind):
            column = f"CAST({column} AS bigint)"
        elif not pa.types.is_primitive(kind):  # A UUID, a decimal or an enum
            column = f"CAST({column} AS text)"
        columns[name] = column
    return columns


def _write(batches: Iterator[pa.RecordBatch], file: LocalLocation) -> int:
    """Write the batches to a Parquet file, and return the number of rows. No rows make no file."""
    first, rows = next((batch for batch in batches if batch.num_rows), None), 0
    if first is None:
        return 0
    with file.doing("write"):
        file.path.parent.mkdir(parents=True, exist_ok=True)
        with file.path.open("wb") as stream, pq.ParquetWriter(stream, first.schema) as writer:
            for batch in chain([first], batches):
                for name in batch.schema.names:
                    if name in _IDS and batch[name].null_count:
                        raise QueryError(f"a row's {name} is NULL. Leave such rows out with WHERE")
                writer.write_batch(batch)
                rows += batch.num_rows
    return rows


@contextmanager
def _blaming(select: Select) -> Iterator[None]:
    try:
        yield
    except QueryError as error:
        raise InputError(f"{select.place}, {select.name}: {str(error).rstrip('.')}.") from None
