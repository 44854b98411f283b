"""One try of a command: its engine, its scratch folders, and what a later try may reuse."""

import hashlib
import platform
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import metadata
from typing import TypeVar, cast

from nelp_spark import __version__
from nelp_spark.engines.protocol import Engine
from nelp_spark.inputs.table import Table
from nelp_spark.results.runs.output import FORMAT_VERSION, Output, atomic_output
from nelp_spark.results.runs.replacing import WRITTEN_BY
from nelp_spark.settings import Settings
from nelp_spark.summary.run import Summary, TableFacts
from nelp_spark.system.code_digest import code_digest
from nelp_spark.system.files import Location
from nelp_spark.system.progress import log
from nelp_spark.system.redaction import without_secrets
from nelp_spark.system.workspace import Limits

LIBRARIES = ("graphframes-py", "qpsolvers", "piqp", "numpy", "numba", "scipy", "pandas", "pyarrow")

_NETWORK = ("reading", "cleaning and counting interactions")
_CANDIDATES = ("choosing labels", "profiling users", "finding candidates")
_FIT = ("building the sample's features", "fitting")
_RESULTS = ("scoring and writing", "counting by user", "looking for incidents", "summarising")
STAGES = {
    "train": (*_NETWORK, *_CANDIDATES, *_FIT, "checking on held-out opinions", *_RESULTS),
    "predict": (*_NETWORK, *_CANDIDATES, *_RESULTS),
    "features": (*_NETWORK, *_CANDIDATES, "writing"),
    "stance": ("reading", "learning stance", "scoring replies"),
    "analyze": (
        *_NETWORK,
        *("counting triads", "measuring paths", "relating dislikes to negative links"),
    ),
    "experiment": (
        *_NETWORK,
        *_CANDIDATES * 3,
        *_FIT,
        *("scoring and measuring", "measuring the baselines"),
        *("hiding positive links", "predicting positive links"),
    ),
}
"""The stages that each long command goes through, in order, for its progress bar."""

Name = TypeVar("Name", bound=str)
"""A table's name in a summary: a `ReadName`, or one that a command makes up for a second site."""


@dataclass(frozen=True)
class Setup:
    """The engine for a command, and why it was chosen."""

    engine: Engine
    choice: dict[str, str]
    work_dir: str | None = None

    @property
    def on_spark(self) -> bool:
        return self.choice["name"] == "spark"

    @property
    def scratch(self) -> Location | None:
        """The folder for Spark's intermediate tables, from `work_dir`. None on the local engine."""
        return self.engine.location(self.work_dir) if self.work_dir and self.on_spark else None


@dataclass(frozen=True)
class Attempt:
    """One try at running a command: the engine that does the work, and its scratch folders.

    If a try fails, the next one can reuse the stages that it finished.
    """

    command: str
    choice: dict[str, str]
    """Which engine was chosen, and why."""
    engine: Engine
    temporary: Location
    """The scratch folder of `engine`, which lasts for this try alone."""
    stages: Location
    """The scratch folder that a retry finds again."""
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        self.engine.progress.expect(STAGES.get(self.command, ()))

    def sized_for(self, tables: Mapping[Name, Table]) -> Engine:
        """Return the engine, set up for as many rows as these tables have."""
        return self._working_in(self.temporary, tables)

    def resumed(self, settings: Settings, tables: Mapping[Name, Table], *variant: object) -> Engine:
        """Return an engine that reuses the stages which an earlier try of the same work finished.

        The work is the same if the command, the code, the settings, the tables' rows and `variant`
        are. `variant` is anything else that the stages depend on. Other tries' stages are deleted.
        """
        relevant = settings.model_dump(exclude={"cutoff", "limits"})
        software = self._versions(), code_digest()
        folder = self.stages / _digest(
            [self.command, variant, fingerprint_of(tables), relevant, software]
        )
        if folder.exists():
            log.info("Resuming from the stages that an earlier try finished")
        else:
            self.stages.delete()
        return self._working_in(folder, tables)

    def summary(
        self, settings: Settings, tables: Mapping[Name, Table], results: Summary
    ) -> Summary:
        """Return the content of `summary.json`: how the command ran, its inputs, and `results`."""
        progress = self.engine.progress
        # The readers add keys of their own, so their facts are plain dictionaries.
        inputs: dict[str, TableFacts] = {
            name: cast(TableFacts, table.facts) for name, table in tables.items()
        }
        summary: Summary = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "engine": self.choice,
            "versions": self._versions(),
            "seed": settings.seed,
            "settings": settings.model_dump(),
            "fingerprint": fingerprint_of(tables),
            "inputs": inputs,
            **results,
            "warnings": progress.warnings,
            "reused_stages": sorted(progress.reused),
            "seconds": progress.seconds,
            "total_seconds": round(time.perf_counter() - self.started, 3),
        }
        return without_secrets(summary)

    @contextmanager
    def cleaning_up(self) -> Iterator[None]:
        """Run a block, and then remove the files that it has left on other machines.

        They are removed after a failure too.
        """
        try:
            yield
        finally:
            with suppress(Exception):  # The session may be gone, and its files then go with it.
                self.engine.clean_up()

    def _working_in(self, folder: Location, tables: Mapping[Name, Table]) -> Engine:
        rows = sum(table.rows for table in tables.values())
        return self.engine.working_in(folder, self.engine.limits, rows)

    def _versions(self) -> dict[str, str | None]:
        versions = {"nelp-spark": __version__, **self.engine.versions()}
        versions["python"] = platform.python_version()
        for library in LIBRARIES:
            try:
                versions[library] = metadata.version(library)
            except metadata.PackageNotFoundError:  # It came through --py-files.
                versions[library] = "unknown"
        return versions


@contextmanager
def writing_attempt(
    setup: Setup, command: str, limits: Limits, out: str, overwrite: bool
) -> Iterator[tuple[Attempt, Output]]:
    """Yield an `Attempt` (an engine with scratch folders), and the `Output` to write results to.

    The folder `out` appears only if the block ends without an error, and it is then complete.
    """
    with atomic_output(setup.engine, out, overwrite, setup.scratch, WRITTEN_BY[command]) as output:
        engine = setup.engine.working_in(output.temporary, limits)
        attempt = Attempt(command, setup.choice, engine, output.temporary, output.scratch)
        with attempt.cleaning_up():
            yield attempt, output
    log.info("Wrote %s", output.target)


@contextmanager
def temporary_attempt(setup: Setup, command: str, limits: Limits) -> Iterator[Attempt]:
    """Yield an attempt that has no output folder, and remove its scratch tables afterwards."""
    attempt = scratch_attempt(setup, command, limits)
    try:
        with attempt.cleaning_up():
            yield attempt
    finally:
        attempt.stages.parent.delete()


def scratch_attempt(setup: Setup, command: str, limits: Limits) -> Attempt:
    """Return an attempt with a new scratch folder, `stages.parent`. The caller must remove it."""
    folder = setup.engine.temporary_folder()
    if setup.scratch:
        folder = setup.scratch / folder.name
    engine = setup.engine.working_in(folder / "temporary", limits)
    return Attempt(command, setup.choice, engine, folder / "temporary", folder / "stages")


def fingerprint_of(tables: Mapping[Name, Table]) -> str:
    """Return a hash of all rows of these tables. It does not depend on the order of the rows."""
    return _digest(
        {name: (table.facts["fingerprint"], table.frame.schema) for name, table in tables.items()}
    )


def _digest(content: object) -> str:
    """Return a hash of the value's `repr`, as 32 hexadecimal digits."""
    return hashlib.sha256(repr(content).encode()).hexdigest()[:32]
