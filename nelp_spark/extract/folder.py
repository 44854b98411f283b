"""A folder of exported tables, loaded into DuckDB, which keeps on disk what does not fit."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import duckdb
import pyarrow as pa

from nelp_spark.errors import InputError, NelpError
from nelp_spark.extract.cells import CellParser
from nelp_spark.extract.exported_files import BATCH_ROWS, FileBatch, read_batches
from nelp_spark.extract.recipe import InputTable
from nelp_spark.extract.source import QueryError, interruptible, quoted, streamed
from nelp_spark.inputs.files.partitions import partition_values
from nelp_spark.system.memory import cores
from nelp_spark.system.progress import Progress

# DuckDB asks for 125 MB a thread at the least, and spills to disk what exceeds its limit.
MOST_THREADS, MEGABYTES_PER_THREAD = 4, 256
MOST_FILES_NAMED = 20
_ENDING = re.compile(r"(\.(csv|tsv|txt|jsonl?|ndjson|parquet))?(\.(gz|bz2|xz|zst))?$")


@contextmanager
def open_folder(folder: Path, scratch: Path, sql: str, progress: Progress) -> Iterator["Folder"]:
    """Yield a `Folder`, through which SQL queries can read a folder of exported tables.

    `sql` is the text of all the queries that will run. DuckDB spills to the folder `scratch`.
    """
    threads = min(cores(), MOST_THREADS)
    memory = os.environ.get("NELP_EXTRACT_MEMORY") or f"{threads * MEGABYTES_PER_THREAD}MB"
    if not re.fullmatch(r"[\d.]+ ?[MGT]i?B", memory, re.IGNORECASE):
        raise InputError(f'NELP_EXTRACT_MEMORY is "{memory}". Give a size such as 4GB.')
    config: dict = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "python_enable_replacements": False,
        "memory_limit": memory,
        "temp_directory": str(scratch),
        "threads": threads,
    }
    scratch.mkdir(mode=0o700, parents=True)  # It holds private messages too.
    try:
        with duckdb.connect(config=config) as database:
            database.execute(
                "SET TimeZone = 'UTC'; SET enable_progress_bar = false;"
                "SET enable_external_access = false; SET lock_configuration = true"
            )
            yield Folder(folder, database, sql.lower(), progress)
    except (duckdb.OutOfMemoryException, duckdb.IOException) as error:
        cause = str(error).partition("\n")[0]
        raise NelpError(
            f"DuckDB ran out of memory ({memory}), or of disk space beside --out. Raise "
            f"NELP_EXTRACT_MEMORY, or make room. {cause}"
        ) from None


class Folder:
    def __init__(
        self, folder: Path, database: duckdb.DuckDBPyConnection, sql: str, progress: Progress
    ) -> None:
        self.name = str(folder)
        self._folder, self._database, self._sql, self._progress = folder, database, sql, progress
        self._cells = CellParser(database)
        self._read: set[str] = set()
        """The names of the folder's entries that hold a table's rows."""

    def has(self, table: InputTable) -> bool:
        return bool(self._files(table))

    def prepare(self, table: InputTable) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        is_declared = bool(table.columns)
        names = {name.lower() for column in table.columns for name in column.names}

        def is_wanted(name: str) -> bool:
            if is_declared:
                return name.lower() in names
            return bool(name) and (name.lower() in self._sql or "*" in self._sql)

        if is_declared:
            self._create(table)
        for file in self._files(table):
            path = file.relative_to(self._folder)
            self._read.add(path.parts[0])
            constants = {
                name.lower(): value for name, value in partition_values(path.parts[:-1]).items()
            }
            with self._progress.stage(f"reading {file.name}"):
                for rows in read_batches(file, is_wanted):
                    batch = replace(rows, constants=constants)
                    if not table.columns and batch.numbers:
                        table.columns = self._cells.inferred(batch, is_wanted)
                        self._create(table)
                    present = found.setdefault(str(file), set())
                    if not self._load(table, batch, present):
                        break
            if str(file) not in found:
                self._progress.note(f"{file} is empty.")
        return found

    def define(self, name: str, query: str) -> None:
        self.schema(query)
        statement = f"CREATE OR REPLACE TABLE {quoted(name)} AS {query}"
        with _as_query_errors():
            interruptible(lambda: self._database.execute(statement), self._database.interrupt)

    def schema(self, query: str) -> pa.Schema:
        """Return a query's columns. The tables that it uses with no declaration are loaded now."""
        tried = set()
        while True:
            try:
                return self._reader(f"{query} LIMIT 0").read_all().schema
            except duckdb.Error as error:
                unknown = re.search(r'Table with name "?(.+?)"? does not exist', str(error))
                if not unknown:
                    raise QueryError(_cause(error)) from None
            if unknown[1] in tried or not self.has(table := InputTable(unknown[1])):
                raise QueryError(f"{self.name} has no file with rows for the table {unknown[1]}")
            tried.add(unknown[1])
            self.prepare(table)

    def batches(self, query: str) -> Iterator[pa.RecordBatch]:
        with _as_query_errors():
            yield from streamed(lambda: self._reader(query), self._database.interrupt)

    def warn_of_unread(self, expected: list[Path]) -> None:
        """Warn of the files and folders that no table was read from, except the `expected` ones."""
        others = {path.resolve() for path in expected}
        unread = [
            path.name
            for path in sorted(self._folder.iterdir())
            if _is_data(path) and path.name not in self._read and path.resolve() not in others
        ]
        if not unread:
            return
        # Those that are named like a table come first, as they are the likeliest to be its parts.
        tables = tuple(_ENDING.sub("", name.lower(), 1) for name in self._read)
        unread.sort(key=lambda name: not name.lower().startswith(tables))
        shown = ", ".join(unread[:MOST_FILES_NAMED])
        if rest := unread[MOST_FILES_NAMED:]:
            shown += f" and {len(rest):,} more"
        self._progress.warn(
            f"The recipe does not read {shown} in {self.name}. If a table is split into several "
            "files, put them in a folder that has the table's name."
        )

    def _reader(self, query: str) -> pa.RecordBatchReader:
        return self._database.sql(query).to_arrow_reader(BATCH_ROWS)

    def _files(self, table: InputTable) -> list[Path]:
        """List the files that hold a table's rows.

        They are the file or folder that is named after the table, and any that match its globs.
        """
        entries = [path for path in sorted(self._folder.iterdir()) if _is_data(path)]
        stems = {path: _ENDING.sub("", path.name.lower(), 1) for path in entries}
        own = [
            path for path in entries if stems[path].removeprefix("public.") == table.name.lower()
        ]
        if len(own) > 1:
            raise InputError(f"{own[0]} and {own[1]} both hold {table.name}. Move one away.")
        own += [
            path
            for path in entries
            if any(fnmatchcase(path.name.lower(), glob.lower()) for glob in table.patterns)
        ]
        return [file for path in dict.fromkeys(own) for file in _parts(path)]

    def _create(self, table: InputTable) -> None:
        columns = ", ".join(f"{quoted(column.name)} {column.type}" for column in table.columns)
        self._database.execute(f"CREATE TABLE {quoted(table.name)} ({columns})")

    def _load(self, table: InputTable, batch: FileBatch, present: set[str]) -> bool:
        """Insert a batch of rows into its DuckDB table, and add its column names to `present`.

        Return False if a required column is missing, so that the rest of the file need not be read.
        """
        texts = self._cells.declared_texts(batch, table.columns) if table.columns else {}
        present.update(texts, batch.unwanted)
        if any(not (column.is_optional or column.name in present) for column in table.columns):
            return False
        if batch.numbers and texts:
            columns = [column for column in table.columns if column.name in texts]
            values = {one.name: self._cells.values(batch, one, texts[one.name]) for one in columns}
            self._database.register("_batch", pa.table(values))
            self._database.execute(f"INSERT INTO {quoted(table.name)} BY NAME FROM _batch")
        return True


def _is_data(path: Path) -> bool:
    return not path.name.startswith((".", "_"))


def _parts(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [file for part in sorted(path.iterdir()) if _is_data(part) for file in _parts(part)]


@contextmanager
def _as_query_errors() -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, OSError, pa.ArrowException) as error:
        if re.match("Out of Memory|IO Error", str(error)):  # Arrow passes on the message alone.
            raise duckdb.OutOfMemoryException(str(error)) from None
        raise QueryError(_cause(error)) from None


def _cause(error: Exception) -> str:
    """Return DuckDB's error message without its SQL excerpt, whose line numbers would mislead."""
    return " ".join(re.split(r"\s*LINE \d+:", str(error))[0].split())
