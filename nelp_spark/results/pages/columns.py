"""Charts of counts in equal bands, as inline SVG."""

from collections.abc import Mapping, Sequence
from itertools import count

import numpy as np

from nelp_spark.results.pages.bars import GREY, ORANGE
from nelp_spark.results.pages.templates import render

# The plot's place within the picture of `columns.html`.
LEFT, RIGHT, TOP, BOTTOM = 72, 560, 24, 224
MOST_STEPS = 6
UNITS = ((10**9, "G"), (10**6, "M"), (10**3, "k"))


def histogram(series: Mapping[str, Mapping[float, int]], x: str, y: str) -> str:
    """Draw two series of counts on top of each other. Their keys start bands of width 0.1."""
    filled = [round(band * 10) for counts in series.values() for band in counts] or [0]
    bands = range(min(filled), max(filled) + 1)
    step = _round_step(len(bands))
    ticks = {at: f"{band / 10:g}" for at, band in enumerate(bands) if band % step == 0}
    heights = {name: [of.get(band / 10, 0) for band in bands] for name, of in series.items()}
    return _columns(heights, ticks, x, y)


def over_time(starts: Sequence[str | float], counts: Sequence[int], y: str) -> str:
    """Draw a count for each of some equal periods, which start at ISO 8601 times or at numbers."""
    places = range(0, len(starts), max(len(starts) // 4, 1))
    if isinstance(starts[0], str):
        days, times = zip(*(str(starts[at]).split("T") for at in places), strict=True)
        labels = days if len(set(days)) == len(days) else times
    else:
        labels = tuple(f"{starts[at]:.10g}" for at in places)
    return _columns({y: counts}, dict(zip(places, labels, strict=True)), "time", y)


def _columns(series: Mapping[str, Sequence[int]], ticks: Mapping[int, str], x: str, y: str) -> str:
    """Stack the series. `ticks` label the left edges of some columns, by their positions."""
    highs = np.cumsum(list(series.values()), axis=0)
    lows, most = highs - list(series.values()), max(int(highs.max()), 1)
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
    """Return the least of 1, 2, 5, 10, 20 and so on that covers `span` in `MOST_STEPS`."""
    steps = (first * 10**power for power in count() for first in (1, 2, 5))
    return next(step for step in steps if step * MOST_STEPS >= span)


def _brief(amount: int) -> str:
    return next((f"{amount / size:g}{unit}" for size, unit in UNITS if amount >= size), str(amount))
