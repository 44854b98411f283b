"""Say what the job is doing, and record its warnings and how long each stage takes."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from nelp_spark.system.redaction import safe_message

SECONDS_BETWEEN_LINES = 15.0
SECONDS_BETWEEN_FRAMES = 0.5
NOTHING_WRITTEN = "Any earlier result is as it was."

# Stages differ too much in length for an estimate of the time that is left.
WITH_STAGES = "|{bar:18}| {n}/{total} {desc}"


def _redact(record: logging.LogRecord) -> bool:
    record.msg = safe_message(record.getMessage())
    record.args = None
    return True


log = logging.getLogger("nelp_spark")
log.addFilter(_redact)


class Progress:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.warnings: list[str] = []
        self.reused: list[str] = []
        """The names of the scratch tables that were reused from an earlier try of this job."""
        self.state_of_result = NOTHING_WRITTEN
        """What to tell someone who interrupts the job now."""
        self.expect(())

    def expect(self, stages: Sequence[str]) -> None:
        """Restart the progress bar for a job with these stages, which it may skip or add to."""
        self._expected = list(stages)
        self._reached = -1
        self._started = time.perf_counter()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Run a `with` block as the stage called `name`, such as "scoring replies".

        Log the name, show that the job is still working, and add the time taken to `seconds`. One
        stage must not be opened inside another.
        """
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
        """Keep `state_of_result` true while a `with` block moves a result to the path `result`.

        A user who interrupts the job inside the block is told that the result was just being put in
        place. Once the block has ended, they are told that it is complete.
        """
        self.state_of_result = f"It was just then putting the new result in place, at {result}."
        yield
        self.state_of_result = f"The new result is complete, at {result}."

    def tasks(self) -> tuple[int, int]:
        """Return how many of the engine's current tasks are finished, and how many there are."""
        return 0, 0

    def note(self, message: str) -> None:
        """Tell the user about a limitation of the result.

        It is logged as a warning, so that Python shows it by default, but is not kept in
        `warnings`.
        """
        log.warning("Note: %s", message)

    def warn(self, message: str) -> None:
        log.warning("Warning: %s", message)
        self.warnings.append(safe_message(message))

    @contextmanager
    def _signs_of_life(self, name: str, title: str) -> Iterator[None]:
        """Show that a stage is still running, by a progress bar or occasional log lines."""
        stream = watched_stream() if log.level <= logging.INFO else None
        if stream is None:
            with _every(SECONDS_BETWEEN_LINES, lambda: self._log_tasks(name)):
                yield
            return
        done = max(self._reached, 0)
        total = len(self._expected)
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
        @contextmanager
        def _signs_of_life(self, name: str, title: str) -> Iterator[None]:
            yield

    def from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    thread = threading.get_ident()
    log.filters.insert(0, from_another_thread)
    try:
        yield Silent()
    finally:
        log.removeFilter(from_another_thread)


def watched_stream() -> TextIO | None:
    """Return the stream on which to draw a progress bar: a notebook's or a terminal's.

    Return None if there is neither, as when the output goes to a file.
    """
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return sys.stdout  # A notebook paints the other stream red.
    is_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    return sys.stderr if is_terminal and os.environ.get("TERM") != "dumb" else None


@contextmanager
def progress_bar(
    stream: TextIO, log: logging.Logger, title: str, done: int, total: int, started: float
) -> Iterator[Callable[[str], None]]:
    """Show a progress bar, with `done` of `total` stages finished, below the log's lines.

    Yield a function that redraws the bar with a text of details.
    """
    from tqdm import tqdm  # Its bar for notebooks would need ipywidgets; this one does not.

    def text(detail: str) -> str:
        elapsed = tqdm.format_interval(time.perf_counter() - started)
        return f"{elapsed} {title}{detail and ', '}{detail}"

    def redraw(detail: str) -> None:
        with tqdm.get_lock():
            bar.set_description_str(text(detail))

    def above_the_bar(record: logging.LogRecord) -> bool:
        with tqdm.external_write_mode(stream):
            log.callHandlers(record)
        return False

    bar = tqdm(
        desc=text(""),
        initial=done,
        total=total,
        file=stream,
        leave=False,
        dynamic_ncols=stream is sys.stderr,
        bar_format=WITH_STAGES if total else "{desc}",
    )
    log.addFilter(above_the_bar)
    try:
        yield redraw
    finally:
        log.removeFilter(above_the_bar)
        with tqdm.get_lock():
            bar.close()
