"""Open what an earlier command stored: a run, or a model."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast, get_args

from nelp_spark.engines.protocol import Engine, Rows
from nelp_spark.errors import InputError
from nelp_spark.inputs.parsing import BY_EXCLUSION
from nelp_spark.inputs.table import Table
from nelp_spark.model.model_file import SavedModel, parse_model
from nelp_spark.results.runs.output import MARKER, finished_run
from nelp_spark.summary.run import Summary, TableName
from nelp_spark.system.files import Entry, Location
from nelp_spark.system.section import parse_nested

TABLES: tuple[TableName, ...] = get_args(TableName)


@dataclass(frozen=True)
class StoredRun:
    """All that a run's folder holds, whether it has been written yet or not."""

    tables: dict[TableName, Rows]
    """The tables that the run has. Use `table` to get one, as it checks that it is still there."""
    saved: SavedModel
    summary: Summary
    report: Callable[[], dict[str, str]] = dict
    """Returns the page and its tables, by their paths in the folder."""
    inputs: list[Table] = field(default_factory=list)
    """The input tables, kept so that their skipped rows can be written. An opened run has none."""
    marker: Entry | None = None
    """The folder's `_SUCCESS` file as it was on opening. None if the run was not opened."""
    has_new_flags: bool = False
    """Whether its cut-off has been changed since, so that its flags are not those in the folder."""

    @property
    def predictions(self) -> Rows:
        self.check_unchanged()
        return self.tables["predictions"]

    @property
    def network(self) -> Rows:
        self.check_unchanged()
        return self.tables["network"]

    @property
    def known(self) -> Rows | None:
        """The negative links that the run was given, or None if it was given none."""
        return self.table("known_negatives")

    def table(self, name: TableName) -> Rows | None:
        """Return one of the run's tables, or None if the run does not have it."""
        self.check_unchanged()
        return self.tables.get(name)

    def check_unchanged(self) -> None:
        """Fail if the run's folder has been replaced or deleted since the run was opened."""
        if self.marker:
            file = self.marker.location
            if not file.exists() or file.entry().modified != self.marker.modified:
                raise InputError(f"{file.parent} has changed since it was opened. Open it again.")


def open_run(engine: Engine, path: str) -> StoredRun:
    """Return the run in a folder. Its tables are read only when they are used."""
    folder = finished_run(engine, path)
    marker = (folder / MARKER).entry()
    for name in ("predictions.parquet", "network.parquet", "model.json"):
        if not (folder / name).exists():
            raise InputError(
                f"{path} has no {name}. Name a folder from nelp train or nelp predict."
            )
    saved = parse_model((folder / "model.json").read_bytes(), f"{path}/model.json")
    summary = _summary(folder / "summary.json")
    saved = _with_evident_exclusion(saved, folder)
    summary.setdefault("notes", saved.notes)
    tables = {name: engine.open(table) for name, table in _tables_in(folder).items()}
    return StoredRun(tables, saved, summary, partial(_report, folder), marker=marker)


def stored_tables(engine: Engine, path: str) -> dict[str, str]:
    """Return the paths of a run's two large tables, so that an engine can be chosen by size."""
    found = _tables_in(finished_run(engine, path))
    return {name: table.uri for name, table in found.items() if name in ("predictions", "network")}


def load_model(engine: Engine, path: str) -> SavedModel:
    """Return the model in a file, or in a run's folder."""
    file = engine.location(path)
    if file.exists() and file.entry().is_folder:
        file /= "model.json"
    if not file.exists():
        raise InputError(f"{file}: there is no such model file.")
    saved = parse_model(file.read_bytes(), str(file))
    # Before format 3, only the summary beside a model says how many opinions it was trained on.
    if saved.tables and "rows" not in (facts := saved.tables.get("opinions", {"rows": 0})):
        with suppress(InputError, LookupError, TypeError):
            facts["rows"] = int(
                _summary(file.parent / "summary.json")["inputs"]["opinions"]["rows"]
            )
    return _with_evident_exclusion(saved, file.parent)


def names_beside_model(engine: Engine, path: str) -> str | None:
    """Return the path of the table `names` in the run that a model is from, if there is one."""
    given = engine.location(path)
    folder = given if given.entry().is_folder else given.parent
    names = folder / "names.parquet"
    return names.uri if (folder / MARKER).exists() and names.exists() else None


def _with_evident_exclusion(saved: SavedModel, folder: Location) -> SavedModel:
    """Return the model, marked as trained with `--exclude` if the summary in `folder` shows that.

    The mark is "exclude" in its list `corrections`. An older model lacks that list, but its run's
    summary counts the excluded rows.
    """
    with suppress(InputError, LookupError, TypeError, AttributeError):
        tables = _summary(folder / "summary.json")["inputs"].values()
        excluded_rows = any(BY_EXCLUSION in facts.get("left_out", ()) for facts in tables)
        if excluded_rows and "exclude" not in saved.corrections:
            return replace(saved, corrections=["exclude", *saved.corrections])
    return saved


def _tables_in(folder: Location) -> dict[TableName, Location]:
    paths = {name: folder / f"{name}.parquet" for name in TABLES}
    return {name: path for name, path in paths.items() if path.exists()}


def _summary(file: Location) -> Summary:
    """Return the content of a `summary.json`, which is empty if the file is missing."""
    try:
        content = parse_nested(json.loads, file.read_bytes(), file) if file.exists() else {}
        return cast(Summary, dict(content))
    except (ValueError, TypeError) as error:
        raise InputError(f"{file} is damaged: {error}.") from None


def _report(folder: Location) -> dict[str, str]:
    """Return the text of the stored page and of its CSV tables, by their paths in the folder."""
    tables = (folder / "tables").children() if (folder / "tables").exists() else []
    names = [f"tables/{t.location.name}" for t in tables if t.location.name.endswith(".csv")]
    files = {name: folder / name for name in ("report.html", *names)}
    return {n: f.read_bytes().decode(errors="replace") for n, f in files.items() if f.exists()}
