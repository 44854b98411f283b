"""Say what the job is doing, and record its warnings and how long each stage takes."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from nelp_spark.system.progress_bar import progress_bar, watched_stream
from nelp_spark.system.redaction import safe_message

SECONDS_BETWEEN_LINES, SECONDS_BETWEEN_FRAMES = 15.0, 0.5
NOTHING_WRITTEN = "Any earlier result is as it was."


def _redact(record: logging.LogRecord) -> bool:
    record.msg, record.args = safe_message(record.getMessage()), None
    return True


log = logging.getLogger("nelp_spark")
log.addFilter(_redact)


class Progress:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.warnings: list[str] = []
        self.reused: list[str] = []
        """The stages that were taken from an earlier try."""
        self.state_of_result = NOTHING_WRITTEN
        """What to tell someone who interrupts the job now."""
        self.expect(())

    def expect(self, stages: Sequence[str]) -> None:
        """Start the bar anew, for a job of these stages. It may skip some, or have others too."""
        self._expected, self._reached, self._started = list(stages), -1, time.perf_counter()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Announce and time a stage, and show that it goes on. Stages do not nest."""
        title = name[0].upper() + name[1:]
        log.info(title)
        with suppress(ValueError):
            self._reached = self._expected.index(name, self._reached + 1)
        started = time.perf_counter()
        try:
            with self._signs_of_life(name, title):
                yield
        finally:
            elapsed = time.perf_counter() - started
            self.seconds[name] = round(self.seconds.get(name, 0) + elapsed, 3)

    @contextmanager
    def delivering(self, result: object) -> Iterator[None]:
        """Mark the step that puts a finished result at its path."""
        self.state_of_result = f"It was just then putting the new result in place, at {result}."
        yield
        self.state_of_result = f"The new result is complete, at {result}."

    def tasks(self) -> tuple[int, int]:
        """Return how many of the engine's current tasks are finished, and how many there are."""
        return 0, 0

    def note(self, message: str) -> None:
        """Tell the user of a limit of the result. Python shows this level without any set-up."""
        log.warning("Note: %s", message)

    def warn(self, message: str) -> None:
        log.warning("Warning: %s", message)
        self.warnings.append(safe_message(message))

    @contextmanager
    def _signs_of_life(self, name: str, title: str) -> Iterator[None]:
        """Keep a bar moving where someone watches, and elsewhere log a line now and then."""
        stream = watched_stream() if log.level <= logging.INFO else None
        if stream is None:
            with _every(SECONDS_BETWEEN_LINES, lambda: self._log_tasks(name)):
                yield
            return
        done, total = max(self._reached, 0), len(self._expected)
        with (
            progress_bar(stream, log, title, done, total, self._started) as redraw,
            _every(SECONDS_BETWEEN_FRAMES, lambda: redraw(self._tasks_in_words())),
        ):
            yield

    def _log_tasks(self, name: str) -> None:
        log.info("  %s: %s", name, self._tasks_in_words() or "working")

    def _tasks_in_words(self) -> str:
        finished, total = self.tasks()
        return f"{finished} of {total} tasks" if total else ""


@contextmanager
def _every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(seconds):
            with suppress(Exception):  # The engine may stop between two calls.
                action()

    threading.Thread(target=repeat, daemon=True).start()
    try:
        yield
    finally:
        done.set()


@contextmanager
def silenced() -> Iterator[Progress]:
    """Yield a `Progress` that shows nothing, and drop all that this thread logs meanwhile."""

    class Silent(Progress):
        def _signs_of_life(self, name: str, title: str) -> Any:
            return nullcontext()

    def from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    thread = threading.get_ident()
    log.filters.insert(0, from_another_thread)
    try:
        yield Silent()
    finally:
        log.removeFilter(from_another_thread)
