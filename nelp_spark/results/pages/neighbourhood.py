"""Draw a pair among its mutual neighbours: src on the left, dst on the right, the rest between."""

import math
from dataclasses import dataclass

from nelp_spark.results.pages.charts import BLUE, GREY, ORANGE
from nelp_spark.results.pages.parts import labels_of, name_and_id, name_of
from nelp_spark.results.pages.templates import render
from nelp_spark.results.pages.words import WORDS
from nelp_spark.summary.explanation import NeighbourLink, PairEvidence, ScoredPair

MOST_DRAWN = 10
WIDTH = 400
ROW = 28
END_WIDTH = 104
NEIGHBOUR_WIDTH = 104
Point = tuple[float, float]


@dataclass(frozen=True)
class Node:
    tooltip: str
    label: str
    x: float
    y: float
    width: int


@dataclass(frozen=True)
class Arrow:
    start: Point
    end: Point
    colour: str
    dashed: bool
    head: Point
    degrees: float


def neighbourhood(found: PairEvidence, scored: ScoredPair | None) -> str:
    """Return an SVG picture of a pair and its mutual neighbours, with a legend.

    The arrow between the two says whether `scored` is flagged. With None, it has a question mark.
    """
    pair = found["pair"]
    some = found["some_neighbours"][:MOST_DRAWN]
    above = math.ceil(len(some) / 2)
    # The middle row is left to the pair's own arrow.
    middle = (above + 0.75) * ROW
    height = (len(some) + 1.5) * ROW
    rows = [(at + (0.5 if at < above else 2)) * ROW for at in range(len(some))]
    labels = labels_of(found)
    inner = {"src": END_WIDTH, "dst": WIDTH - END_WIDTH}
    ends = [
        Node(name_and_id(pair["src"], found), labels["src"], 0, middle, END_WIDTH),
        Node(name_and_id(pair["dst"], found), labels["dst"], inner["dst"], middle, END_WIDTH),
    ]
    near = {"src": (WIDTH - NEIGHBOUR_WIDTH) / 2, "dst": (WIDTH + NEIGHBOUR_WIDTH) / 2}
    nodes = []
    arrows = []
    for neighbour, y in zip(some, rows, strict=True):
        user = neighbour["user"]
        nodes.append(
            Node(name_and_id(user, found), name_of(user, found), near["src"], y, NEIGHBOUR_WIDTH)
        )
        arrows += _links((END_WIDTH / 2, middle), (near["src"], y), neighbour["with_src"])
        arrows += _links((WIDTH - END_WIDTH / 2, middle), (near["dst"], y), neighbour["with_dst"])
    verdict, colour = _own_link(scored) if scored else ("?", GREY)
    own = _arrow((inner["src"], middle), (inner["dst"], middle), colour, colour != BLUE, 0.98)
    return render(
        "neighbourhood.html",
        size=(WIDTH, height),
        ends=ends,
        nodes=nodes,
        arrows=arrows,
        own=own,
        verdict=verdict,
        total=found["mutual_neighbours"],
        dislike=WORDS[found["opinions"]].dislike,
    )


def _own_link(pair: ScoredPair) -> tuple[str, str]:
    """Return the label and the colour of the arrow from `src` to `dst`."""
    if pair["is_negative"]:
        return "known" if pair["known"] else "predicted", ORANGE
    return ("links to", BLUE) if pair["shortest_path"] == 1 else ("not flagged", GREY)


def _links(end: Point, neighbour: Point, links: list[NeighbourLink]) -> list[Arrow]:
    """Return an arrow for each link, side by side if there is one in each direction."""
    arrows = []
    for link in links:
        outward = link["outward"]
        negative = link["sign"] < 0
        shift = 0 if len(links) == 1 else -3.5 if outward else 3.5
        points = [(x, y + shift) for x, y in (end, neighbour)]
        start, stop = points if outward else points[::-1]
        # The heads sit near the neighbour, where the lines are farthest apart.
        along = 0.85 if outward else 0.3
        arrows.append(_arrow(start, stop, ORANGE if negative else BLUE, negative, along))
    return arrows


def _arrow(start: Point, end: Point, colour: str, dashed: bool, along: float) -> Arrow:
    """Return an arrow whose head is at the share `along` of the way from `start` to `end`."""
    across = end[0] - start[0]
    down = end[1] - start[1]
    head = round(start[0] + along * across, 1), round(start[1] + along * down, 1)
    return Arrow(start, end, colour, dashed, head, round(math.degrees(math.atan2(down, across))))
