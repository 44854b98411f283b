"""A report: one HTML page of sections, whose tables are also written as CSV."""

from dataclasses import dataclass, field

import pandas as pd

from nelp_spark.results.pages import charts
from nelp_spark.results.pages.templates import render
from nelp_spark.summary.measures import PrecisionRecall
from nelp_spark.summary.run import Summary
from nelp_spark.system.text import as_csv

Headlines = dict[str, str | float | None]
"""The figures at the top of a page, by their captions."""


@dataclass(frozen=True)
class ReportSection:
    """One part of a report: a heading, a paragraph, a table and perhaps a chart."""

    name: str
    """Names the section's anchor and its CSV file."""
    title: str
    text: str
    table: pd.DataFrame
    chart: str | None = None
    """Markup, in which any text from users is escaped already."""
    folded: bool = False
    """Whether the table only repeats the chart, and so is shown on request."""
    shown: pd.DataFrame | None = None
    """A version of `table` in plainer words, to show on the page. The CSV file keeps `table`."""


@dataclass(frozen=True)
class Report:
    """The content of the page of a study, which is a plain sequence of sections."""

    title: str
    summary: Summary
    headlines: Headlines
    sections: list[ReportSection] = field(default_factory=list)

    def files(self) -> dict[str, str]:
        """Return the page and its tables, by their paths in the folder."""
        sections = [*self.sections, time_section(self.summary)]
        return report_files(render("page.html", report=self, sections=sections), sections)


def report_files(page: str, sections: list[ReportSection]) -> dict[str, str]:
    """Return a page and the CSV text of each section's table, by their paths in the folder."""
    tables = {f"tables/{section.name}.csv": as_csv(section.table) for section in sections}
    return {"report.html": page, **tables}


def inputs_section(summary: Summary) -> ReportSection:
    """Return the section that lists each input table, with its format and its number of rows."""
    rows = [
        (name, facts["source"].rpartition("/")[2], facts["form"], facts["rows"], facts["bad_rows"])
        for name, facts in summary["inputs"].items()
    ]
    table = pd.DataFrame(rows, columns=["table", "source", "read as", "rows", "bad rows"])
    opinions = summary["inputs"].get("opinions")
    comments = opinions.get("comments", {}) if opinions else {}
    moods = ", ".join(f"{count:,} {mood}" for mood, count in comments.items())
    return ReportSection(
        "inputs", "What was read", f"Replies were read as: {moods}." if moods else "", table
    )


def curves_chart(curves: dict[str, PrecisionRecall]) -> str:
    """Return an SVG chart of precision against recall, with a line for each method."""
    series = {name: (curve["recall"], curve["precision"]) for name, curve in curves.items()}
    return charts.lines(series, "recall, over all true negative links", "precision")


def time_section(summary: Summary) -> ReportSection:
    """Return the section on how long each stage took."""
    table = pd.DataFrame(summary["seconds"].items(), columns=["stage", "seconds"])
    chart = charts.bars(summary["seconds"], "seconds", "{:.1f}")
    return ReportSection(
        "time", "Time by stage", "Starting the engine is not counted.", table, chart, True
    )
