"""Get a failure's cause out of the driver's container, to whoever submitted the job."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import TextIO

from nelp_spark.engines.spark.runtime.private import connect_to_jvm

# YARN quotes the last 4,096 bytes of a failed container's stderr.
KEPT_CHARACTERS = 3000


@contextmanager
def failure_in_diagnostics() -> Iterator[None]:
    """If the `with` block exits with a failure status, make YARN's report show the error message.

    The end of Python's stderr is copied to the JVM's stderr, and the JVM is halted. Otherwise Spark
    sends all that Python prints to the container's stdout, which YARN never quotes. And a JVM that
    ends in the usual way replaces the quote with "User application exited with status".
    """
    tail = _Tail(sys.stderr)
    try:
        with redirect_stderr(tail):
            yield
    except SystemExit as end:
        if end.code:
            with suppress(Exception):  # The JVM is gone before it can answer.
                jvm = connect_to_jvm()
                jvm.System.err.println(tail.text)
                jvm.Runtime.getRuntime().halt(end.code)
        raise


class _Tail(io.TextIOBase):
    """Passes text on to a stream, and keeps the end of it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.text = ""

    def write(self, text: str) -> int:
        self.text = (self.text + text)[-KEPT_CHARACTERS:]
        return self._stream.write(text)

    def flush(self) -> None:
        self._stream.flush()
