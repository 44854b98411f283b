"""What every command that writes a folder shares: reading, resuming and the summary."""

import hashlib
import platform
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from typing import Any

from nelp_spark import __version__
from nelp_spark.engines.protocol import Engine
from nelp_spark.engines.reading.combining import read_inputs, read_table
from nelp_spark.errors import InputError
from nelp_spark.inputs.optional import given_sources, passing_over_empty
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.model.model import Model
from nelp_spark.model.model_file import SavedModel
from nelp_spark.results.groups.given import check_groups
from nelp_spark.results.runs.opening import StoredRun, open_run
from nelp_spark.results.runs.output import FORMAT_VERSION, Output, atomic_output
from nelp_spark.results.runs.replacing import WRITTEN_BY
from nelp_spark.results.runs.stages import STAGES
from nelp_spark.settings import Settings, Time
from nelp_spark.system.code_digest import code_digest
from nelp_spark.system.files import Location
from nelp_spark.system.progress import log
from nelp_spark.system.redaction import without_secrets

LABELLED, GROUPS, NAMES, BAD_ROWS = "labelled_comments", "groups", "names", "bad_rows.jsonl"
EARLIER = "earlier"
LIBRARIES = ("graphframes-py", "qpsolvers", "piqp", "numpy", "numba", "scipy", "pandas", "pyarrow")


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


@dataclass
class Job:
    command: str
    settings: Settings
    choice: dict[str, str]
    engine: Engine
    temporary: Location
    """The scratch folder of `engine`, which lasts for this try alone."""
    stages: Location
    """The scratch folder that a retry finds again."""
    tables: dict[str, Table] = field(default_factory=dict)
    stance: dict[str, Any] | None = None
    """The stance model and its facts, as they are stored, if there were replies."""
    check_truth: Callable[[Table], None] | None = None
    """Warns if a truth's ids hardly meet those of the inputs that were read last."""
    excluded: frozenset[str] = frozenset()
    """The users who are left out of every table."""
    earlier: StoredRun | None = None
    """The run whose groups are kept."""
    chose_half_life: bool = False
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        self.engine.progress.expect(STAGES.get(self.command, ()))

    def read_inputs(
        self, sources: Mapping[str, Any], prefix: str = "", saved: SavedModel | None = None
    ) -> Inputs:
        """Read the tables, score any replies, and settle a half-life of "auto" in `settings`.

        Replies are scored by the `saved` model's stance, or by a new one.
        """
        sources = given_sources(sources)
        if earlier := sources.get(EARLIER):
            self.earlier = open_run(self.engine, earlier) if isinstance(earlier, str) else earlier
        apart = LABELLED, GROUPS, NAMES, EARLIER
        tables = {name: source for name, source in sources.items() if name not in apart}
        with self.engine.progress.stage("reading"):
            inputs = read_inputs(self.engine, tables, self.settings.input)
        self.tables |= {prefix + name: table for name, table in inputs.tables.items()}
        self.check_truth, self.excluded = inputs.check_truth, inputs.excluded
        for name in (GROUPS, NAMES):
            self._read_if_not_empty(sources.get(name), name, prefix)

        labelled = sources.get(LABELLED)
        if "text" in inputs.opinions.columns:
            table = self._read_if_not_empty(labelled, LABELLED, prefix)
            self.tables[prefix + "opinions"] = scored = self._with_stance(inputs, table, saved)
            inputs = replace(inputs, opinions=scored)
        elif labelled is not None:
            raise InputError(
                f"--labelled-comments needs replies, and {inputs.opinions.label} is not read as "
                "text. Name its column with --set input.opinions.text=COLUMN."
            )
        if self.settings.time.half_life == "auto":
            # The solvers are slow to import, and commands on a finished run need none.
            from nelp_spark.results.held_out import choose_half_life

            chosen = Time(
                half_life=choose_half_life(self._sized(self.temporary), inputs, self.settings)
            )
            self.settings, self.chose_half_life = (
                self.settings.model_copy(update={"time": chosen}),
                True,
            )
        return inputs

    def read_table(self, source: Any, name: str, prefix: str = "") -> Table:
        with self.engine.progress.stage("reading"):
            table = read_table(
                self.engine, source, name, self.settings.input, self.excluded or None
            )
            if name == "truth" and self.check_truth:
                self.check_truth(table)
            if name == GROUPS:
                check_groups(self.engine, table)
        self.tables[prefix + name] = table
        return table

    @property
    def fingerprint(self) -> str:
        """A hash of all input rows read so far. It does not depend on their order."""
        return _digest(
            {n: (t.facts["fingerprint"], t.frame.schema) for n, t in self.tables.items()}
        )

    @property
    def skipped(self) -> list[Table]:
        """The input tables in which bad rows were skipped."""
        return [table for table in self.tables.values() if table.bad_rows is not None]

    def saved(self, model: Model, notes: list[str]) -> SavedModel:
        """Return the model with all that `predict` needs to read other tables as these were."""
        kept = ("columns", "ignored", "scale", "rows")
        facts = {n: {k: t.facts[k] for k in kept if k in t.facts} for n, t in self.tables.items()}
        return SavedModel(model, self.settings, notes, facts, self.stance)

    def resumed(self, *variant: Any) -> Engine:
        """Return the engine with the stages that an earlier try finished on the same rows."""
        code = code_digest()
        settings = self.settings.model_dump(exclude={"cutoff", "limits"})
        key = _digest(
            [self.command, variant, self.fingerprint, self.stance, settings, self._versions(), code]
        )
        if (self.stages / key).exists():
            log.info("Resuming from the stages that an earlier try finished")
        else:
            self.stages.delete()
        return self._sized(self.stages / key)

    def summary(self, **results: Any) -> dict[str, Any]:
        summary = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "engine": self.choice,
            "versions": self._versions(),
            "seed": self.settings.seed,
            "settings": self.settings.model_dump(),
            "fingerprint": self.fingerprint,
            "inputs": {name: table.facts for name, table in self.tables.items()},
            **({"stance": self.stance["facts"]} if self.stance else {}),
            **results,
            "warnings": self.engine.progress.warnings,
            "reused_stages": sorted(self.engine.progress.reused),
            "seconds": self.engine.progress.seconds,
            "total_seconds": round(time.perf_counter() - self.started, 3),
        }
        return dict(without_secrets(summary))

    @contextmanager
    def cleaning_up(self) -> Iterator[None]:
        """Afterwards, also after a failure, remove what this job has left on other machines."""
        try:
            yield
        finally:
            with suppress(Exception):  # The session may be gone, and its files then go with it.
                self.engine.clean_up()

    def _read_if_not_empty(self, source: object, name: str, prefix: str) -> Table | None:
        if source is not None:
            with passing_over_empty(self.engine.progress):
                return self.read_table(source, name, prefix)
        return None

    def _with_stance(
        self, inputs: Inputs, labelled: Table | None, saved: SavedModel | None
    ) -> Table:
        from nelp_spark.steps import replies  # Slow to import, and most data has no text.

        engine = self._sized(self.temporary)
        if saved is None:
            stance = replies.learn_stance(engine, inputs, labelled, self.settings)
        else:
            stance = replies.saved_stance(saved.stance, self.settings, "The model")
        self.stance = stance.stored
        return replies.score_replies(engine, inputs.opinions, stance, self.settings)

    def _sized(self, folder: Location) -> Engine:
        rows = sum(table.rows for table in self.tables.values())
        return self.engine.working_in(folder, self.settings.limits, rows)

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
def writing_job(
    setup: Setup, command: str, settings: Settings, out: str, overwrite: bool
) -> Iterator[tuple[Job, Output]]:
    """Yield a job with the folder that it fills, which appears whole or not at all."""
    with atomic_output(setup.engine, out, overwrite, setup.scratch, WRITTEN_BY[command]) as output:
        engine = setup.engine.working_in(output.temporary, settings.limits)
        job = Job(command, settings, setup.choice, engine, output.temporary, output.scratch)
        with job.cleaning_up():
            yield job, output
        engine.write_bad_rows(job.skipped, output.draft / BAD_ROWS)
    log.info("Wrote %s", output.target)


@contextmanager
def temporary_job(setup: Setup, command: str, settings: Settings) -> Iterator[Job]:
    """Yield a job that has no output folder, and remove its scratch tables afterwards."""
    job = scratch_job(setup, command, settings)
    try:
        with job.cleaning_up():
            yield job
    finally:
        job.stages.parent.delete()


def scratch_job(setup: Setup, command: str, settings: Settings) -> Job:
    """Return a job whose scratch tables, all below `stages.parent`, the caller must remove."""
    folder = setup.engine.temporary_folder()
    folder = setup.scratch / folder.name if setup.scratch else folder
    engine = setup.engine.working_in(folder / "temporary", settings.limits)
    return Job(command, settings, setup.choice, engine, folder / "temporary", folder / "stages")


def _digest(content: Any) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:32]
