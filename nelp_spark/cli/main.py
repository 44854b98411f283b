"""Run a command on the local engine or Spark, and turn a failure into a message and a status."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
import time
import traceback
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from importlib import import_module

from nelp_spark.cli.parser import build_parser
from nelp_spark.errors import InputError, NelpError, TooLargeError
from nelp_spark.system.progress import NOTHING_WRITTEN, Progress, log
from nelp_spark.system.redaction import safe_message

# What a shell reports for a program that SIGPIPE ends.
PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return its exit status: 0 done, 2 bad input or settings, 1 anything else."""
    args = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # An id may be beyond the locale's characters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _logging(), _rare_garbage_collection():
            _run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader has seen enough, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except NelpError as error:
        print(f"nelp: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as interrupt:
        print(f"nelp: interrupted. {str(interrupt) or NOTHING_WRITTEN}", file=sys.stderr)
        return 128 + signal.SIGINT
    except Exception as error:
        first_line = str(error).strip().partition("\n")[0][:400]
        brief = f"nelp: the job failed: {type(error).__name__}: {first_line}\n--verbose shows more."
        print(safe_message(traceback.format_exc() if args.verbose else brief), file=sys.stderr)
        return 1
    return 0


def _run(args: Namespace) -> None:
    if args.command == "extract":  # It needs no engine.
        return import_module("nelp_spark.cli.extract").run(args)

    # Imported here, so that --help is instant.
    from nelp_spark.cli.options import check_arguments, check_outputs, paths_of, tables_of
    from nelp_spark.engines.choice import TOO_MANY_CANDIDATES, Choice, choose_engine, started
    from nelp_spark.results.runs.attempt import Setup
    from nelp_spark.system.deployment import on_this_driver

    def run_on(choice: Choice) -> None:
        log.info("Using the %s engine: %s", choice.name, choice.reason)
        command = import_module(f"nelp_spark.cli.{args.command}")
        progress = Progress()
        try:
            with started(choice.name, args.verbose) as engine:
                progress = engine.progress
                check_outputs(engine, args)
                command.run(Setup(engine, asdict(choice), args.work_dir), args)
        except KeyboardInterrupt:
            raise KeyboardInterrupt(safe_message(progress.state_of_result)) from None

    if vars(args).get("config"):
        args.config = on_this_driver(args.config)
    check_arguments(args)
    choice = choose_engine(args.engine, paths_of(args), lambda engine: tables_of(engine, args))
    try:
        return run_on(choice)
    except TooLargeError:
        if args.engine != "auto" or choice.name != "local":
            raise
    run_on(TOO_MANY_CANDIDATES)


@contextmanager
def _logging() -> Iterator[None]:
    started = time.monotonic()
    handler = logging.StreamHandler()
    level = log.level
    handler.addFilter(lambda record: vars(record).update(at=time.monotonic() - started) or True)
    handler.setFormatter(logging.Formatter("[%(at)4.0f s] %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """Collect garbage less often while a command runs, which shortens its start and its exit.

    Otherwise Python scans the libraries' objects many times as they load, and again as it exits.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.freeze()  # These two make all objects old, or the next line would have them scanned.
        gc.unfreeze()
        gc.set_threshold(*thresholds)
