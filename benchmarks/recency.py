"""Train on the first four fifths of the opinions, and rank the pairs disliked in the last."""

from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.accuracy import Tables
from benchmarks.data import Data, table
from nelp_spark import NeLP
from nelp_spark.method.feature_names import PAIR
from nelp_spark.system.progress import silenced

SETS = ("fourforums", "states-disputes", "travian", "wiki-warming")


def later_dislikes(data: Data) -> Tables:
    if data.shared:
        with silenced():
            rows = [_measure(data.shared / "data" / name) for name in SETS]
        yield pd.DataFrame(rows)


def _measure(folder: Path) -> dict[str, Any]:
    links, posts, opinions = (table(folder, name) for name in ("links", "posts", "opinions"))
    is_early = opinions["time"] <= opinions["time"].quantile(0.8)
    later = opinions[~is_early & (opinions["value"] < 0)].merge(posts, on="post")
    truth = later.rename(columns={"user": "src", "author": "dst"})[PAIR].drop_duplicates()
    truth = truth[~truth.set_index(PAIR).index.isin(links.set_index(PAIR).index)].query(
        "src != dst"
    )
    row: dict[str, Any] = {"average precision": folder.name}
    for name, half_life in (("no half-life", None), ("auto", "auto")):
        run = NeLP({"time": {"half_life": half_life}}, engine="local").run(
            links, posts, opinions[is_early]
        )
        found = run.evaluate(truth)
        row |= {
            "the count": found["negIn"]["average_precision"],
            name: found["model"]["average_precision"],
        }
    return row | {"chosen": run.summary["time"]["half_life"]}
