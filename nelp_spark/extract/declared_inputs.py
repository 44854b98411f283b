"""Compare the tables and columns that a recipe (a file of SQL) needs with the user's export."""

from nelp_spark.errors import InputError
from nelp_spark.extract.recipe import InputTable, Recipe
from nelp_spark.extract.source import Source
from nelp_spark.system.progress import Progress

GIVEN = "nelp_given"
"""The name of a table that lists which input tables and columns the user's data has.

A recipe's SQL can query it. Otherwise a missing table would look just like an empty one.
"""


def prepare_inputs(source: Source, recipe: Recipe, progress: Progress) -> None:
    """Make the input tables that a recipe (a file of SQL) declares available to its queries.

    `source` is the folder or database that holds them. Raise an error if a required table or column
    is missing, and tell the user of missing optional ones.
    """
    held = [name for name, table in recipe.inputs.items() if source.has(table)]
    _check_tables(source, recipe, held)
    given = list(held)
    problems = []
    for table in recipe.inputs.values():
        if table.name not in held:
            _note_missing_table(source, recipe, table, held, progress)
        found = source.prepare(table)
        problems += _needed_columns_missing(table, found)
        if not problems:
            _note_missing_columns(recipe, table, found, progress)
        for column in table.columns:
            if any(column.name in present for present in found.values()):
                given.append(f"{table.name}.{column.name}")
    if problems:
        raise InputError("\n".join(problems))
    # A recipe's names hold no quotes. The empty name keeps the list valid if nothing is given.
    rows = ", ".join(f"('{name}')" for name in ["", *given])
    source.define(GIVEN, f"SELECT name FROM (VALUES {rows}) AS given (name) WHERE name <> ''")


def _check_tables(source: Source, recipe: Recipe, held: list[str]) -> None:
    """Raise an error if a required table is not among `held`, the tables that the user's data has.

    It is also an error to have both a table and the one that replaces it in a later version of the
    platform.
    """
    tables = recipe.inputs.values()
    if needed := [one.name for one in tables if not (one.is_optional or one.name in held)]:
        raise InputError(f"{source.name} has no table {' or '.join(needed)}: the recipe needs it.")
    for table in tables:
        older = [name for name in table.replaces if name in held]
        if older and table.name in held:
            raise InputError(
                f"{source.name} has both {older[0]} and {table.name}, which replaces it in a "
                "later version. Keep only the tables of one version."
            )


def _note_missing_table(
    source: Source, recipe: Recipe, table: InputTable, held: list[str], progress: Progress
) -> None:
    """Tell the user that an optional table is missing.

    If another version of the platform keeps the same facts in another table, there is one message
    for both, and none if either is there.
    """
    newer = [one.name for one in recipe.inputs.values() if table.name in one.replaces]
    if table.replaces or any(name in held for name in newer):
        return
    absence = f"{source.name} has no table {' or '.join([table.name, *newer])}"
    _note(absence, recipe.warnings.get(table.name), progress)


def _needed_columns_missing(table: InputTable, found: dict[str, set[str]]) -> list[str]:
    """Return a sentence for each of the table's files that lacks a needed column."""
    problems = []
    for place, present in found.items():
        lost = [one.name for one in table.columns if not (one.is_optional or one.name in present)]
        if lost:
            seen = f" It has {', '.join(sorted(present))[:300]}." if present else ""
            problems.append(f"{place} lacks the needed column {', '.join(lost)}.{seen}")
    return problems


def _note_missing_columns(
    recipe: Recipe, table: InputTable, found: dict[str, set[str]], progress: Progress
) -> None:
    for column in table.columns:
        places = [place for place, present in found.items() if column.name not in present]
        if places and not column.is_often_absent:
            others = f", nor have {len(places) - 1} more files" if places[1:] else ""
            absence = f"{places[0]} has no column {' or '.join(column.names)}{others}"
            _note(absence, recipe.warnings.get(f"{table.name}.{column.name}"), progress)


def _note(absence: str, consequence: str | None, progress: Progress) -> None:
    if consequence:
        progress.warn(f"{absence}, so {consequence}.")
    else:
        progress.note(f"{absence}, which is optional.")
