"""`nelp stance`."""

from argparse import Namespace

from nelp_spark.cli.options import layers, settings_of
from nelp_spark.engines.protocol import as_frame
from nelp_spark.engines.reading.combining import read_opinions
from nelp_spark.errors import InputError
from nelp_spark.results.runs.job import Setup, writing_job
from nelp_spark.results.runs.opening import load_model
from nelp_spark.steps import replies


def run(setup: Setup, args: Namespace) -> None:
    settings, stored = settings_of(args), None
    if args.model:
        saved = load_model(setup.engine, args.model).for_new_data(layers(args), args.config)
        settings, stored = saved.settings, saved.stance
    with writing_job(setup, "stance", settings, args.out, args.overwrite) as (job, output):
        engine = job.engine
        with engine.progress.stage("reading"):
            opinions = read_opinions(engine, args.opinions, settings.input)
        if "text" not in opinions.frame.schema.names:
            raise InputError(
                f"{opinions.label}: no column is read as the replies' text. "
                "Name it with --set input.opinions.text=COLUMN."
            )
        if args.model:
            stance = replies.saved_stance(stored, settings, args.model)
            if stored is None:
                engine.progress.warn(f"{args.model} has no stance model, so the lexicon is used.")
        else:
            labelled = job.read_table(args.labelled_comments, "labelled_comments")
            stance = replies.learn_stance(engine, None, labelled, settings)
        job.tables["opinions"] = scored = replies.score_replies(engine, opinions, stance, settings)
        names = [name for name in scored.frame.schema.names if name != "text"]
        engine.write(output.draft / "opinions.parquet", as_frame(scored.frame).select(names))
        output.write_json("summary.json", job.summary(stance=stance.facts))
    print(", ".join(f"{count:,} {mood}" for mood, count in scored.facts["comments"].items()))
