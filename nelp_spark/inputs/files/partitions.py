"""Columns that are written in the names of folders, as Hive, Spark and DuckDB do."""

from collections.abc import Iterable
from urllib.parse import unquote


def partition_values(folders: Iterable[str]) -> dict[str, str | None]:
    """Return the column and the value of each folder that is named `column=value`."""
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {
        unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for name, value in pairs
    }
