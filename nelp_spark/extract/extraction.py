"""From a recipe and a source to a folder of Parquet files."""

from os import PathLike


def extract_tables(
    recipe: str | PathLike[str],
    source: str | PathLike[str],
    out: str | PathLike[str],
    *,
    overwrite: bool = False,
) -> dict[str, int]:
    raise NotImplementedError
