"""The table of a run's precision, recall and related measures, beside those of simple baselines."""

import pandas as pd

from nelp_spark.summary.measures import Evaluation, Measures


def evaluation_table(evaluation: Evaluation) -> pd.DataFrame:
    """Return a table of precision, recall and related measures, with a row for each method.

    The methods are the run's model, any other model whose scores were given, and the baselines that
    only count dislikes.
    """
    rows = [_row("model", evaluation["model"]), _row("negIn", evaluation["negIn"])]
    if "negIn-K" in evaluation:  # Runs of format 1 lack it.
        best = evaluation["negIn-K"]
        rows.append(_row(f"negIn-K, K = {best['k']} by hindsight", best))
    if "query" in evaluation:  # Runs of formats 1 to 3 lack it.
        rows.append(_row("query, with as many flags", evaluation["query"]))
    if "scores" in evaluation:
        rows.insert(1, _row("scores, with as many flags", evaluation["scores"]))
    return pd.DataFrame(rows)


def _row(method: str, measures: Measures) -> dict[str, str | float]:
    return {
        "method": method,
        "flagged": measures["flagged"],
        "precision": measures["precision"],
        "recall": measures["recall"],
        "F1": measures["f1"],
        "average precision": measures["average_precision"],
        **{f"P@{k}": precision for k, precision in measures["precision_at"].items()},
    }
