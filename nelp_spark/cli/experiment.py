"""`nelp experiment`: measure the method, its variants and baselines against the true links."""

from argparse import Namespace

from nelp_spark.cli.options import settings_of, sources_of
from nelp_spark.inputs.table import Table
from nelp_spark.pipeline import read_as_for_training
from nelp_spark.results.pages.experiment import experiment_report, results_table
from nelp_spark.results.runs.attempt import Setup, writing_attempt
from nelp_spark.results.runs.output import FORMAT_VERSION
from nelp_spark.results.runs.saving import write_bad_rows
from nelp_spark.steps.reading import with_truth
from nelp_spark.study.experiment import run_experiment
from nelp_spark.system.text import as_text


def run(setup: Setup, args: Namespace) -> None:
    settings = settings_of(args)
    seeds = list(range(settings.seed, settings.seed + args.seeds))
    writing = writing_attempt(setup, "experiment", settings.limits, args.out, args.overwrite)
    with writing as (attempt, output):
        site, settings = read_as_for_training(attempt, sources_of(setup.engine, args), settings)
        sites = [with_truth(attempt.engine, site, args.truth, settings.input)]
        tables = dict[str, Table](sites[0].tables.items())
        if args.other_data:
            sources = sources_of(setup.engine, Namespace(data=args.other_data))
            other, _ = read_as_for_training(attempt, sources, settings)
            sites.append(with_truth(attempt.engine, other, args.other_truth, settings.input))
            tables |= {f"other_{name}": table for name, table in sites[1].tables.items()}
        engine = attempt.resumed(settings, tables, [one.stance for one in sites], seeds)
        networks = [(one.inputs, one.tables["truth"]) for one in sites]
        results = run_experiment(engine, networks, settings, seeds)
        facts = sites[0].stance_facts | sites[-1].stance_facts | {"seeds": seeds}
        summary = attempt.summary(settings, tables, facts)
        output.write_json("experiment.json", results | {"format_version": FORMAT_VERSION})
        output.write_json("summary.json", summary)
        output.write_files(experiment_report(results, summary).files())
        write_bad_rows(engine, tables.values(), output)
    print(as_text(results_table(results["comparison"])))
