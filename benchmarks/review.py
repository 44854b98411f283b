"""What 100 reviewed pairs are worth, with the truth standing in for the reviewer."""

import numpy as np
import pandas as pd

from benchmarks.accuracy import Tables, mean_of, scored_with_truth, train
from benchmarks.data import Data
from nelp_spark.engines.choice import local_engine
from nelp_spark.results.review.curve import fit_curve
from nelp_spark.results.review.ranking import quotas_of, rank_in_steps

SHEETS, SIZE = 100, 100


def reviewed(data: Data) -> Tables:
    engine, run, results = local_engine(), data.scratch / "review", []
    for folder in data.with_truth:
        own = train(folder, run)["F1"]
        rows, true_links = scored_with_truth(run, folder)
        stored = engine.open(engine.location(f"{run}/predictions.parquet"))
        steps = rank_in_steps(engine, stored)
        ranked = rows.sort_values("score", ascending=False)["hit"].to_numpy().cumsum()
        f1 = 2 * ranked / (np.arange(1, len(ranked) + 1) + true_links)
        hits, quotas, sheets = (
            np.diff(ranked[steps.ranked - 1], prepend=0),
            quotas_of(steps, SIZE),
            [],
        )
        for seed in range(SHEETS):
            yes = np.random.default_rng(seed).hypergeometric(hits, steps.sizes - hits, quotas)
            curve = fit_curve(steps, yes, quotas - yes, seed)
            last = curve.best_step()
            flagged, (_, low, high) = steps.ranked[last], curve.precision(last)
            covered = low <= ranked[flagged - 1] / flagged <= high
            share = f1[flagged - 1] / f1.max()
            sheets.append({"share of best F1": share, "covered": covered, "width": high - low})
        results.append({"data": folder.name, "without review": own / f1.max()} | mean_of(sheets))
    yield pd.DataFrame(results)
