"""`nelp demo`: train on a simulated network, and show how many planted negative links are found."""

import tempfile
from argparse import Namespace
from pathlib import Path

import pandas as pd

from nelp_spark.cli.options import settings_of
from nelp_spark.cli.train import print_outcome, train
from nelp_spark.inputs.table import Sources
from nelp_spark.pipeline import Given
from nelp_spark.results.describing import top_pairs
from nelp_spark.results.pages.evaluation import evaluation_table
from nelp_spark.results.pages.internals import in_plain_words
from nelp_spark.results.runs.attempt import Setup
from nelp_spark.results.runs.opening import open_run
from nelp_spark.study.simulation.demo_site import write_demo_site
from nelp_spark.study.simulation.network import simulate_network
from nelp_spark.system.progress import log
from nelp_spark.system.text import as_text


def run(setup: Setup, args: Namespace) -> None:
    settings = settings_of(args)
    with tempfile.TemporaryDirectory(prefix="nelp-demo-") as folder:
        log.info(f"Simulating {args.users:,} users, with planted negative links")
        network = simulate_network(args.users, settings.seed)
        write_demo_site(Path(folder), network, settings.seed)
        paths: Sources = {
            name: f"file:{folder}/{name}.parquet"
            for name in ("links", "posts", "opinions", "names")
        }
        out = args.out or f"file:{folder}/run"
        given = Given(paths, truth=f"file:{folder}/truth.parquet")
        found = train(setup, given, settings, out, args.overwrite)
        best = top_pairs(open_run(setup.engine, out), 10)
        names = pd.read_parquet(Path(folder, "names.parquet")).set_index("user")["name"]

    top = best.rename(columns={"dislikes_forward": "dislikes"})
    planted = pd.DataFrame(network.negative, columns=["src", "dst"]).assign(planted="yes")
    top = top[["src", "dst", "score", "dislikes"]].merge(planted, how="left").fillna("no")
    print("\nThe top predictions on this simulated network:\n")
    top = top.assign(src=top["src"].map(names), dst=top["dst"].map(names))
    print(as_text(top.rename(columns={"src": "user", "dst": "may distrust"})))
    print("\nAgainst the planted links, beside rules that only count dislikes:\n")
    accuracy = in_plain_words(evaluation_table(found.summary["evaluation"]))
    print(as_text(accuracy.loc[:, "method":"average precision"]))
    print()
    if args.out:
        print_outcome(found, out)
    else:
        print(f"{found}\nPass --out RUN to keep the report.")
