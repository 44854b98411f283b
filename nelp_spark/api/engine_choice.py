"""Choose the local engine or Spark for a call from Python, and keep the tables of its result."""

import atexit
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from typing import TypeVar

from nelp_spark.api.tables import is_on_spark, paths_among
from nelp_spark.engines.choice import TOO_MANY_CANDIDATES, Choice, choose_engine, local_engine
from nelp_spark.engines.protocol import Engine, Frame, Rows
from nelp_spark.errors import InputError, TooLargeError
from nelp_spark.inputs.optional import given_sources
from nelp_spark.inputs.table import Sources, TableSource
from nelp_spark.method.batches import Rule
from nelp_spark.results.runs.attempt import Attempt, Setup, scratch_attempt
from nelp_spark.steps.scoring import TableWriter
from nelp_spark.system.files import LocalLocation, Location
from nelp_spark.system.workspace import Limits

Result = TypeVar("Result")


@dataclass(frozen=True)
class EngineRequest:
    """The `engine` and `work_dir` that a caller asked for. An engine of None means Spark."""

    engine: str | None
    work_dir: str | None

    def __post_init__(self) -> None:
        if self.engine not in (None, "auto", "local", "spark"):
            raise InputError(f'engine={self.engine!r}: choose "auto", "local" or "spark".')

    def engine_for(self, path: str) -> Engine:
        """Return an engine that can read or write one small file, without Java where possible."""
        wanted = "local" if self.engine == "local" else "auto"
        return _engine(choose_engine(wanted, [path], lambda _: {}))

    def setup_for(self, path: str, tables: Callable[[Engine], Mapping[str, str]]) -> Setup:
        return self._setup(choose_engine(self.engine or "spark", [path], tables))

    def apply(self, sources: Sources, work: Callable[[Setup], Result]) -> Result:
        """Call `work` with the engine that suits these tables, and return its result.

        If "auto" chose the local engine and the work proves too large, it is repeated on Spark.
        """
        choice = self._choice(dict(given_sources(sources).items()))
        try:
            return work(self._setup(choice))
        except TooLargeError:
            if self.engine != "auto" or choice.name != "local":
                raise
        return work(self._setup(TOO_MANY_CANDIDATES))

    def _choice(self, sources: Mapping[str, TableSource]) -> Choice:
        on_spark = [name for name, source in sources.items() if is_on_spark(source)]
        if on_spark and self.engine == "local":
            raise InputError(f'{on_spark[0]} is a Spark table. Pass engine="spark".')
        if on_spark and self.engine == "auto":
            return Choice("spark", f"{on_spark[0]} is a Spark table")
        return choose_engine(self.engine or "spark", paths_among(sources), lambda _: sources)

    def _setup(self, choice: Choice) -> Setup:
        if choice.name == "local":
            return Setup(_engine(choice), asdict(choice), self.work_dir)
        from nelp_spark.engines.spark.starting import users_engine

        engine = users_engine()
        return Setup(engine, asdict(choice), self.work_dir or engine.default_work_dir())


@contextmanager
def attempt_with_output(
    setup: Setup, command: str, limits: Limits
) -> Iterator[tuple[Attempt, TableWriter]]:
    """Yield the scratch space for one call, and a function that stores a table of its result.

    The scratch files are deleted when the block ends. The stored tables stay readable: in memory on
    the local engine, and on Spark in files that are deleted when Python exits.
    """
    attempt = scratch_attempt(setup, command, limits)
    engine = attempt.engine
    folder = attempt.stages.parent

    def write(name: str, frame: Frame, rule: Rule | None) -> Rows:
        if setup.on_spark:
            return engine.write(folder / name, frame, rule)
        return engine.store(engine.apply(rule, frame) if rule else frame)

    if setup.on_spark:
        atexit.register(_remove_if_possible, folder)
    try:
        with attempt.cleaning_up():
            yield attempt, write
    except BaseException:
        _remove_if_possible(folder)
        raise
    attempt.stages.delete()


def _engine(choice: Choice) -> Engine:
    if choice.name == "local":
        return local_engine()
    from nelp_spark.engines.spark.starting import users_engine

    return users_engine()


def _remove_if_possible(folder: Location) -> None:
    with suppress(Exception):  # The JVM may have gone first.
        (LocalLocation(folder.uri) if folder.is_local else folder).delete()
