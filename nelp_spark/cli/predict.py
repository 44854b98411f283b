"""`nelp predict`."""

from argparse import Namespace

from nelp_spark import pipeline
from nelp_spark.api.model_and_run import Run
from nelp_spark.cli.options import layers, sheets_of, sources_of
from nelp_spark.cli.train import print_outcome
from nelp_spark.results.runs.job import Setup, writing_job
from nelp_spark.results.runs.opening import load_model
from nelp_spark.results.runs.saving import into_draft, write_description


def run(setup: Setup, args: Namespace) -> None:
    saved = load_model(setup.engine, args.model).for_new_data(layers(args), args.config)
    settings = saved.settings
    unwanted = [] if "known_negatives" in saved.corrections else ["known_negatives"]
    sources = sources_of(setup.engine, args, unwanted)
    if saved.stance is None and sources["opinions"] and not args.replies:
        sources["replies"] = None  # A model that was trained without them does not go looking.
    with writing_job(setup, "predict", settings, args.out, args.overwrite) as (job, output):
        stored = pipeline.predict(
            job, sources, saved, into_draft(job.engine, output), sheets_of(args)
        )
        write_description(stored, output)
    print_outcome(Run(setup, stored), args.out)
