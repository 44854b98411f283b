"""`nelp analyze`: describe how the true negative links lie in a network."""

from argparse import Namespace

from nelp_spark.cli.options import settings_of, sources_of
from nelp_spark.engines.protocol import as_frame
from nelp_spark.pipeline import read_as_for_training
from nelp_spark.results.pages.analysis import analysis_report, triad_table
from nelp_spark.results.runs.attempt import Setup, writing_attempt
from nelp_spark.results.runs.output import FORMAT_VERSION
from nelp_spark.results.runs.saving import write_bad_rows
from nelp_spark.steps.reading import read_one_table, with_truth
from nelp_spark.study.analysis import analyze_network, analyze_signed
from nelp_spark.summary.run import Summary
from nelp_spark.system.text import as_text


def run(setup: Setup, args: Namespace) -> None:
    settings = settings_of(args)
    writing = writing_attempt(setup, "analyze", settings.limits, args.out, args.overwrite)
    with writing as (attempt, output):
        if args.signed:
            signed = read_one_table(attempt.engine, args.signed, "signed", settings.input)
            tables = {"signed": signed}
            facts: Summary = {}
            engine = attempt.resumed(settings, tables, args.both_kinds)
            analysis = analyze_signed(engine, as_frame(signed.frame), args.both_kinds)
        else:
            site, settings = read_as_for_training(attempt, sources_of(setup.engine, args), settings)
            site = with_truth(attempt.engine, site, args.truth, settings.input)
            tables = dict(site.tables.items())
            facts = site.stance_facts
            truth = as_frame(tables["truth"].frame)
            engine = attempt.resumed(settings, tables, site.stance, args.both_kinds)
            analysis = analyze_network(engine, site.inputs, truth, args.both_kinds, settings.seed)
        summary = attempt.summary(settings, tables, facts)
        output.write_json("analysis.json", analysis | {"format_version": FORMAT_VERSION})
        output.write_json("summary.json", summary)
        output.write_files(analysis_report(analysis, summary).files())
        write_bad_rows(engine, tables.values(), output)
    print(as_text(triad_table(analysis)))
