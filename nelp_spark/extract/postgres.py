"""A PostgreSQL database, read through ADBC in one read-only transaction."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
from adbc_driver_postgresql import dbapi

from nelp_spark.errors import InputError, NelpError
from nelp_spark.extract.recipe import InputColumn, InputTable
from nelp_spark.extract.source import QueryError, quoted, streamed

# libpq quotes the parts of a URL that it cannot use, and a password with a bare "@" or "/" ends up
# among them. So it gets only URLs in which every part is where it seems to be.
_HOST = r"(?:\[[\w:.%]+\]|[\w.%-]*)(?::\d+)?"
_URL = re.compile(
    rf"""(?:jdbc:)?postgres(?:ql)?(?:\+\w+)?://
    (?P<rest>(?:[^@/:]*(?::(?P<password>[^@/]*))?@)? {_HOST}(?:,{_HOST})* (?:/[^@?]*)?)
    (?:\?(?P<query>\w+=[^@&=]*(?:&\w+=[^@&=]*)*))?""",
    re.VERBOSE | re.IGNORECASE,
)
_NOT_ENCODED = re.compile(r"\s|%(?![0-9a-fA-F]{2})|%00")
_BAD_URL = (
    "--from: the URL is not of the form postgresql://USER:PASSWORD@HOST:PORT/DATABASE?NAME=VALUE. "
    "Percent-encode any @, /, %, &, = or space in its parts, or put the password in PGPASSWORD."
)
_SETUP = (
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
    "SET LOCAL TimeZone = 'UTC'",
    # Whole tables are joined, and the casts to the declared types hide their statistics.
    "SET LOCAL enable_nestloop = off",
    "SET LOCAL jit = off",
)


@contextmanager
def open_postgres(url: str) -> Iterator["Postgres"]:
    parts = _URL.fullmatch(url)
    if not parts or _NOT_ENCODED.search(url):
        raise InputError(_BAD_URL)
    query = "&".join(filter(None, ["connect_timeout=30", parts["query"]]))  # The last one counts.
    try:
        connection = dbapi.connect(f"postgresql://{parts['rest']}?{query}", autocommit=True)
    except dbapi.Error as error:
        cause = _cause(error).removeprefix("Failed to connect: ")
        if "URI" in cause:
            raise InputError(f"{_BAD_URL} Each NAME must be one of libpq's.") from None
        for secret in filter(None, [parts["password"], *re.findall("password=([^&]+)", query)]):
            cause = re.sub(rf"(?<!\w){re.escape(unquote(secret))}(?!\w)", "***", cause)
        raise NelpError(f"Cannot connect to PostgreSQL: {cause}") from None
    with closing(connection), closing(connection.cursor()) as cursor:
        for statement in _SETUP:
            cursor.execute(statement)
        yield Postgres(cursor)


class Postgres:
    name = "The database"

    def __init__(self, cursor: dbapi.Cursor) -> None:
        self._definitions: list[str] = []
        self._cursor = cursor

    def has(self, table: InputTable) -> bool:
        return bool(self._columns(table))

    def prepare(self, table: InputTable) -> dict[str, set[str]]:
        held = self._columns(table)
        columns = ", ".join(
            f"{_first_filled(one, held)} AS {quoted(one.name)}" for one in table.columns
        )
        rows = f"FROM {quoted(table.name)}" if held else "WHERE false"
        # A read-only transaction can make no view, but a WITH entry hides the table of its name.
        self._definitions.append(
            f"{quoted(table.name)} AS NOT MATERIALIZED (SELECT {columns} {rows})"
        )
        renamed = {one.name for one in table.columns if held.intersection(one.names)}
        return {f"The table {table.name}": held | renamed} if held else {}

    def define(self, name: str, query: str) -> None:
        self.schema(query)
        self._definitions.append(f"{quoted(name)} AS ({query})")

    def schema(self, query: str) -> pa.Schema:
        try:
            return self._execute(f"{query} LIMIT 0").fetch_arrow_table().schema
        except dbapi.Error as error:
            raise QueryError(_cause(error)) from None

    def batches(self, query: str) -> Iterator[pa.RecordBatch]:
        try:
            yield from streamed(
                lambda: self._execute(query).fetch_record_batch(), self._cursor.adbc_cancel
            )
        except (dbapi.Error, OSError, pa.ArrowException) as error:
            raise QueryError(_cause(error)) from None

    def warn_of_unread(self, expected: list[Path]) -> None:
        """Say nothing: a database has many tables that no recipe needs."""

    def _execute(self, query: str) -> dbapi.Cursor:
        prelude = f"WITH {', '.join(self._definitions)} " if self._definitions else ""
        self._cursor.execute(prelude + query)
        return self._cursor

    def _columns(self, table: InputTable) -> set[str]:
        self._cursor.execute(
            "SELECT CAST(attname AS text) FROM pg_attribute "
            "WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped",
            [quoted(table.name)],
        )
        return {name for (name,) in self._cursor.fetchall()}


def _first_filled(column: InputColumn, held: set[str]) -> str:
    """Return an SQL expression for a column that versions of a platform name differently.

    It gives the first value that is not NULL under any of those names. `held` is the names of the
    columns that the table has.
    """
    sources = [quoted(name) for name in column.names if name in held] or ["NULL"]
    casts = [f"CAST({source} AS {column.type})" for source in sources]
    return f"coalesce({', '.join(casts)})" if casts[1:] else casts[0]


def _cause(error: Exception) -> str:
    """Return the server's message, without the driver's prefixes and its copy of the query."""
    message = re.split(r"\s*(?:LINE \d+:|Query was:|\. SQLSTATE)", str(error))[0]
    return " ".join(re.sub(r"^.*?(ERROR:|\[libpq\](?!.*ERROR:))", "", message).split())
