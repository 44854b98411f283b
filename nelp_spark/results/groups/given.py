"""Groups from the user's own table of `user` and `group`."""

import numpy as np

from nelp_spark.engines.protocol import Engine
from nelp_spark.errors import InputError
from nelp_spark.inputs.checks.overlap import ADVICE
from nelp_spark.inputs.spec import quoted
from nelp_spark.inputs.table import Table
from nelp_spark.method.network import Rows
from nelp_spark.results.groups.grouping import FILE, OTHERS, Grouping, listed_labels
from nelp_spark.settings import Groups


def check_groups(engine: Engine, table: Table) -> None:
    """Stop if a user is listed under two groups."""
    if clash := engine.first_in_two_groups(table.frame):
        user, one, other = (quoted([text]) for text in clash)
        raise InputError(
            f"{table.label}: user {user} is in both {one} and {other}. Keep one group for each "
            "user. If the two columns are swapped, name them with --set input.groups.user=COLUMN "
            "--set input.groups.group=COLUMN."
        )


def given_groups(engine: Engine, table: Table, users: Rows, settings: Groups) -> Grouping:
    """Return the largest groups that may be shown. Only users of the network count."""
    largest = engine.largest_groups(table.frame, users, settings.most + 1)
    if not largest:
        engine.progress.warn(f"{table.label}: none of its users is in the network. {ADVICE}")
    # The pool of an earlier run is no group, if that run's members are given again.
    large = [(name, size) for name, size in largest if size >= settings.min_size and name != OTHERS]
    shown = large[: settings.most]
    named, sizes = [name for name, _ in shown], [size for _, size in shown]
    labels = listed_labels(engine, table.frame, users, named)
    return Grouping(FILE, named, np.array([*sizes, len(users) - sum(sizes)]), labels)
