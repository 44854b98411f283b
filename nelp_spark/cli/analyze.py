"""`nelp analyze`."""

from argparse import Namespace

from nelp_spark.cli.options import settings_of, sources_of
from nelp_spark.engines.protocol import as_frame
from nelp_spark.results.reports.analysis import analysis_report, triad_table
from nelp_spark.results.reports.text import as_text
from nelp_spark.results.runs.job import Setup, writing_job
from nelp_spark.results.runs.output import FORMAT_VERSION
from nelp_spark.study.analysis import analyze_network, analyze_signed


def run(setup: Setup, args: Namespace) -> None:
    settings, both_kinds = settings_of(args), args.both_kinds
    with writing_job(setup, "analyze", settings, args.out, args.overwrite) as (job, output):
        if args.signed:
            signed = job.read_table(args.signed, "signed")
            analysis = analyze_signed(job.resumed(both_kinds), as_frame(signed.frame), both_kinds)
        else:
            inputs = job.read_inputs(sources_of(setup.engine, args))
            truth, engine = job.read_table(args.truth, "truth"), job.resumed(both_kinds)
            analysis = analyze_network(
                engine, inputs, as_frame(truth.frame), both_kinds, settings.seed
            )
        summary = job.summary()
        output.write_json("analysis.json", analysis | {"format_version": FORMAT_VERSION})
        output.write_json("summary.json", summary)
        output.write_files(analysis_report(analysis, summary).files())
    print(as_text(triad_table(analysis)))
