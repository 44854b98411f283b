"""A run's accuracy beside the queries that it competes with."""

from typing import Any

import pandas as pd

TITLES = {"flagged": "flagged", "precision": "precision", "recall": "recall", "f1": "F1"}
TITLES["average_precision"] = "average precision"


def evaluation_table(evaluation: dict[str, Any]) -> pd.DataFrame:
    methods = {"model": "model", "negIn": "negIn"}
    if "negIn-K" in evaluation:  # Runs of format 1 lack it.
        methods["negIn-K"] = f"negIn-K, K = {evaluation['negIn-K']['k']} by hindsight"
    rows = [
        {"method": label}
        | {title: evaluation[method][name] for name, title in TITLES.items()}
        | {f"P@{k}": value for k, value in evaluation[method]["precision_at"].items()}
        for method, label in methods.items()
    ]
    return pd.DataFrame(rows)
