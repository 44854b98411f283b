"""`nelp evaluate`: print how well a run finds the true negative links."""

import json
from argparse import Namespace

from nelp_spark.cli.options import layers
from nelp_spark.results.pages.evaluation import evaluation_table
from nelp_spark.results.questions.evaluation import evaluate_stored
from nelp_spark.results.runs.attempt import Setup, temporary_attempt
from nelp_spark.results.runs.opening import open_run
from nelp_spark.system.text import as_text


def run(setup: Setup, args: Namespace) -> None:
    stored = open_run(setup.engine, args.run)
    settings = stored.saved.for_new_data(layers(args), args.config, scoring=False).settings
    with temporary_attempt(setup, "evaluate", settings.limits) as attempt:
        scores = evaluate_stored(attempt, stored, args.truth, settings, args.scores)
    if args.json:
        print(json.dumps(scores, indent=2))
        return
    known = scores["known_left_out"]
    print(f"{scores['true_links']:,} true negative links", end="")
    print(f", and {known:,} known pairs left out" if known else "")
    if "pairs" in stored.summary.get("inputs", {}):
        print(
            f"All rows are for the given pairs, which hold {scores['true_links_scored']:,} of them"
        )
    print(as_text(evaluation_table(scores)))
    for warning in scores["warnings"]:
        print(f"Warning: {warning}")
