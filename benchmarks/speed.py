"""Whole `nelp` processes, start-up included."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.data import USERS, Data, path_of
from benchmarks.measuring import (
    check,
    race,
    ratios,
    run_process,
    run_train,
    submit_train,
    summary_of,
)
from nelp_spark.method.feature_names import PAIR, PAPER, WITHOUT_PEERS

Tables = Iterator[pd.DataFrame]
# The targets for each side's time over the reference's.
LIMITS = {"large": 0.4, "small": 0.15, "explain": 0.1, "spark": 4.2, "spark small": 2.2}
QUERY = """
import duckdb, sys
links, posts, opinions = (duckdb.read_parquet(path) for path in sys.argv[1:])
print(len(duckdb.sql('''
    SELECT "user", author FROM opinions JOIN posts USING (post)
    ANTI JOIN links ON "user" = src AND author = dst
    WHERE value < 0 AND "user" != author GROUP BY ALL HAVING count(*) >= 1
''').fetchnumpy()["author"]), "pairs")
"""


def whole_runs(data: Data) -> Tables:
    """Time both engines beside the SciPy reference, if it is there, and beside the plain query."""
    out, large = data.scratch, data.large
    with tempfile.TemporaryDirectory() as empty:
        cold = run_train(data.small, out / "small", NUMBA_CACHE_DIR=empty)
    run_train(large, out / "local")
    top = pd.read_csv(out / "local" / "tables" / "top_pairs.csv").iloc[0]
    inputs = [path_of(large, name) for name in ("links", "posts", "opinions")]
    sides: dict[str, Any] = {
        "large": partial(run_train, large, out / "local"),
        "small": partial(run_train, data.small, out / "small"),
        "explain": partial(run_process, "nelp", "explain", "--run", out / "local", *top[PAIR]),
        "spark": partial(submit_train, large, out / "spark"),
        "spark small": partial(submit_train, data.small, out / "spark-small"),
        "query": partial(run_process, sys.executable, "-c", QUERY, *inputs),
    }
    reference = data.shared and (sys.executable, data.shared / "reference" / "reference.py", large)
    if reference:
        sides["reference"] = partial(run_process, *reference)
    found = race(sides)
    ours, theirs = _predictions(out / "local"), _predictions(out / "spark")
    check(ours["score"].equals(theirs["score"]), "the engines' scores differ")
    neg_in = summary_of(out / "local")["labels"]["neg_in"]
    check(
        abs(int(found["query"].output.split()[-2]) / neg_in - 1) < 0.05, "the query's pairs differ"
    )
    if reference:
        run_process(*reference, "--features", out / "expected.csv")
        _check_features(ours, pd.read_csv(out / "expected.csv").set_index(PAIR))
    seconds = {name: measured.seconds for name, measured in found.items()}
    beside = "reference" if reference else "query"
    limits = LIMITS if reference else {}
    yield ratios(
        *(
            (f"{name} beside {beside}", seconds[name], seconds[beside], limits.get(name))
            for name in LIMITS
        ),
        ("large beside query", seconds["large"], seconds["query"], None),
        ("GB of large beside 2.5", found["large"].gigabytes, 2.5, 1),
        ("first run of small, which compiles", cold.seconds, seconds["small"], None),
    )
    stages = {engine: summary_of(out / engine)["seconds"] for engine in ("local", "spark")}
    yield pd.DataFrame(stages).rename_axis("stage").reset_index()


def with_hubs(data: Data) -> Tables:
    folders = {"hubs": data.with_more_rows(hubs=True), "even": data.with_more_rows(hubs=False)}
    found = race({name: partial(run_train, at, at / "run") for name, at in folders.items()})
    sizes = [
        [t["rows"] for t in summary_of(at / "run")["inputs"].values()] for at in folders.values()
    ]
    check(sizes[0] == sizes[1], "the two inputs differ in size")
    yield ratios(
        ("hubs beside evenly spread rows", found["hubs"].seconds, found["even"].seconds, 1.5)
    )


def ten_times_larger(data: Data) -> Tables:
    folders = [data.generated(users) for users in (USERS, 10 * USERS)]
    small, large = (run_train(folder, folder / "run") for folder in folders)
    one, ten = (summary_of(folder / "run") for folder in folders)
    shares = [run["predictions"]["flagged"] / run["labels"]["neg_in"] for run in (one, ten)]
    check(abs(shares[1] / shares[0] - 1) < 0.2, "the two runs flag different shares of their pairs")
    yield pd.DataFrame([run["network"] for run in (one, ten)])
    yield ratios(
        ("seconds at 10x beside 1x", large.seconds, small.seconds, 12),
        ("GB at 10x beside 1x", large.gigabytes, small.gigabytes, 10),
    )


def _predictions(run: Path) -> pd.DataFrame:
    return pd.read_parquet(run / "predictions.parquet").set_index(PAIR).sort_index()


def _check_features(found: pd.DataFrame, expected: pd.DataFrame) -> None:
    vectors = found["features"][found["source"] == "dislikes"]
    ours = pd.DataFrame(np.stack(vectors.tolist()), vectors.index, WITHOUT_PEERS)[list(PAPER)]
    check(np.allclose(ours, expected.loc[ours.index], rtol=1e-9, atol=1e-6), "the features differ")
