"""`nelp features`."""

from argparse import Namespace

from nelp_spark.cli.options import settings_of, sources_of
from nelp_spark.engines.protocol import whole
from nelp_spark.method.batches import PAIRS, keeping
from nelp_spark.method.feature_names import PAPER
from nelp_spark.method.features import FEATURES
from nelp_spark.method.graph import with_ids
from nelp_spark.method.triads import STATUS
from nelp_spark.results.runs.describing import network_facts
from nelp_spark.results.runs.job import Setup, writing_job
from nelp_spark.settings import preset
from nelp_spark.steps.candidates import find_candidates
from nelp_spark.steps.labels import build_labels
from nelp_spark.steps.network import build_network


def run(setup: Setup, args: Namespace) -> None:
    # These are the paper's features, so Algorithm 1 runs whole unless the user says otherwise.
    base = preset(args.preset or "default").changed(
        {"labels": {"refine": True, "drop_mass_dislikers": False}}
    )
    settings = settings_of(args, base).changed({"candidates": {"share": 0}})
    sources = sources_of(setup.engine, args)
    with writing_job(setup, "features", settings, args.out, args.overwrite) as (job, output):
        inputs, engine = job.read_inputs(sources), job.resumed()
        network, walks = (
            build_network(engine, inputs, job.settings),
            settings.fit.contrast != "uniform",
        )
        labelled = build_labels(engine, network, settings.labels, with_known=walks)
        candidates = find_candidates(engine, labelled, settings.candidates, walks)
        with engine.progress.stage("writing"):
            for name, columns in (("features", PAPER), ("status", STATUS)):
                chosen = candidates.features.then(
                    keeping(PAIRS | {c: FEATURES[c] for c in columns})
                )
                rule = with_ids(chosen, network.graph, network.id_type)
                engine.write(output.draft / f"{name}.parquet", whole(candidates.pairs), rule)
        facts = network_facts(job, labelled) | {"pairs": len(candidates.pairs)}
        output.write_json("summary.json", job.summary(**facts))
