"""`nelp predict`: score the pairs of a network with a saved model."""

from argparse import Namespace

from nelp_spark import pipeline
from nelp_spark.api.model_and_run import Run
from nelp_spark.cli.options import layers, sheets_of, sources_of
from nelp_spark.cli.train import print_outcome
from nelp_spark.results.runs.attempt import Setup, writing_attempt
from nelp_spark.results.runs.opening import load_model, names_beside_model
from nelp_spark.results.runs.saving import into_draft, write_description


def run(setup: Setup, args: Namespace) -> None:
    saved = load_model(setup.engine, args.model).for_new_data(layers(args), args.config)
    unwanted = [] if "known_negatives" in saved.corrections else ["known_negatives"]
    sources = sources_of(setup.engine, args, unwanted)
    if saved.stance is None and sources["opinions"] and not args.replies:
        sources["replies"] = None  # A model that was trained without them does not go looking.
    if args.pairs and sources["names"] is None:  # The pairs may be by the names of that report.
        sources["names"] = names_beside_model(setup.engine, args.model)
    given = pipeline.Given(sources, sheets_of(args), args.earlier)
    writing = writing_attempt(setup, "predict", saved.settings.limits, args.out, args.overwrite)
    with writing as (attempt, output):
        stored = pipeline.predict(attempt, given, saved, into_draft(attempt.engine, output))
        write_description(attempt.engine, stored, output)
    print_outcome(Run(setup, stored), args.out)
