"""The report of `analyze`."""

import pandas as pd

from nelp_spark.results.pages import charts
from nelp_spark.results.pages.page import Headlines, Report, ReportSection, inputs_section
from nelp_spark.summary.run import Summary
from nelp_spark.summary.study import Analysis
from nelp_spark.system.text import spaced

BALANCED = ("+++", "+--")


def triad_table(analysis: Analysis) -> pd.DataFrame:
    """Return a table of one row: the counts of triangles and triads, and two shares of the triads.

    A triad is one link on each side of a triangle. The shares are of the triads that agree with
    balance theory and with status theory.
    """
    row = {
        "triangles": analysis["triangles"],
        "triads": analysis["triads"],
        "balanced share": analysis["balanced_share"],
        "status share": analysis["status_share"],
    }
    return pd.DataFrame([row])


def analysis_report(analysis: Analysis, summary: Summary) -> Report:
    """Return the report on how the true negative links lie in a network."""
    statistics = {name.replace("_", " "): count for name, count in analysis["statistics"].items()}
    patterns = {
        f"({', '.join(signs)}) {'balanced' if signs in BALANCED else 'unbalanced'}": count
        for signs, count in analysis["patterns"].items()
    }
    theory = (
        "A triad is one link on each side of a triangle. It is balanced with an even number of "
        "negative links, and satisfies status unless it is a cycle once those are reversed."
    )
    paths = "Hops from one end of each negative link to the other, along positive links."
    sections = [
        ReportSection("statistics", "Data set", "After cleaning.", pd.DataFrame([statistics])),
        _shares(
            "path_lengths",
            "Where the foes are",
            paths,
            analysis["path_lengths"],
            "length",
            "negative links",
        ),
        ReportSection("triads", "Balance and status", theory, triad_table(analysis)),
        _shares("patterns", "Sign patterns", "", patterns, "signs", "triads"),
    ]
    if analysis.get("at_least_k"):
        sections += _interactions(analysis)
    headlines: Headlines = {
        name: statistics[name] for name in ("users", "positive links", "negative links")
    }
    shares = {"balanced": analysis["balanced_share"], "satisfy status": analysis["status_share"]}
    for name, share in shares.items():
        headlines[f"of triads {name}"] = share and f"{share:.2%}"
    return Report(
        "Negative links in this network", summary, headlines, [*sections, inputs_section(summary)]
    )


def _shares(
    name: str, title: str, text: str, counts: dict[str, int], key: str, unit: str
) -> ReportSection:
    """Return a section with each count and its share, under the headings `key` and `unit`."""
    table = pd.DataFrame(counts.items(), columns=[key, unit])
    table["share"] = table[unit] / max(table[unit].sum(), 1)
    chart = charts.bars(
        dict(zip(counts, table["share"], strict=True)), f"share of {unit}", "{:.1%}"
    )
    return ReportSection(name, title, text, table, chart, True)


def _interactions(analysis: Analysis) -> list[ReportSection]:
    """Return the sections on how often a pair with dislikes is a true negative link."""
    table = pd.DataFrame(analysis["at_least_k"]).assign(random_rate=analysis["random_rate"])
    ks = table["k"].tolist()
    series = {
        "pairs with at least K dislikes": (ks, table["share"]),
        "random pairs": (ks, table["random_rate"]),
    }
    chart = charts.lines(series, "K", "share that are negative links")
    text = (
        f"Among all pairs of users, the share of negative links is {analysis['random_rate']:.2e}."
    )
    sections = [
        ReportSection("at_least_k", "Dislikes and negative links", text, spaced(table), chart, True)
    ]
    if test := analysis["t_test"]:
        text = (
            "Is a disliked user more often a foe than a random user is, for the same rater? "
            "Welch's one-sided t-test; a p-value of 0 is one below 1e-308."
        )
        sections.append(ReportSection("t_test", "t-test", text, spaced(pd.DataFrame([test]))))
    return sections
