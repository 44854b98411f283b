"""`nelp check`."""

from argparse import Namespace

from nelp_spark.cli.options import settings_of, sources_of
from nelp_spark.inputs.description import describe
from nelp_spark.results.runs.job import GROUPS, NAMES, Setup, temporary_job
from nelp_spark.steps.network import build_network
from nelp_spark.system.redaction import safe_message


def run(setup: Setup, args: Namespace) -> None:
    with temporary_job(setup, "check", settings_of(args)) as job:
        inputs, engine = job.read_inputs(sources_of(setup.engine, args)), job.resumed()
        tables = inputs.tables | {
            n: table for n, table in job.tables.items() if n in (GROUPS, NAMES)
        }
        for name, table in tables.items():
            print(safe_message(describe(name, table)), flush=True)
        network = build_network(engine, inputs, job.settings, needs_dislikes=inputs.known is None)

    counts = network.cleaned.counts
    kept = (f"{counts[name]:,} {name}" for name in ("users", "links", "posts", "likes", "dislikes"))
    dropped = (
        f"{n:,} {cause.replace('_', ' ')}" for cause, n in counts["opinions_dropped"].items()
    )
    print(f"After cleaning: {', '.join(kept)}, {network.site.neg_in:,} negIn pairs")
    print(f"Opinions dropped: {', '.join(dropped)}")
    for warning in engine.progress.warnings:
        print(f"Warning: {warning}")
