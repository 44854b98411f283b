"""`nelp train`."""

from argparse import Namespace
from collections.abc import Mapping, Sequence

from nelp_spark import pipeline
from nelp_spark.api.model_and_run import Run
from nelp_spark.cli.options import settings_of, sheets_of, sources_of
from nelp_spark.inputs.files.sources import CATALOG, open_source
from nelp_spark.results.reports.text import printable
from nelp_spark.results.runs.job import Setup, writing_job
from nelp_spark.results.runs.saving import into_draft, write_description
from nelp_spark.settings import Settings
from nelp_spark.system.redaction import redacted


def run(setup: Setup, args: Namespace) -> None:
    sources, settings = sources_of(setup.engine, args), settings_of(args)
    found = train(setup, sources, settings, args.out, args.overwrite, args.truth, sheets_of(args))
    print_outcome(found, args.out)


def train(
    setup: Setup,
    sources: Mapping[str, str | None],
    settings: Settings,
    out: str,
    overwrite: bool,
    truth: str | None,
    reviewed: Sequence[str] | None = None,
) -> Run:
    """Do as `NeLP.run` and `Run.save`, but write each table once, and let a retry resume."""
    if truth and not truth.startswith(CATALOG):
        open_source(setup.engine, truth)  # It is read only after the fit, which is late to miss it.
    with writing_job(setup, "train", settings, out, overwrite) as (job, output):
        stored = pipeline.train(job, sources, into_draft(job.engine, output), reviewed, truth)
        write_description(stored, output)
    return Run(setup, stored)


def print_outcome(found: Run, out: str) -> None:
    print(f"{found}\nThe report is {printable(redacted(out.rstrip('/')))}/report.html")
