"""A bar of one line, for a terminal or a notebook. It leaves nothing behind."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

# Stages differ too much in length for an estimate of the time that is left.
WITH_STAGES = "|{bar:18}| {n}/{total} {desc}"


def watched_stream() -> TextIO | None:
    """Return where a person sees a bar, or None if the output goes to a log."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return sys.stdout  # A notebook paints the other stream red.
    is_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    return sys.stderr if is_terminal and os.environ.get("TERM") != "dumb" else None


@contextmanager
def progress_bar(
    stream: TextIO, log: logging.Logger, title: str, done: int, total: int, started: float
) -> Iterator[Callable[[str], None]]:
    """Show `done` of `total` stages below the log's lines. Yield a function that redraws it."""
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
