"""`nelp experiment`."""

from argparse import Namespace

from nelp_spark.cli.options import settings_of, sources_of
from nelp_spark.results.reports.experiment import experiment_report, results_table
from nelp_spark.results.reports.text import as_text
from nelp_spark.results.runs.job import Setup, writing_job
from nelp_spark.results.runs.output import FORMAT_VERSION
from nelp_spark.study.experiment import run_experiment


def run(setup: Setup, args: Namespace) -> None:
    settings = settings_of(args)
    seeds = list(range(settings.seed, settings.seed + args.seeds))
    with writing_job(setup, "experiment", settings, args.out, args.overwrite) as (job, output):
        inputs = job.read_inputs(sources_of(setup.engine, args))
        sites = [(inputs, job.read_table(args.truth, "truth"))]
        if args.other_data:
            other = job.read_inputs(
                sources_of(setup.engine, Namespace(data=args.other_data)), "other_"
            )
            sites.append((other, job.read_table(args.other_truth, "truth", "other_")))
        results = run_experiment(job.resumed(seeds), sites, job.settings, seeds)
        summary = job.summary(seeds=seeds)
        output.write_json("experiment.json", results | {"format_version": FORMAT_VERSION})
        output.write_json("summary.json", summary)
        output.write_files(experiment_report(results, summary).files())
    print(as_text(results_table(results["comparison"])))
