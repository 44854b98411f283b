"""The report's section on groups, with its heat map."""

import math
from typing import Any

import pandas as pd

from nelp_spark.results.groups.grouping import FILE, OTHERS
from nelp_spark.results.reports.findings import groups_sentence
from nelp_spark.results.reports.page import Section
from nelp_spark.results.reports.templates import render

MOST_DRAWN = 12
ORANGE, BLUE, GREY = (217, 98, 43), (43, 108, 176), "#e6eaf0"
FULL_COLOUR_AT = 4


def groups_section(summary: dict[str, Any], table: pd.DataFrame) -> Section:
    facts, least = summary["groups"], summary["settings"]["groups"]["min_size"]
    origin = "those that you gave" if facts["source"] == FILE else "communities of positive links"
    text = f"{groups_sentence(facts)} The groups are {origin}."
    if table["src_group"].str.endswith(OTHERS).any() or table.empty:
        text += f" None with fewer than {least:,} users is shown by itself."
    chart = None if table.empty else _heat_map(table, facts["hostile"])
    return Section("groups", "Between groups", text, table, chart, folded=True)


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
    return render("heat_map.html", rows=rows, groups=len(sizes))


def _cell(pair: dict[str, Any]) -> dict[str, Any]:
    ratio = pair["ratio"]
    label = f"{ratio:.1f}" if ratio < 9.95 else f"{ratio:.0f}" if ratio < 99.5 else "99+"
    # Two links more on each side keep a handful of links from giving a strong colour.
    level = math.log((pair["negative_links"] + 2) / (pair["expected"] + 2), FULL_COLOUR_AT)
    share = min(abs(level), 1) * (0.85 if level > 0 else 0.55)
    mixed = (round(255 + share * (part - 255)) for part in (ORANGE if level > 0 else BLUE))
    colour = "#{:02x}{:02x}{:02x}".format(*mixed)
    return pair | {
        "label": label,
        "colour": GREY if pair["src_group"] == pair["dst_group"] else colour,
    }
