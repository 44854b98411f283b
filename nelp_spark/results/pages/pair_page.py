"""Explanations as HTML: the sentences, the pair among its neighbours, and a waterfall."""

from collections.abc import Mapping

from nelp_spark.results.pages.charts import BLUE, GREY, INK, ORANGE, Bar, bar_rows
from nelp_spark.results.pages.explanation import sentences
from nelp_spark.results.pages.neighbourhood import neighbourhood
from nelp_spark.results.pages.parts import name_of, steps
from nelp_spark.results.pages.templates import render
from nelp_spark.summary.explanation import PairExplanation, UserId


def explanation_page(found: PairExplanation, everything: bool = False) -> str:
    """Return an HTML page that explains one pair's score. `everything` adds the small terms."""
    src, dst = _ends(found)
    return render("pair_page.html", src=src, dst=dst, explanation=_pictured(found, everything))


def pair_list(explained: list[PairExplanation], places: Mapping[UserId, int]) -> str:
    """Return an HTML list of pairs for a report, each of which opens to its explanation.

    `places` gives each user a number. An explanation's anchor is made of its two users' numbers,
    such as "why-3-17", so that the page's script can find it.
    """
    pairs = []
    for found in explained:
        pair = found["pair"]
        is_listed = pair["src"] in places and pair["dst"] in places
        anchor = f"why-{places[pair['src']]}-{places[pair['dst']]}" if is_listed else None
        pairs.append((pair, _ends(found), anchor, _pictured(found)))
    return render("pair_list.html", pairs=pairs)


def _ends(found: PairExplanation) -> list[str]:
    return [name_of(found["pair"]["src"], found), name_of(found["pair"]["dst"], found)]


def _pictured(found: PairExplanation, everything: bool = False) -> str:
    """Return the HTML of one explanation: its sentences, its neighbours and its score's terms."""
    every_step = steps(found, everything)
    colours = [GREY, *(ORANGE if one.end > one.start else BLUE for one in every_step[1:-1]), INK]
    bars = [
        Bar(step.label, step.start, step.end, step.amount, colour, step.value)
        for step, colour in zip(every_step, colours, strict=True)
    ]
    return render(
        "pair.html",
        sentences=sentences(found),
        neighbourhood=neighbourhood(found, found["pair"]),
        waterfall=bar_rows(bars, waterfall=True),
    )
