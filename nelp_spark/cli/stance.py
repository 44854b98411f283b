"""`nelp stance`: classify written replies as agreeing, disagreeing or neutral."""

from argparse import Namespace

from nelp_spark.cli.options import layers, settings_of
from nelp_spark.engines.protocol import as_frame
from nelp_spark.engines.reading.combining import read_opinions
from nelp_spark.errors import InputError
from nelp_spark.inputs.table import InputName
from nelp_spark.results.runs.attempt import Setup, writing_attempt
from nelp_spark.results.runs.opening import load_model
from nelp_spark.results.runs.saving import write_bad_rows
from nelp_spark.steps import replies
from nelp_spark.steps.reading import read_one_table


def run(setup: Setup, args: Namespace) -> None:
    settings = settings_of(args)
    stored = None
    if args.model:
        saved = load_model(setup.engine, args.model).for_new_data(layers(args), args.config)
        settings = saved.settings
        stored = saved.stance
    writing = writing_attempt(setup, "stance", settings.limits, args.out, args.overwrite)
    with writing as (attempt, output):
        engine = attempt.engine
        tables = {}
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
                engine.progress.warn(
                    f"{args.model} has not learnt to read replies, so they are scored by a list of "
                    "words and their sentiment."
                )
        else:
            name: InputName = "labelled_comments"
            labelled = read_one_table(engine, args.labelled_comments, name, settings.input)
            tables[name] = labelled
            stance = replies.learn_stance(engine, None, labelled, settings)
        scored = replies.score_replies(engine, opinions, stance, settings)
        tables["opinions"] = scored
        names = [name for name in scored.frame.schema.names if name != "text"]
        engine.write(output.draft / "opinions.parquet", as_frame(scored.frame).select(names))
        summary = attempt.summary(settings, tables, {"stance": stance.facts})
        output.write_json("summary.json", summary)
        write_bad_rows(engine, tables.values(), output)
    print(", ".join(f"{count:,} {mood}" for mood, count in scored.facts["comments"].items()))
