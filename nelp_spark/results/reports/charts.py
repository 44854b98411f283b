"""Charts as inline SVG, which needs no script and no network."""

import io
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from nelp_spark.results.reports.bars import BLUE, GREY, ORANGE, Bar, bar_rows

GREEN = "#2f855a"
# The style belongs to the whole process, and two threads would each restore the other's.
_ONE_AT_A_TIME = threading.Lock()
STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.unicode_minus": False,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in (BLUE, ORANGE, GREEN, GREY)]})",
    "legend.frameon": False,
}


def bars(
    values: Mapping[str, float],
    axis: str,
    form: str = "{:,.0f}",
    colours: tuple[str, str] = (BLUE, ORANGE),
) -> str:
    """Draw a bar for each value. `colours` are for those above zero and those below."""
    rows = [
        Bar(label, 0, value, form.format(value), colours[bool(value < 0)])
        for label, value in values.items()
    ]
    return bar_rows(rows, axis)


def lines(series: Mapping[str, tuple[Sequence[Any], Sequence[float]]], x: str, y: str) -> str:
    with _chart(height=3.2, axis=x) as (axes, svg):
        for name, (xs, ys) in series.items():
            axes.plot(xs, ys, label=name, marker="o" if len(xs) <= 25 else None, markersize=4)
        if all(isinstance(value, int) for xs, _ in series.values() for value in xs):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
        axes.set_ylabel(y)
        axes.legend()
    return _inline(svg)


def histogram(series: Mapping[str, Mapping[float, int]], x: str, y: str) -> str:
    """Draw two series of counts on top of each other. Their keys start bands of width 0.1."""
    bands = sorted({round(band * 10) for counts in series.values() for band in counts}) or [0]
    edges = [band / 10 for band in range(bands[0], bands[-1] + 2)]
    with _chart(height=2.8, axis=x) as (axes, svg):
        below = [0] * (len(edges) - 1)
        for (name, counts), colour in zip(series.items(), (ORANGE, GREY), strict=True):
            top = [low + counts.get(edge, 0) for low, edge in zip(below, edges, strict=False)]
            axes.stairs(top, edges, baseline=below, fill=True, label=name, color=colour)
            below = top
        _count_upwards(axes, y)
        axes.legend()
    return _inline(svg)


def over_time(starts: Sequence[str | float], counts: Sequence[int], y: str) -> str:
    """Draw a count for each of some equal periods, which start at ISO 8601 times or at numbers."""
    has_dates = isinstance(starts[0], str)
    edges = (
        date2num([str(at).removesuffix("Z") for at in starts]) if has_dates else np.array(starts)
    )
    with _chart(height=2.6, axis="" if has_dates else "time") as (axes, svg):
        axes.stairs(counts, [*edges, 2 * edges[-1] - edges[-2]], fill=True, color=ORANGE)
        if has_dates:
            axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        _count_upwards(axes, y)
    return _inline(svg)


def _count_upwards(axes: Axes, label: str) -> None:
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_ylabel(label)


@contextmanager
def _chart(height: float, axis: str) -> Iterator[tuple[Axes, io.StringIO]]:
    with _ONE_AT_A_TIME, matplotlib.rc_context(STYLE):
        figure, svg = Figure(figsize=(6, height)), io.StringIO()
        axes = figure.add_axes((0.13, 0.55 / height, 0.84, 1 - 0.65 / height))
        axes.set_xlabel(axis)
        yield axes, svg
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )


def _inline(svg: io.StringIO) -> str:
    return "<svg" + svg.getvalue().partition("<svg")[2]
