"""`nelp check`: show how each input table is read and cleaned, without training a model."""

from argparse import Namespace

from nelp_spark.cli.options import settings_of, sources_of
from nelp_spark.inputs.description import describe
from nelp_spark.pipeline import read_as_for_training
from nelp_spark.results.runs.attempt import Setup, temporary_attempt
from nelp_spark.steps.network import build_network
from nelp_spark.system.redaction import safe_message


def run(setup: Setup, args: Namespace) -> None:
    settings = settings_of(args)
    with temporary_attempt(setup, "check", settings.limits) as attempt:
        site, settings = read_as_for_training(attempt, sources_of(setup.engine, args), settings)
        for name, table in site.tables.items():
            if table is not site.labelled_comments:
                print(safe_message(describe(name, table)), flush=True)
        engine = attempt.sized_for(site.tables)
        needs_dislikes = site.inputs.known is None
        network = build_network(engine, site.inputs, settings, needs_dislikes)

    counts = network.cleaned.counts
    kept = (f"{counts[name]:,} {name}" for name in ("users", "links", "posts", "likes", "dislikes"))
    dropped = (
        f"{n:,} {cause.replace('_', ' ')}" for cause, n in counts["opinions_dropped"].items()
    )
    print(f"After cleaning: {', '.join(kept)}, {network.site.neg_in:,} negIn pairs")
    print(f"Opinions dropped: {', '.join(dropped)}")
    for warning in engine.progress.warnings:
        print(f"Warning: {warning}")
