"""`nelp explain`: print why one pair of users has its score."""

import json
from argparse import Namespace

from nelp_spark.results.pages.explanation import explanation_text
from nelp_spark.results.questions.explanation import explain_pair
from nelp_spark.results.runs.attempt import Setup
from nelp_spark.results.runs.opening import open_run
from nelp_spark.results.runs.single_files import file_to_write
from nelp_spark.system.progress import log


def run(setup: Setup, args: Namespace) -> None:
    page = None if args.html is None else file_to_write(setup.engine, args.html, args.overwrite)
    found = explain_pair(setup.engine, open_run(setup.engine, args.run), args.src, args.dst)
    print(json.dumps(found, indent=2) if args.json else explanation_text(found, args.all))
    if page:
        # Jinja is slow to import.
        from nelp_spark.results.pages.pair_page import explanation_page

        content = explanation_page(found, args.all).encode()
        with setup.engine.progress.delivering(page):
            page.replace_bytes(content)
        log.info("Wrote %s", page)
