"""Explanations as HTML: the sentences, the pair among its neighbours, and a waterfall."""

from typing import Any

from nelp_spark.results.pages.bars import BLUE, GREY, INK, ORANGE, Bar, bar_rows
from nelp_spark.results.pages.explanation import sentences
from nelp_spark.results.pages.neighbourhood import neighbourhood
from nelp_spark.results.pages.parts import name_of, steps
from nelp_spark.results.pages.templates import render


def explanation_page(found: dict[str, Any], everything: bool = False) -> str:
    """Return a whole page about one pair."""
    src, dst = _ends(found)
    return render("pair_page.html", src=src, dst=dst, explanation=_pictured(found, everything))


def pair_list(explained: list[dict[str, Any]]) -> str:
    """Return a list of pairs for a report, each of which opens to its explanation."""
    pairs = [(found["pair"], _ends(found), _pictured(found)) for found in explained]
    return render("pair_list.html", pairs=pairs)


def _ends(found: dict[str, Any]) -> list[str]:
    return [name_of(found["pair"][end], found) for end in ("src", "dst")]


def _pictured(found: dict[str, Any], everything: bool = False) -> str:
    every_step = steps(found, everything)
    colours = [GREY, *(ORANGE if one.end > one.start else BLUE for one in every_step[1:-1]), INK]
    bars = [
        Bar(step.label, step.start, step.end, step.amount, colour, step.value)
        for step, colour in zip(every_step, colours, strict=True)
    ]
    return render(
        "pair.html",
        sentences=sentences(found),
        neighbourhood=neighbourhood(found),
        waterfall=bar_rows(bars, waterfall=True),
    )
