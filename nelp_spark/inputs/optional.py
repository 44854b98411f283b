"""Tables that a job can do without: those that the user leaves out, and those with no rows."""

from collections.abc import Iterator
from contextlib import contextmanager

from nelp_spark.inputs.spec import AllLeftOutError, EmptyTableError
from nelp_spark.inputs.table import InputName, Sources, TableSource
from nelp_spark.system.progress import Progress


def is_declined(source: object) -> bool:
    """Return whether this is the empty value, as in `--exclude ""`, which asks for no table."""
    return isinstance(source, str) and not source


def given_sources(sources: Sources) -> dict[InputName, TableSource]:
    """Return the sources that name a table."""
    return {
        name: source
        for name, source in sources.items()
        if source is not None and not is_declined(source)
    }


@contextmanager
def passing_over_empty(progress: Progress) -> Iterator[None]:
    """Go on after the block if the table that it reads is empty, and say so."""
    try:
        yield
    except EmptyTableError as error:
        say_passed_over(progress, error)


def say_passed_over(progress: Progress, error: EmptyTableError) -> None:
    """Give a note for a table with no rows, and a warning for one whose rows were all left out."""
    say = progress.warn if isinstance(error, AllLeftOutError) else progress.note
    say(f"{error} It is optional, so the job goes on without it.")
