"""The report of `experiment`."""

from collections.abc import Sequence

import pandas as pd

from nelp_spark.results.pages import charts
from nelp_spark.results.pages.page import (
    Headlines,
    Report,
    ReportSection,
    curves_chart,
    inputs_section,
)
from nelp_spark.steps.metrics import METRICS
from nelp_spark.summary.measures import PrecisionRecall
from nelp_spark.summary.run import Summary
from nelp_spark.summary.study import ExperimentResults, LinkPredictionResult, MethodResult
from nelp_spark.system.text import spaced


def results_table(rows: Sequence[MethodResult | LinkPredictionResult]) -> pd.DataFrame:
    """Return the results as a table with readable headings and rounded standard deviations."""
    return spaced(pd.DataFrame(rows).round({f"{metric}_spread": 4 for metric in METRICS}))


def experiment_report(results: ExperimentResults, summary: Summary) -> Report:
    """Return the report that compares the method with its variants and its baselines."""
    f1 = {row["method"]: row["f1"] for row in results["comparison"]}
    text = (
        f"Means over {len(summary['seeds'])} seeds; a spread is the standard deviation. The NeLP "
        "rows use the paper's settings. Recall counts all true negative links."
    )
    sections = [
        ReportSection(
            "comparison",
            "Comparison",
            text,
            results_table(results["comparison"]),
            charts.bars(f1, "F1", "{:.4f}"),
        ),
        _curves(results["curves"]),
        _components(results["components"]),
        _sweep(results["sweep"]),
    ]
    if rows := results["transfer"]:
        text = '"this" is the network of --data, and "other" that of --other-data.'
        bars = {
            f"{row['method']}: {row['trained_on']} on {row['tested_on']}": row["f1"] for row in rows
        }
        sections.append(
            ReportSection(
                "transfer",
                "Across sites",
                text,
                results_table(rows),
                charts.bars(bars, "F1", "{:.4f}"),
            )
        )
    if tests := results["link_prediction"]:
        text = (
            "A tenth of the positive links is hidden. An SVM then tells those from other pairs two "
            "hops apart, with each set of negative links in its features. One seed."
        )
        chart = charts.bars({row["negative_links"]: row["auc"] for row in tests}, "AUC", "{:.4f}")
        sections.append(
            ReportSection(
                "link_prediction", "Predicting positive links", text, results_table(tests), chart
            )
        )
    headlines: Headlines = {"true negative links": results["true_links"]}
    headlines |= {f"F1 of {name}": f1[name] for name in results["curves"]}
    return Report(
        "NeLP against its baselines", summary, headlines, [*sections, inputs_section(summary)]
    )


def _curves(curves: dict[str, PrecisionRecall]) -> ReportSection:
    table = pd.concat(pd.DataFrame({"method": name, **curve}) for name, curve in curves.items())
    return ReportSection(
        "curves",
        "Precision against recall",
        "For the first seed.",
        table,
        curves_chart(curves),
        True,
    )


def _components(rows: list[MethodResult]) -> ReportSection:
    text = "NeLP whole, then without each of its three parts, then without all of them."
    chart = charts.bars({row["method"]: row["f1"] for row in rows}, "F1", "{:.4f}")
    return ReportSection("components", "Components", text, results_table(rows), chart)


def _sweep(rows: list[MethodResult]) -> ReportSection:
    table = results_table(rows).rename(columns={"method": "Cb"})
    series = {
        name: (table["Cb"].tolist(), table[name].tolist())
        for name in ("F1", "precision", "average precision")
    }
    return ReportSection(
        "sweep", "The balance term", "NeLP, with Cb varied.", table, charts.lines(series, "Cb", "")
    )
