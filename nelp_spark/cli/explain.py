"""`nelp explain`."""

import json
from argparse import Namespace

from nelp_spark.api.model_and_run import Run
from nelp_spark.errors import InputError
from nelp_spark.results.reports.explanation import explanation_text
from nelp_spark.results.runs.job import Setup
from nelp_spark.results.runs.opening import open_run
from nelp_spark.system.progress import log


def run(setup: Setup, args: Namespace) -> None:
    page = None if args.html is None else setup.engine.location(args.html)
    if page and page.exists():
        if page.entry().is_folder:
            raise InputError(f"{page} is a folder. Give --html the name of a file.")
        if not args.overwrite:
            raise InputError(f"{page} is there already. Pass --overwrite to replace it.")
    found = Run(setup, open_run(setup.engine, args.run)).explain(args.src, args.dst)
    print(json.dumps(found, indent=2) if args.json else explanation_text(found, args.all))
    if page:
        from nelp_spark.results.reports.pair_page import (
            explanation_page,  # Jinja is slow to import.
        )

        content = explanation_page(found, args.all).encode()
        with setup.engine.progress.delivering(page):
            page.replace_bytes(content)
        log.info("Wrote %s", page)
