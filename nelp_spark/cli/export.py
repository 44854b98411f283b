"""`nelp export`: write the pairs that a run flags as negative to one file."""

from argparse import Namespace

from nelp_spark.results.questions.flagged_export import export_flagged
from nelp_spark.results.runs.attempt import Setup
from nelp_spark.results.runs.opening import open_run
from nelp_spark.system.redaction import safe_message
from nelp_spark.system.text import counted


def run(setup: Setup, args: Namespace) -> None:
    """Write the file, and print how many pairs it has.

    This does not use the class `Run`, which takes longer to import than a short export takes.
    """
    stored = open_run(setup.engine, args.run)
    earlier = None if args.changed_since is None else open_run(setup.engine, args.changed_since)
    pairs = export_flagged(setup, stored, args.out, args.user, earlier, args.overwrite)
    print(safe_message(f"Wrote {counted(pairs, 'pair')} to {args.out}."))
