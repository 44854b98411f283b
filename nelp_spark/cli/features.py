"""`nelp features`."""

from argparse import Namespace

from nelp_spark import pipeline
from nelp_spark.cli.options import settings_of, sources_of
from nelp_spark.method.batches import Rule
from nelp_spark.method.feature_names import PAIR, PAPER
from nelp_spark.method.features import FEATURES
from nelp_spark.method.triads import STATUS
from nelp_spark.results.runs.job import Setup, writing_job
from nelp_spark.results.runs.results import network_facts
from nelp_spark.settings import preset


def run(setup: Setup, args: Namespace) -> None:
    # These are the paper's features, so Algorithm 1 runs whole unless the user says otherwise.
    base = preset(args.preset or "default").changed({"labels": {"refine": True}})
    settings = settings_of(args, base).changed({"candidates": {"share": 0}})
    sources = sources_of(setup.engine, args)
    with writing_job(setup, "features", settings, args.out, args.overwrite) as (job, output):
        inputs, engine = job.read_inputs(sources), job.resumed()
        prepared = pipeline.prepare(engine, inputs, settings)
        with engine.progress.stage("writing"):
            for name, columns in (("features", PAPER), ("status", STATUS)):
                chosen = Rule(dict, {column: FEATURES[column] for column in (*PAIR, *columns)})
                table = engine.export(chosen, prepared.features, prepared.network.users)
                engine.write_parquet(table, output.draft / f"{name}.parquet")
        facts = network_facts(job, prepared) | {"pairs": len(prepared.features)}
        output.write_json("summary.json", job.summary(**facts))
