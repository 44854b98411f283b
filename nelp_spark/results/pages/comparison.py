"""What `nelp compare` prints."""

from collections.abc import Sequence

import pandas as pd

from nelp_spark.results.groups.grouping import FILE
from nelp_spark.results.pages.people import new_incidents_text
from nelp_spark.summary.comparison import Comparison, GroupChange, GroupPairChange
from nelp_spark.system.text import as_text, printable

MOST_PAIRS = 10
TOTALS = {
    "users": "users",
    "positive_links": "positive links",
    "negative_links": "flags, with known blocks",
}
_UNCHANGED_LINKS_NOTE = (
    'A pair that is hostile "after only" gained no negative link, and one that is "before only" '
    "lost none. What it is measured against has changed."
)


def comparison_text(found: Comparison) -> str:
    """Return tables of what changed between two runs: in all, by group, and between groups."""
    totals = [{"": title, **found["total"][name]} for name, title in TOTALS.items()]
    parts = [as_text(pd.DataFrame(totals))]
    if (incidents := found.get("new_incidents")) is not None:
        parts.append(new_incidents_text(incidents))
    if found["groups"]:
        kind = "group" if found["source"] == FILE else "community, the same in both runs"
        parts += [f"Negative links by {kind}:\n{_groups(found['groups'])}"]
        parts += _pairs(found["between_groups"])
    parts += [f"Note: {note}" for note in found["notes"]]
    parts += [f"Warning: {printable(warning)}" for warning in found["warnings"]]
    return "\n\n".join(parts)


def _groups(groups: Sequence[GroupChange]) -> str:
    """Return a table of each group's users and negative links, before and after."""
    change = "{before:,} to {after:,}".format_map
    rows = [
        {
            "group": group["group"],
            "users": change(group["users"]),
            "sent": change(group["sent"]),
            "received": change(group["received"]),
        }
        for group in groups
    ]
    return as_text(pd.DataFrame(rows))


def _pairs(pairs: Sequence[GroupPairChange]) -> list[str]:
    """Return blocks of text on pairs of groups: the hostile pairs, and then the largest changes."""

    def size(pair: GroupPairChange) -> tuple[int, int]:
        links = pair["negative_links"]
        return abs(links["after"] - links["before"]), links["new"]

    ranked = sorted(pairs, key=size, reverse=True)
    hostile = [pair for pair in ranked if any(pair["hostile"].values())]
    changed = [pair for pair in ranked if pair not in hostile and any(size(pair))][:MOST_PAIRS]
    parts = ["No pair of groups is hostile in either run."]
    if hostile:
        table = _pair_table(hostile)
        states = [_state(pair) for pair in hostile]
        table["hostile"] = states
        parts = [f"Hostile pairs:\n{as_text(table)}"]
        if {"before only", "after only"} & set(states):
            parts += [_UNCHANGED_LINKS_NOTE]
    if changed:
        parts += [
            f"The largest {'other ' * bool(hostile)}changes:\n{as_text(_pair_table(changed))}"
        ]
    return parts


def _state(pair: GroupPairChange) -> str:
    """Return how the hostility of a pair of groups has changed, if it is hostile in either run.

    The label is "still", "newly" (with a new negative link) or "no longer" (with a lost one). It is
    "after only" or "before only" if the verdict changed only because other links did.
    """
    hostile = pair["hostile"]
    links = pair["negative_links"]
    if not hostile["before"]:
        return "newly" if links["new"] else "after only"
    if not hostile["after"]:
        return "no longer" if links["gone"] else "before only"
    return "still"


def _pair_table(pairs: Sequence[GroupPairChange]) -> pd.DataFrame:
    return pd.DataFrame(
        {"from": pair["src_group"], "to": pair["dst_group"], **pair["negative_links"]}
        for pair in pairs
    )
