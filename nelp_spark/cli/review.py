"""`nelp review`: write a sheet of pairs for a person to judge as negative or not."""

from argparse import Namespace

from nelp_spark.api.model_and_run import Run
from nelp_spark.results.runs.attempt import Setup
from nelp_spark.results.runs.opening import open_run


def run(setup: Setup, args: Namespace) -> None:
    opened = Run(setup, open_run(setup.engine, args.run))
    sheet = setup.engine.location(args.out)
    page = {"html": args.html, "data": args.data, "names": args.names}
    pairs = opened.review(
        args.out, size=args.size, seed=args.seed, overwrite=args.overwrite, **page
    )
    how = 'In the column "negative", write yes where src distrusts dst and no where it does not.'
    if args.html:
        how = f"Open {setup.engine.location(args.html)} in a browser, answer, and save the sheet."
    print(f"Wrote {pairs:,} pairs to {sheet}. {how} Then give the file to nelp train --reviewed.")
