"""The default beside negIn and negIn-K: on the data sets, with parts changed, and under noise."""

from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.metrics import average_precision_score

from benchmarks.data import Data, path_of, table
from benchmarks.measuring import check, summary_of
from nelp_spark.cli import main
from nelp_spark.method.feature_names import PAIR

Tables = Iterator[pd.DataFrame]
SEEDS = (0,)
CHANGES = {
    "default": [],
    "no further candidates": ["--set=candidates.share=0"],
    "Cb = 0": ["--set=fit.cb=0"],
    "--preset paper": ["--preset=paper"],
}
NOISE: dict[str, dict[str, float]] = {
    "as in the demo": {},
    "more stray dislikes": {"strays": 10},
    "few stray dislikes": {"strays": 0.5},
    "mass dislikers": {"mass_dislikers": 0.003},
    "very few dislikes": {"visible": 0.05},
    "no repeated dislikes": {"hostile_repeat": 0, "stray_repeat": 0},
    "strays repeat as foes do": {"hostile_repeat": 0.3, "stray_repeat": 0.3},
    "strays repeat more than foes": {"hostile_repeat": 0.2, "stray_repeat": 0.5},
}


def train(folder: Path, run: Path, *flags: Any) -> dict[str, float]:
    """Train in this process, and return the figures of the run and of the queries.

    Return none if line 6 removes every negative sample, as it can under the paper's preset.
    """
    truth = ("--truth", path_of(folder, "truth"))
    arguments = ("train", *truth, "--out", run, "--overwrite", "--engine=local", *flags)
    sources = () if "--links" in flags else ("--data", folder)
    with redirect_stderr(StringIO()) as log, redirect_stdout(log):
        status = main([str(part) for part in (*arguments, *sources)])
    if "No negative sample is left" in log.getvalue():
        return {}
    check(status == 0, log.getvalue())
    found = summary_of(run)["evaluation"]
    return {
        "negIn F1": found["negIn"]["f1"],
        "negIn-K F1": found["negIn-K"]["f1"],
        "F1": found["model"]["f1"],
        "precision": found["model"]["precision"],
        "count AP": found["negIn"]["average_precision"],
        "query AP": found["query"]["average_precision"],
        "AP": found["model"]["average_precision"],
    }


def mean_of(rows: Sequence[dict[str, float]]) -> dict[str, Any]:
    return dict(pd.DataFrame(rows).mean())


def scored_with_truth(run: Path, folder: Path) -> tuple[pd.DataFrame, int]:
    """Return the run's unlisted pairs with `hit`, and the number of true links."""
    columns = [*PAIR, "score", "source", "known", "is_negative", "probability"]
    rows = pd.read_parquet(run / "predictions.parquet", columns=columns).astype(
        dict.fromkeys(PAIR, str)
    )
    truth = table(folder, "truth").astype(str)
    rows["hit"] = rows.set_index(PAIR).index.isin(truth.set_index(PAIR).index)
    return rows[~rows["known"]], len(truth)


def on_data_sets(data: Data) -> Tables:
    run = data.scratch / "accuracy"
    for name, flags in CHANGES.items():
        rows = [
            {name: folder.name} | mean_of([train(folder, run, *flags, "--seed", s) for s in SEEDS])
            for folder in data.with_truth
        ]
        yield pd.DataFrame(rows)
    if data.shared:
        later = data.shared / "data" / "bitcoin-otc-later"
        precisions = [without_disliked_pairs(later, run, seed) for seed in SEEDS]
        yield pd.DataFrame([{"without its disliked pairs": later.name} | mean_of(precisions)])


def from_replies(data: Data) -> Tables:
    if data.shared:
        run, folders = data.scratch / "replies", ("fourforums", "fourforums-text")
        yield pd.DataFrame(
            {"data": name}
            | mean_of([train(data.shared / "data" / name, run, "--seed", seed) for seed in SEEDS])
            for name in folders
        )


def under_other_noise(data: Data) -> Tables:
    yield pd.DataFrame(
        {"simulated noise": name}
        | train(
            data.generated(3_000, f"-{at}", likes_per_friend=4, **noise), data.scratch / "noise"
        )
        for at, (name, noise) in enumerate(NOISE.items())
    )


def without_disliked_pairs(folder: Path, run: Path, seed: int) -> dict[str, float]:
    train(folder, run, "--seed", seed)
    rows, true_links = scored_with_truth(run, folder)
    rows = rows[rows["source"] != "dislikes"]
    return {
        "AP": average_precision_score(rows["hit"], rows["score"]) * rows["hit"].sum() / true_links
    }
