"""What a review is worth on the pairs that were not reviewed. The truth plays the reviewer."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

from benchmarks.accuracy import Tables
from benchmarks.data import Data, table
from benchmarks.sites import average_precision
from nelp_spark import NeLP, Run
from nelp_spark.method.feature_names import PAIR
from nelp_spark.system.progress import silenced

SETS = (
    *("bitcoin-otc-comments", "fourforums", "polis", "states-disputes", "states-events"),
    *("travian", "wiki-rfa", "wiki-warming"),
)
DRAWS = 5
# With errors, a fifth of the true links get no, and so many of the other pairs get yes.
FALSE_NO, FALSE_YES = 0.2, 0.05
TRIALS = {"one sheet": (1, False), "three sheets": (3, False), "one sheet, with errors": (1, True)}


def reviewed(data: Data) -> Tables:
    folders = [data.shared / "data" / name for name in SETS] if data.shared else data.with_truth
    with silenced():
        rows = pd.DataFrame(row for folder in folders for row in _trials(folder, data.scratch))
    for trial in TRIALS:
        by_set = (
            rows[rows["trial"] == trial].groupby("data", as_index=False).mean(numeric_only=True)
        )
        means = dict(by_set.mean(numeric_only=True))
        means |= {name: gmean(by_set[name]) for name in ("AP over label-free", "F1 over negIn-K's")}
        yield pd.concat([by_set, pd.DataFrame([{"data": "mean"} | means])]).rename(
            columns={"data": trial}
        )


def _trials(folder: Path, scratch: Path) -> list[dict[str, Any]]:
    site = [table(folder, name) for name in ("links", "posts", "opinions")]
    truth = (
        table(folder, "truth")[PAIR]
        .query("src != dst")
        .astype(str)
        .drop_duplicates()
        .set_index(PAIR)
        .index
    )
    first = NeLP(
        {"fit": {"held_out_share": 0}, "groups": {"communities": False}}, engine="local"
    ).run(*site)
    before, rows = _indexed(first, truth), []
    for draw in range(DRAWS):
        for errs in (False, True):
            run, sheets, rng = first, [], np.random.default_rng(draw)
            for number in range(1, 2 if errs else 4):
                sheets.append(scratch / f"sheet-{number}.csv")
                run.review(sheets[-1], seed=10 * draw + number, overwrite=True)
                sheet = pd.read_csv(sheets[-1], dtype=str)
                is_true = sheet.set_index(PAIR).index.isin(truth)
                wrong = errs & (rng.random(len(sheet)) < np.where(is_true, FALSE_NO, FALSE_YES))
                sheet.assign(negative=is_true ^ wrong).to_csv(sheets[-1], index=False)
                run = first.model.run(*site, reviewed=sheets)
                for trial in (name for name, kind in TRIALS.items() if kind == (number, errs)):
                    asked = (
                        pd.concat(pd.read_csv(path, dtype=str) for path in sheets)
                        .set_index(PAIR)
                        .index
                    )
                    figures = _figures(
                        run, _indexed(run, truth), before, asked, len(truth.difference(asked))
                    )
                    rows.append({"trial": trial, "data": folder.name} | figures)
    return rows


def _indexed(run: Run, truth: pd.MultiIndex) -> pd.DataFrame:
    pairs = (
        run.predictions.drop(columns="features").astype(dict.fromkeys(PAIR, str)).set_index(PAIR)
    )
    return pairs.assign(hit=pairs.index.isin(truth))


def _figures(
    run: Run, after: pd.DataFrame, before: pd.DataFrame, asked: pd.MultiIndex, true_links: int
) -> dict[str, float]:
    review, precision = run.summary["review"], after["hit"][after["is_negative"]].mean()
    after, before = after[~after.index.isin(asked)], before[~before.index.isin(asked)]
    now, then = (
        average_precision(p["score"].to_numpy(), p["hit"].to_numpy(), true_links)
        for p in (after, before)
    )
    by_count = (
        after.query("dislikes_forward > 0")
        .groupby("dislikes_forward")["hit"]
        .agg(["size", "sum"])[::-1]
        .cumsum()
    )
    flagged = after["hit"][after["is_negative"]]
    f1 = 2 * flagged.sum() / (len(flagged) + true_links)
    return {
        "AP over label-free": now / then,
        "F1 over negIn-K's": f1 / (2 * by_count["sum"] / (by_count["size"] + true_links)).max(),
        "interval covers": review["interval"][0] <= precision <= review["interval"][1],
        "stated less true precision": review["precision"] - precision,
        "expected shift": review["expected_shift"],
    }
