"""`nelp compare`: print what has changed from one run to a later one."""

import json
from argparse import Namespace

from nelp_spark.cli.options import layers
from nelp_spark.results.pages.comparison import comparison_text
from nelp_spark.results.questions.changes import changes_between
from nelp_spark.results.runs.attempt import Setup
from nelp_spark.results.runs.opening import open_run


def run(setup: Setup, args: Namespace) -> None:
    earlier = open_run(setup.engine, args.run)
    later = open_run(setup.engine, args.run2)
    least = max(one.saved.settings.groups.min_size for one in (earlier, later))
    as_anonymous_as_both: dict[str, object] = {"groups": {"min_size": least}}
    changes = [(as_anonymous_as_both, args.run), *layers(args)]
    settings = later.saved.for_new_data(changes, args.config, scoring=False).settings
    found = changes_between(setup, earlier, later, (args.run, args.run2), args.groups, settings)
    print(json.dumps(found, indent=2) if args.json else comparison_text(found))
