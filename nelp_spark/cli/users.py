"""`nelp users`: show the pile-ons and sprees and who has most flags, or all about one user."""

import json
from argparse import Namespace

from nelp_spark.errors import InputError
from nelp_spark.results.pages.people import people_text, user_text
from nelp_spark.results.questions.flagged_export import export_flags_around
from nelp_spark.results.questions.people import all_people, export_incidents, export_users, one_user
from nelp_spark.results.runs.attempt import Setup
from nelp_spark.results.runs.opening import StoredRun, open_run
from nelp_spark.system.progress import log


def run(setup: Setup, args: Namespace) -> None:
    if args.incidents and args.out is None:
        raise InputError("--incidents says what --out writes. Add --out FILE.")
    stored = open_run(setup.engine, args.run)
    if args.user is None:
        people = all_people(stored)
        text = json.dumps(people, indent=2) if args.json else people_text(people)
    else:
        user = one_user(stored, args.user)
        text = json.dumps(user, indent=2) if args.json else user_text(user)
    if args.out is not None:
        _write(setup, stored, args)
        log.info("Wrote %s", setup.engine.location(args.out))
    print(text)


def _write(setup: Setup, stored: StoredRun, args: Namespace) -> None:
    if args.incidents:
        export_incidents(setup, stored, args.out, args.user, args.overwrite)
    elif args.user is None:
        export_users(setup, stored, args.out, args.overwrite)
    else:
        export_flags_around(setup, stored, args.out, args.user, args.overwrite)
