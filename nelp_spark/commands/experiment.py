"""`nelp experiment`."""

from argparse import Namespace

from nelp_spark.commands.job import start_job
from nelp_spark.commands.options import require_data, settings_of, sources_of
from nelp_spark.errors import InputError
from nelp_spark.reports.experiment import experiment_report, results_table
from nelp_spark.reports.text import as_text
from nelp_spark.runtime.session import spark_session
from nelp_spark.storage.output import FORMAT_VERSION
from nelp_spark.study.experiment import run_experiment


def run(args: Namespace) -> None:
    settings = settings_of(args)
    require_data(args)
    if not 1 <= args.seeds <= 100:
        raise InputError(f"--seeds {args.seeds}: it should be from 1 to 100.")
    if bool(args.other_data) != bool(args.other_truth):
        raise InputError("Transfer needs both --other-data and --other-truth.")
    seeds = list(range(settings.seed, settings.seed + args.seeds))
    with (
        spark_session(args.verbose) as spark,
        start_job(spark, "experiment", settings, args.out, args.overwrite) as job,
    ):
        sites = [(job.read_inputs(sources_of(spark, args)), job.read_table(args.truth, "truth"))]
        if args.other_data:
            other = job.read_inputs(sources_of(spark, Namespace(data=args.other_data)), "other_")
            sites.append((other, job.read_table(args.other_truth, "truth", "other_")))
        results = run_experiment(sites, settings, seeds, job.workspace(seeds))
        summary = job.summary(seeds=seeds)
        job.output.write_json("experiment.json", results | {"format_version": FORMAT_VERSION})
        job.output.write_json("summary.json", summary)
        experiment_report(results, summary).write(job.output)
    print(as_text(results_table(results["comparison"])))
