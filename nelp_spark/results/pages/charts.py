"""Charts as inline SVG, which needs no script and no network."""

import io
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from nelp_spark.results.pages.bars import BLUE, GREY, ORANGE, Bar, bar_rows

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
    # It takes a sixth of a small run to import, and most runs draw no lines.
    from matplotlib import figure, rc_context, ticker

    with _ONE_AT_A_TIME, rc_context(STYLE):
        chart, svg = figure.Figure(figsize=(6, 3.2)), io.StringIO()
        axes = chart.add_axes((0.13, 0.17, 0.84, 0.8))
        for name, (xs, ys) in series.items():
            axes.plot(xs, ys, label=name, marker="o" if len(xs) <= 25 else None, markersize=4)
        if all(isinstance(value, int) for xs, _ in series.values() for value in xs):
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        axes.set(xlabel=x, ylabel=y, ylim=(0, axes.get_ylim()[1] * 1.05))
        axes.legend()
        unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        chart.savefig(svg, format="svg", metadata=unsigned)
    return "<svg" + svg.getvalue().partition("<svg")[2]
