"""Matplotlib charts as inline SVG, which needs no script and no network."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

BLUE, ORANGE, GREEN, GREY = "#2b6cb0", "#d9622b", "#2f855a", "#8792a2"
STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.unicode_minus": False,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in (BLUE, ORANGE, GREEN, GREY)]})",
    "legend.frameon": False,
}


def bars(values: Mapping[str, float], axis: str, form: str = "{:,.0f}") -> str:
    with _chart(height=0.75 + 0.24 * len(values), left=0.33, axis=axis) as (axes, svg):
        colours = [ORANGE if value < 0 else BLUE for value in values.values()]
        drawn = axes.barh(list(values), list(values.values()), color=colours, height=0.7)
        axes.bar_label(drawn, [form.format(value) for value in values.values()], padding=3)
        axes.set_ylim(len(values) - 0.4, -0.6)
        axes.margins(x=0.14)
        axes.tick_params(axis="y", length=0)
    return _inline(svg)


def lines(series: Mapping[str, tuple[Sequence[Any], Sequence[float]]], x: str, y: str) -> str:
    with _chart(height=3.2, left=0.1, axis=x) as (axes, svg):
        for name, (xs, ys) in series.items():
            axes.plot(xs, ys, label=name, marker="o" if len(xs) <= 25 else None, markersize=4)
        if all(isinstance(value, int) for xs, _ in series.values() for value in xs):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
        axes.set_ylabel(y)
        axes.legend()
    return _inline(svg)


def histogram(series: Mapping[str, Mapping[float, int]], x: str, y: str) -> str:
    """Stack counts by their band of width 0.1."""
    bands = sorted({round(band * 10) for counts in series.values() for band in counts}) or [0]
    edges = [band / 10 for band in range(bands[0], bands[-1] + 2)]
    with _chart(height=2.8, left=0.1, axis=x) as (axes, svg):
        below = [0] * (len(edges) - 1)
        for (name, counts), colour in zip(series.items(), (ORANGE, GREY), strict=True):
            top = [low + counts.get(edge, 0) for low, edge in zip(below, edges, strict=False)]
            axes.stairs(top, edges, baseline=below, fill=True, label=name, color=colour)
            below = top
        axes.set_ylabel(y)
        axes.legend()
    return _inline(svg)


@contextmanager
def _chart(height: float, left: float, axis: str) -> Iterator[tuple[Axes, io.StringIO]]:
    with matplotlib.rc_context(STYLE):
        figure, svg = Figure(figsize=(9, height)), io.StringIO()
        axes = figure.add_axes((left, 0.55 / height, 0.97 - left, 1 - 0.65 / height))
        axes.set_xlabel(axis)
        yield axes, svg
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )


def _inline(svg: io.StringIO) -> str:
    return "<svg" + svg.getvalue().partition("<svg")[2]
