"""Tables that a job can do without: those that the user leaves out, and those with no rows."""

from collections.abc import Iterator
from contextlib import contextmanager

from nelp_spark.inputs.spec import AllLeftOutError, EmptyTableError
from nelp_spark.inputs.table import InputName, Sources, TableSource
from nelp_spark.system.progress import Progress


def is_declined(source: object) -> bool:
    """Return whether the user passed an empty value, as in `--exclude ""`, to ask for no table."""
    return isinstance(source, str) and not source


def given_sources(sources: Sources) -> dict[InputName, TableSource]:
    """Return the input tables by name, without those given as None or as an empty string."""
    return {
        name: source
        for name, source in sources.items()
        if source is not None and not is_declined(source)
    }


@contextmanager
def passing_over_empty(progress: Progress) -> Iterator[None]:
    """Catch the error of an empty table inside the block, tell the user, and carry on."""
    try:
        yield
    except EmptyTableError as error:
        say_passed_over(progress, error)


def say_passed_over(progress: Progress, error: EmptyTableError) -> None:
    """Give a note for a table with no rows, and a warning for one whose rows were all left out."""
    say = progress.warn if isinstance(error, AllLeftOutError) else progress.note
    say(f"{error} It is optional, so the job goes on without it.")
