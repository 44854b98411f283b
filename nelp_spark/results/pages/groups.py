"""The report's section on groups, with its heat map."""

import math
from typing import Any

import pandas as pd

from nelp_spark.results.groups.expectation import LEAST_RATIO
from nelp_spark.results.groups.grouping import FILE, OTHERS
from nelp_spark.results.groups.signed_graph import LIKES
from nelp_spark.results.pages.findings import groups_sentence
from nelp_spark.results.pages.page import ReportSection
from nelp_spark.results.pages.templates import render

MOST_DRAWN = 12
ORANGE, WHITE, GREY = (217, 98, 43), "#ffffff", "#e6eaf0"
FULL_COLOUR_AT = 4


def groups_section(summary: dict[str, Any], table: pd.DataFrame) -> ReportSection:
    facts, least = summary["groups"], summary["settings"]["groups"]["min_size"]
    by_likes = facts.get("tied_by") == LIKES
    communities = "communities of likes" if by_likes else "communities of positive links"
    origin = "those that you gave" if facts["source"] == FILE else communities
    text = f"{groups_sentence(facts)} The groups are {origin}."
    if by_likes:
        text += " The site has too few positive links, so likes show how much two groups meet."
    if table["src_group"].str.endswith(OTHERS).any() or table.empty:
        text += f" None with fewer than {least:,} users is shown by itself."
    chart = None if table.empty else _heat_map(table, facts["hostile"])
    return ReportSection("groups", "Between groups", text, table, chart, folded=True)


def _heat_map(table: pd.DataFrame, hostile: list[dict[str, Any]]) -> str:
    """Draw the groups of the largest hostile pairs, and then the largest groups."""
    sizes = dict(zip(table["src_group"], table["src_users"], strict=True))
    involved = [pair[end] for pair in hostile for end in ("src_group", "dst_group")]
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
    return render("heat_map.html", rows=rows, groups=len(sizes), least_ratio=LEAST_RATIO)


def _cell(pair: dict[str, Any]) -> dict[str, Any]:
    """Return a row of the table with its cell's `label`, `colour` and `reason`."""
    ratio = pair["ratio"]
    label = f"{ratio:.1f}" if ratio < 9.95 else f"{ratio:.0f}" if ratio < 99.5 else "99+"
    return pair | {"label": label, "colour": _colour(pair), "reason": _why_not_hostile(pair)}


def _is_judged(pair: dict[str, Any]) -> bool:
    src, dst = pair["src_group"], pair["dst_group"]
    return src != dst and OTHERS not in (src, dst)


def _why_not_hostile(pair: dict[str, Any]) -> str | None:
    """Return the condition that a judged pair fails although its ratio is high, or else None."""
    if pair["seed_dependent"]:
        return "depends on seed"
    if pair["hostile"] or pair["ratio"] < LEAST_RATIO or not _is_judged(pair):
        return None
    return "meet more" if pair["ratio"] < LEAST_RATIO * pair["positive_ratio"] else "may be chance"


def _colour(pair: dict[str, Any]) -> str:
    """Return orange only for a hostile pair, so that the picture shows the verdict."""
    if not pair["hostile"]:
        return WHITE if _is_judged(pair) else GREY
    share = 0.45 + 0.4 * min(math.log(pair["ratio"], FULL_COLOUR_AT), 1)
    return "#{:02x}{:02x}{:02x}".format(*(round(255 + share * (part - 255)) for part in ORANGE))
