"""`nelp features`: write the paper's 45 features for the given pairs of users."""

from argparse import Namespace

from nelp_spark.cli.options import settings_of, sources_of
from nelp_spark.engines.protocol import whole
from nelp_spark.method.batches import PAIRS, keeping
from nelp_spark.method.feature_names import PAPER
from nelp_spark.method.features import FEATURES
from nelp_spark.method.graph import with_ids
from nelp_spark.method.triads import STATUS
from nelp_spark.pipeline import read_as_for_training
from nelp_spark.results.describing import network_facts
from nelp_spark.results.runs.attempt import Setup, writing_attempt
from nelp_spark.results.runs.saving import write_bad_rows
from nelp_spark.settings import preset
from nelp_spark.steps.network import build_network
from nelp_spark.steps.preparing import prepare


def run(setup: Setup, args: Namespace) -> None:
    # These are the paper's features, so Algorithm 1 runs whole unless the user says otherwise.
    base = preset(args.preset or "default").changed(
        {"labels": {"refine": True, "drop_mass_dislikers": False}}
    )
    settings = settings_of(args, base).changed({"candidates": {"share": 0}})
    sources = sources_of(setup.engine, args)
    writing = writing_attempt(setup, "features", settings.limits, args.out, args.overwrite)
    with writing as (attempt, output):
        site, settings = read_as_for_training(attempt, sources, settings)
        engine = attempt.resumed(settings, site.tables, site.stance)
        network = build_network(engine, site.inputs, settings)
        prepared = prepare(engine, network, settings)
        with engine.progress.stage("writing"):
            for name, columns in (("features", PAPER), ("status", STATUS)):
                kept = PAIRS | {column: FEATURES[column] for column in columns}
                rule = prepared.features.then(keeping(kept))
                rule = with_ids(rule, network.graph, network.id_type)
                engine.write(output.draft / f"{name}.parquet", whole(prepared.pairs), rule)
        facts = site.stance_facts | network_facts(site.inputs, prepared.network)
        facts["pairs"] = len(prepared.pairs)
        output.write_json("summary.json", attempt.summary(settings, site.tables, facts))
        write_bad_rows(engine, site.tables.values(), output)
