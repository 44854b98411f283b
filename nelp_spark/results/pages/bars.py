"""Bar charts and waterfalls whose labels are the page's own text, and so wrap on a phone."""

from collections.abc import Sequence
from dataclasses import dataclass

from nelp_spark.results.pages.templates import render

BLUE, ORANGE, GREY, INK = "#2b6cb0", "#d9622b", "#8792a2", "#1c2430"


@dataclass(frozen=True)
class Bar:
    label: str
    start: float
    end: float
    amount: str
    colour: str
    value: str = ""
    """Shown after the label."""


def bar_rows(bars: Sequence[Bar], axis: str = "", waterfall: bool = False) -> str:
    """Return the bars on one scale. In a waterfall a line joins each to the next."""
    edges = [0, *(edge for bar in bars for edge in (bar.start, bar.end))]
    low, span = min(edges), max(edges) - min(edges) or 1

    def percent(position: float) -> float:
        return round(1 + 98 * (position - low) / span, 2)

    return render("bars.html", bars=bars, axis=axis, waterfall=waterfall, percent=percent)
