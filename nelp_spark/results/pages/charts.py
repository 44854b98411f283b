"""Charts that need no script and no network.

Bars are HTML, so that their labels wrap on a phone. Columns and lines are inline SVG.
"""

import io
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from nelp_spark.results.pages.templates import render

# `theme.css` gives each colour its value in the light theme and in the dark one.
BLUE = "var(--blue)"
ORANGE = "var(--orange)"
GREEN = "var(--green)"
GREY = "var(--grey)"
INK = "var(--ink)"
# Matplotlib knows no CSS variables. It draws in these colours, which are then replaced.
STAND_INS = {BLUE: "#2b6cb0", ORANGE: "#d9622b", GREEN: "#2f855a", GREY: "#8792a2", INK: "#000000"}

# The plot's place within the picture of `columns.html`.
LEFT = 72
RIGHT = 560
TOP = 24
BOTTOM = 224
MOST_STEPS = 6
UNITS = ((10**9, "G"), (10**6, "M"), (10**3, "k"))

# The style belongs to the whole process, and two threads would each restore the other's.
_ONE_AT_A_TIME = threading.Lock()
STYLE: Any = {
    "svg.fonttype": "none",
    # Without a salt, the ids within a picture are random, and no two pages are the same.
    "svg.hashsalt": "nelp",
    "text.parse_math": False,
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": STAND_INS[GREY],
    "axes.facecolor": "none",
    "figure.facecolor": "none",
    "axes.unicode_minus": False,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Bar:
    """A horizontal bar from `start` to `end`, with the text `amount` beside it."""

    label: str
    start: float
    end: float
    amount: str
    colour: str
    value: str = ""
    """Shown after the label."""


def bar_rows(bars: Sequence[Bar], axis: str = "", waterfall: bool = False) -> str:
    """Return HTML that draws the bars on one scale. A waterfall joins each to the next."""
    edges = [0, *(edge for bar in bars for edge in (bar.start, bar.end))]
    low = min(edges)
    span = max(edges) - low or 1

    def percent(position: float) -> float:
        return round(1 + 98 * (position - low) / span, 2)

    return render("bars.html", bars=bars, axis=axis, waterfall=waterfall, percent=percent)


def bars(
    values: Mapping[str, float],
    axis: str,
    form: str = "{:,.0f}",
    colours: tuple[str, str] = (BLUE, ORANGE),
) -> str:
    """Return HTML with a labelled bar for each value.

    `form` formats the values. The first of `colours` is for values from zero up, and the second for
    negative ones.
    """
    rows = [
        Bar(label, 0, value, form.format(value), colours[bool(value < 0)])
        for label, value in values.items()
    ]
    return bar_rows(rows, axis)


def lines(series: Mapping[str, tuple[Sequence[float], Sequence[float]]], x: str, y: str) -> str:
    """Return an SVG chart with a line for each series, which is given as its x and y values."""
    # It takes a sixth of a small run to import, and most runs draw no lines.
    from matplotlib import figure, rc_context, ticker

    with _ONE_AT_A_TIME, rc_context(STYLE):
        chart = figure.Figure(figsize=(6, 3.2))
        svg = io.StringIO()
        axes = chart.add_axes((0.13, 0.17, 0.84, 0.8))
        axes.set_prop_cycle(color=[STAND_INS[colour] for colour in (BLUE, ORANGE, GREEN, GREY)])
        for name, (xs, ys) in series.items():
            axes.plot(xs, ys, label=name, marker="o" if len(xs) <= 25 else None, markersize=4)
        if all(isinstance(value, int) for xs, _ in series.values() for value in xs):
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        axes.set(xlabel=x, ylabel=y, ylim=(0, axes.get_ylim()[1] * 1.05))
        axes.legend()
        unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        chart.savefig(svg, format="svg", metadata=unsigned)
    markup = "<svg" + svg.getvalue().partition("<svg")[2]
    for colour, stand_in in STAND_INS.items():
        markup = markup.replace(f": {stand_in}", f": {colour}")
    return markup


def histogram(series: Mapping[str, Mapping[float, int]], x: str, y: str) -> str:
    """Return an SVG histogram of two series, stacked on each other.

    Each series gives a count for each band of width 0.1, by the band's lower end.
    """
    filled = [round(band * 10) for counts in series.values() for band in counts] or [0]
    bands = range(min(filled), max(filled) + 1)
    step = _round_step(len(bands))
    ticks = {at: f"{band / 10:g}" for at, band in enumerate(bands) if band % step == 0}
    heights = {name: [of.get(band / 10, 0) for band in bands] for name, of in series.items()}
    return _columns(heights, ticks, x, y)


def over_time(starts: Sequence[str | float], counts: Sequence[int], y: str) -> str:
    """Return an SVG chart with a column for each period. `starts` are ISO 8601 times or numbers."""
    places = range(0, len(starts), max(len(starts) // 4, 1))
    if isinstance(starts[0], str):
        days, times = zip(*(str(starts[at]).split("T") for at in places), strict=True)
        labels = days if len(set(days)) == len(days) else times
    else:
        labels = tuple(f"{starts[at]:.10g}" for at in places)
    return _columns({y: counts}, dict(zip(places, labels, strict=True)), "time", y)


def _columns(series: Mapping[str, Sequence[int]], ticks: Mapping[int, str], x: str, y: str) -> str:
    """Return an SVG chart of stacked columns. `ticks` gives labels by the columns' positions."""
    highs = np.cumsum(list(series.values()), axis=0)
    lows = highs - list(series.values())
    most = max(int(highs.max()), 1)
    return render(
        "columns.html",
        layers=list(zip(series, (ORANGE, GREY), lows, highs, strict=False)),
        levels={level: _brief(level) for level in range(0, most + 1, _round_step(most))},
        left=lambda place: round(LEFT + (RIGHT - LEFT) * place / highs.shape[1], 1),
        height=lambda amount: round(BOTTOM - (BOTTOM - TOP) * float(amount) / most, 1),
        ticks=ticks,
        x=x,
        y=y,
    )


def _round_step(span: int) -> int:
    """Return a round distance between an axis's ticks: 1, 2, 5, 10, 20 and so on.

    It is the smallest that divides `span` into at most `MOST_STEPS` steps.
    """
    steps = (first * 10**power for power in count() for first in (1, 2, 5))
    return next(step for step in steps if step * MOST_STEPS >= span)


def _brief(amount: int) -> str:
    """Return a short form of a count, such as "20k" for 20,000."""
    return next((f"{amount / size:g}{unit}" for size, unit in UNITS if amount >= size), str(amount))
