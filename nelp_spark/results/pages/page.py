"""A report: one HTML page of sections, whose tables are also written as CSV."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nelp_spark.results.pages import charts
from nelp_spark.results.pages.templates import render
from nelp_spark.system.text import as_csv


@dataclass(frozen=True)
class ReportSection:
    name: str
    """Names the section's anchor and its CSV file."""
    title: str
    text: str
    table: pd.DataFrame
    chart: str | None = None
    """Markup, in which any text from users is escaped already."""
    folded: bool = False
    """Whether the table only repeats the chart, and so is shown on request."""


@dataclass(frozen=True)
class Report:
    title: str
    summary: dict[str, Any]
    headlines: dict[str, Any]
    sections: list[ReportSection] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Shown under the headlines, before the summary's own notes and warnings."""

    def files(self) -> dict[str, str]:
        """Return the page and its tables, by their paths in the folder."""
        sections = [*self.sections, _time(self.summary)]
        tables = {f"tables/{section.name}.csv": as_csv(section.table) for section in sections}
        return {"report.html": render("page.html", report=self, sections=sections), **tables}


def inputs_section(summary: dict[str, Any]) -> ReportSection:
    rows = [
        (name, facts["source"].rpartition("/")[2], facts["form"], facts["rows"], facts["bad_rows"])
        for name, facts in summary["inputs"].items()
    ]
    table = pd.DataFrame(rows, columns=["table", "source", "read as", "rows", "bad rows"])
    comments = summary["inputs"].get("opinions", {}).get("comments", {})
    moods = ", ".join(f"{count:,} {mood}" for mood, count in comments.items())
    return ReportSection("inputs", "What was read", f"Comments: {moods}." if moods else "", table)


def curves_chart(curves: dict[str, dict[str, list[float]]]) -> str:
    series = {name: (curve["recall"], curve["precision"]) for name, curve in curves.items()}
    return charts.lines(series, "recall, over all true negative links", "precision")


def _time(summary: dict[str, Any]) -> ReportSection:
    table = pd.DataFrame(summary["seconds"].items(), columns=["stage", "seconds"])
    chart = charts.bars(summary["seconds"], "seconds", "{:.1f}")
    return ReportSection(
        "time", "Time by stage", "Starting the engine is not counted.", table, chart, True
    )
