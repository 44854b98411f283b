"""`nelp train`: fit a model to a site's data, and predict its negative links."""

from argparse import Namespace

from nelp_spark import pipeline
from nelp_spark.api.model_and_run import Run
from nelp_spark.cli.options import settings_of, sheets_of, sources_of
from nelp_spark.inputs.files.sources import CATALOG, open_source
from nelp_spark.results.runs.attempt import Setup, writing_attempt
from nelp_spark.results.runs.saving import into_draft, write_description
from nelp_spark.settings import Settings
from nelp_spark.system.redaction import redacted
from nelp_spark.system.text import printable


def run(setup: Setup, args: Namespace) -> None:
    sources = sources_of(setup.engine, args)
    given = pipeline.Given(sources, sheets_of(args), args.earlier, args.truth)
    found = train(setup, given, settings_of(args), args.out, args.overwrite)
    print_outcome(found, args.out)


def train(
    setup: Setup, given: pipeline.Given, settings: Settings, out: str, overwrite: bool
) -> Run:
    """Train, and write the run to the folder `out`.

    Unlike `NeLP.run` followed by `Run.save`, this writes each table once, and a retry can resume.
    """
    if given.truth and not given.truth.startswith(CATALOG):
        # The truth is read only after the fit, which is late to find that it is missing.
        open_source(setup.engine, given.truth)
    with writing_attempt(setup, "train", settings.limits, out, overwrite) as (attempt, output):
        stored = pipeline.train(attempt, given, settings, into_draft(attempt.engine, output))
        write_description(attempt.engine, stored, output)
    return Run(setup, stored)


def print_outcome(found: Run, out: str) -> None:
    print(f"{found}\nThe report is {printable(redacted(out.rstrip('/')))}/report.html")
