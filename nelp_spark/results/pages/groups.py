"""The report's section on groups, with its heat map."""

import math
from typing import TypedDict

import pandas as pd

from nelp_spark.results.groups.expectation import LEAST_RATIO
from nelp_spark.results.groups.grouping import FILE, OTHERS
from nelp_spark.results.groups.signed_graph import LIKES
from nelp_spark.results.pages.findings import groups_sentence
from nelp_spark.results.pages.page import ReportSection
from nelp_spark.results.pages.templates import render
from nelp_spark.summary.run import HostilePair, Summary
from nelp_spark.system.text import printable

MOST_DRAWN = 12
FULL_COLOUR_AT = 4
WHY_NOT_HOSTILE = {
    "meet more": "the two groups have more friendly contact too, which accounts for the excess.",
    "may be chance": "the excess rests on too few pairs, or on too few people.",
    "depends on seed": "the pair is not hostile when the communities are found from another "
    "random seed.",
}


class _GroupPair(TypedDict):
    """The columns of a run's table `groups` that decide how a cell looks."""

    src_group: str
    dst_group: str
    ratio: float
    """The negative links over their expected number."""
    positive_ratio: float
    """Positive links over their expected number, which shows how much the two groups meet."""
    hostile: bool
    seed_dependent: bool


def groups_section(summary: Summary, table: pd.DataFrame) -> ReportSection:
    """Return the report's section on the flagged pairs from each group to each other group."""
    facts = summary["groups"]
    least = summary["settings"]["groups"]["min_size"]
    by_likes = facts.get("tied_by") == LIKES
    communities = "communities of likes" if by_likes else "communities of positive links"
    origin = "those that you gave" if facts["source"] == FILE else communities
    text = f"{groups_sentence(summary)} The groups are {origin}."
    if by_likes:
        text += " The site has too few positive links, so likes show how much two groups meet."
    if table["src_group"].str.endswith(OTHERS).any() or table.empty:
        text += f" None with fewer than {least:,} users is shown by itself."
    chart = None if table.empty else _heat_map(table, facts["hostile"])
    return ReportSection("groups", "Groups", printable(text), table, chart)


def _heat_map(table: pd.DataFrame, hostile: list[HostilePair]) -> str:
    """Return an HTML heat map of the negative links from each group (row) to each (column).

    It shows at most `MOST_DRAWN` groups. Those in a `hostile` pair are chosen first, and then the
    largest.
    """
    sizes = dict(zip(table["src_group"], table["src_users"], strict=True))
    involved = [name for pair in hostile for name in (pair["src_group"], pair["dst_group"])]
    chosen = list(dict.fromkeys([*involved, *sizes]))[:MOST_DRAWN]
    names = [name for name in sizes if name in chosen]
    pairs = {(pair["src_group"], pair["dst_group"]): pair for pair in table.to_dict("records")}
    rows = [
        {
            "name": src,
            "number": list(sizes).index(src) + 1,
            "users": sizes[src],
            "cells": [_cell(pairs[src, dst]) for dst in names],
        }
        for src in names
    ]
    given = {_why_not_hostile(pairs[src, dst]) for src in names for dst in names}
    reasons = {reason: meaning for reason, meaning in WHY_NOT_HOSTILE.items() if reason in given}
    return render("heat_map.html", rows=rows, groups=len(sizes), reasons=reasons)


def _cell(pair: _GroupPair) -> dict[str, object]:
    """Return what the heat map needs to draw the cell for one pair of groups.

    That is the pair's own columns and four more: `label` (its ratio as text), `kind` ("hostile",
    "judged" or "unjudged"), `strength` (of the colour) and `reason` (why it is not hostile).
    """
    ratio = pair["ratio"]
    label = f"{ratio:.1f}" if ratio < 9.95 else f"{ratio:.0f}" if ratio < 99.5 else "99+"
    kind = "hostile" if pair["hostile"] else "judged" if _is_judged(pair) else "unjudged"
    reason = _why_not_hostile(pair)
    return {**pair, "label": label, "kind": kind, "strength": _strength(ratio), "reason": reason}


def _is_judged(pair: _GroupPair) -> bool:
    """Return whether a pair of groups can count as hostile: they differ, and neither is "(others)".

    "(others)" holds all users who are in no named group.
    """
    src = pair["src_group"]
    dst = pair["dst_group"]
    return src != dst and OTHERS not in (src, dst)


def _why_not_hostile(pair: _GroupPair) -> str | None:
    """Return a few words on why a pair with many negative links is not hostile, or else None."""
    if pair["seed_dependent"]:
        return "depends on seed"
    if pair["hostile"] or pair["ratio"] < LEAST_RATIO or not _is_judged(pair):
        return None
    return "meet more" if pair["ratio"] < LEAST_RATIO * pair["positive_ratio"] else "may be chance"


def _strength(ratio: float) -> int:
    """Return how strongly to colour a hostile pair's cell in the heat map, in percent of orange.

    `ratio` is the negative links between the two groups over their expected number. The result is
    20 + 40 * log(ratio) / log(4), kept between 20 (a ratio of 1) and 60 (a ratio of 4).
    """
    return round(20 + 40 * math.log(min(max(ratio, 1), FULL_COLOUR_AT), FULL_COLOUR_AT))
