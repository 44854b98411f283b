"""The report of `train` and `predict`, for a reader who runs a forum and has not read the paper."""

from dataclasses import dataclass

import pandas as pd

from nelp_spark.method.feature_names import PAIR
from nelp_spark.model.model import Model
from nelp_spark.results.pages.charts import over_time
from nelp_spark.results.pages.directory import Directory, directory_of
from nelp_spark.results.pages.explanation import reasons
from nelp_spark.results.pages.findings import with_known_links
from nelp_spark.results.pages.groups import groups_section
from nelp_spark.results.pages.internals import internal_sections
from nelp_spark.results.pages.overview import overview_of, period_of
from nelp_spark.results.pages.page import ReportSection, report_files
from nelp_spark.results.pages.pair_page import pair_list
from nelp_spark.results.pages.templates import digest, render
from nelp_spark.results.pages.words import duration_text, percent, words_of
from nelp_spark.summary.explanation import PairExplanation, UserId
from nelp_spark.summary.listing import Listing
from nelp_spark.summary.run import Summary

PAIRS_DRAWN = 10


@dataclass(frozen=True)
class FlagCounts:
    """One user's counts of flagged pairs, either received or given.

    `flags` counts them all, and `known` those that were given as known negative links. `expected`
    is the usual count for a user who is as active.
    """

    user: UserId
    flags: int
    known: int
    expected: float


def run_report(
    summary: Summary,
    model: Model,
    listing: Listing,
    scores: pd.DataFrame,
    explained: list[PairExplanation],
    groups: pd.DataFrame | None,
) -> dict[str, str]:
    """Return the text of a run's page and of its CSV tables, by their paths in the folder.

    What was observed comes before what is predicted, and totals come before single pairs, as they
    are surer. `scores` counts the pairs in each band of score, `explained` holds the explanations
    of the top pairs, and `groups` the flagged pairs from each group to each.
    """
    words = words_of(summary)
    directory = directory_of(listing, words)
    between_groups = None if groups is None else groups_section(summary, groups)
    top = _top(explained, directory)
    dated = _over_time(summary)
    internals = internal_sections(summary, model, scores)
    script = render("report.js")
    page = render(
        "report.html",
        summary=summary,
        words=words,
        listing=listing,
        directory=directory,
        overview=overview_of(summary, listing, directory),
        period_of=period_of,
        people=_people(listing),
        groups=between_groups,
        decided=_decided(listing),
        top=top,
        over_time=dated,
        internals=internals,
        script=script,
        script_digest=digest(script),
    )
    sections = [section for section in (between_groups, top, dated) if section]
    return report_files(page, [*sections, *internals])


def _people(listing: Listing) -> dict[str, list[FlagCounts]]:
    """Return the users who stand out in each direction, under the heading of their table."""
    if listing.standing_out is None:
        return {}
    distrusted = []
    for user in listing.standing_out["in"]:
        row = listing.profiles[user]
        distrusted.append(FlagCounts(user, row["flags_in"], row["known_in"], row["expected_in"]))
    distrusting = []
    for user in listing.standing_out["out"]:
        row = listing.profiles[user]
        distrusting.append(
            FlagCounts(user, row["flags_out"], row["known_out"], row["expected_out"])
        )
    return {
        "Distrusted by unusually many": distrusted,
        "Distrusting unusually many": distrusting,
    }


def _decided(listing: Listing) -> str:
    """Return a phrase for the flagged pairs that the report's list hides at first, or "" if none.

    They are "the known negative links", "the pairs that were answered with no", or both.
    """
    kinds = []
    if any(pair["known"] for pair in listing.pairs):
        kinds.append("the known negative links")
    if any(pair["answer"] is False for pair in listing.pairs):
        kinds.append("the pairs that were answered with no")
    return " and ".join(kinds)


def _top(explained: list[PairExplanation], directory: Directory) -> ReportSection:
    rows = [
        (
            str(found["pair"]["src"]),
            str(found["pair"]["dst"]),
            found["pair"]["score"],
            found["pair"]["counts"]["dislikes_forward"],
            found["pair"]["counts"]["likes_forward"],
            reasons(found),
        )
        for found in explained
    ]
    table = pd.DataFrame(
        rows, columns=["src", "dst", "score", "dislikes", "likes", "what raises the score most"]
    )
    names = {user: name for found in explained for user, name in found["names"].items()}
    if any(user in names for end in PAIR for user in table[end]):
        for at, end in enumerate(PAIR, 2):
            table.insert(at, f"{end} name", [names.get(user) for user in table[end]])
    drawn = pair_list(explained[:PAIRS_DRAWN], directory.places) if explained else None
    return ReportSection("top_pairs", "The highest scores, explained", "", table, drawn)


def _over_time(summary: Summary) -> ReportSection | None:
    """Return the section on when the flagged pairs' dislikes fell, or None if that is not known."""
    flags = summary.get("flags_over_time")
    if not flags or not flags["flagged_with_a_dislike"] or len(set(flags["period_starts"])) < 2:
        return None
    words = words_of(summary)
    starts = flags["period_starts"]
    recent = 1 - flags["stale"] / flags["flagged_with_a_dislike"]
    text = (
        f"The {words.dislikes} within all flagged pairs{with_known_links(summary)}. Of the pairs "
        f"that have any, {percent(recent)} had one in the last "
        f"{duration_text(flags['stale_after'])} of the data."
    )
    table = pd.DataFrame({"period from": starts, "dislikes": flags["dislikes"]})
    chart = over_time(starts, flags["dislikes"], words.dislikes)
    return ReportSection("over_time", "When it happened", text, table, chart)
