"""The report's first screen: what was found, how far to trust it, and what to do next."""

from dataclasses import dataclass
from datetime import date

from nelp_spark.results.pages.directory import Directory
from nelp_spark.results.pages.findings import (
    groups_sentence,
    notes_of,
    shown_groups,
    time_sentences,
)
from nelp_spark.results.pages.verdict import ASK_A_REVIEWER, LEARN_FROM_ANSWERS, Verdict, verdict_of
from nelp_spark.results.pages.words import words_of
from nelp_spark.summary.explanation import UserId
from nelp_spark.summary.listing import Listing
from nelp_spark.summary.people import Incident
from nelp_spark.summary.run import Summary
from nelp_spark.system.text import counted, printable, time_text

MOST_STEPS = 3


@dataclass(frozen=True)
class Finding:
    """One finding on the report's first screen, which links to the page's part `section`."""

    section: str
    kind: str
    """Either "observed" or "predicted", or empty if there is nothing to show."""
    lead: str
    text: str


@dataclass(frozen=True)
class NextStep:
    text: str
    commands: tuple[str, ...] = ()
    user: UserId | None = None
    """If it is set, a link to this user is shown after `text`."""


@dataclass(frozen=True)
class Overview:
    basis: str
    """A sentence on the size of the data."""
    findings: list[Finding]
    trust: Verdict
    steps: list[NextStep]
    notes: list[str]
    check_command: str = ASK_A_REVIEWER


def overview_of(summary: Summary, listing: Listing, directory: Directory) -> Overview:
    """Return the content of the first screen of a run's report."""
    findings = [_incidents(summary, listing, directory), _pairs(summary), _groups(summary)]
    trust = verdict_of(summary)
    notes = [*time_sentences(summary), *notes_of(summary), *summary["warnings"]]
    return Overview(
        basis=_basis(summary),
        findings=[finding for finding in findings if finding],
        trust=trust,
        steps=_steps(summary, listing, trust)[:MOST_STEPS],
        notes=[printable(note) for note in notes],
    )


def period_of(incident: Incident) -> str:
    """Return when an incident took place, such as "28 June 2024, 19:01 to 19:43 UTC"."""
    start = incident["start"]
    end = incident["end"]
    if not (isinstance(start, str) and isinstance(end, str)):
        return f"From {time_text(start)} to {time_text(end)}"
    first = f"{_day(start)}, {start[11:16]}"
    last = f"{_day(end)}, {end[11:16]}"
    if first == last:
        return f"{first} UTC"
    return f"{first} to {last.removeprefix(f'{_day(start)}, ')} UTC"


def _day(time: str) -> str:
    """Return the day of an ISO 8601 time, such as "28 June 2024"."""
    day = date.fromisoformat(time[:10])
    return f"{day.day} {day:%B} {day.year}"


def _basis(summary: Summary) -> str:
    network = summary["network"]
    words = words_of(summary)
    return (
        f"From {counted(network['users'], 'user')}, with {network['likes']:,} {words.likes}, "
        f"{network['dislikes']:,} {words.dislikes} and {counted(network['links'], 'positive link')}"
        ", such as follows or friendships."
    )


def _most_unusual(listing: Listing) -> Incident | None:
    return max(listing.incidents or [], key=lambda incident: incident["surprise"], default=None)


def _incidents(summary: Summary, listing: Listing, directory: Directory) -> Finding:
    facts = summary.get("incidents")
    if not facts or not facts["scanned"]:
        why = (
            "That needs the time of each opinion."
            if facts
            else "This run is from an earlier version."
        )
        return Finding("incidents", "", "Incidents were not looked for", why)
    words = words_of(summary)
    first = _most_unusual(listing)
    if first is None:
        text = f"Nobody got or gave {words.dislikes} in an unusual burst."
        return Finding("incidents", "observed", "No pile-on and no spree", text)
    who = directory.label(first["user"])
    others = counted(first["others"], "user")
    what = f"{who} got {words.dislikes} from {others}"
    if first["kind"] == "spree":
        what = f"{who} gave {words.dislikes} to {others}"
    start = first["start"]
    when = f"on {_day(start)}" if isinstance(start, str) else f"at {time_text(start)}"
    text = f"The most unusual: {what} in a short time, {when}."
    counts = {"pile-on": facts["pile_ons"], "spree": facts["sprees"]}
    lead = " and ".join(counted(count, kind) for kind, count in counts.items() if count)
    return Finding("incidents", "observed", lead, text)


def _pairs(summary: Summary) -> Finding:
    counts = summary["predictions"]
    text = "Each is flagged because one of its two users may distrust the other."
    if not counts["predicted"]:
        text = "The model flags no pair as one in which a user may distrust the other."
    if counts["known"]:
        text += (
            f" This leaves out the {counted(counts['known'], 'known negative link')} that you "
            "gave, such as blocks."
        )
    return Finding("pairs", "predicted", counted(counts["predicted"], "pair"), text)


def _groups(summary: Summary) -> Finding | None:
    facts = summary.get("groups")
    if not facts or shown_groups(facts) < 2:
        return None
    if not facts["hostile"]:
        return Finding("groups", "predicted", "No hostile groups", groups_sentence(summary))
    first = facts["hostile"][0]
    where = "Hostility runs most of all from" if facts["hostile"][1:] else "Hostility runs from"
    text = f"{where} {first['src_group']} to {first['dst_group']}."
    return Finding("groups", "predicted", "Hostile groups", printable(text))


def _steps(summary: Summary, listing: Listing, trust: Verdict) -> list[NextStep]:
    """Return what the reader could do next, with the most useful first."""
    steps = []
    if first := _most_unusual(listing):
        kind = "pile-on against" if first["kind"] == "pile-on" else "spree by"
        steps.append(NextStep(f"Read the posts behind the {kind}", user=first["user"]))
    elif listing.standing_out and listing.standing_out["in"]:
        text = "See who stands out as distrusted, starting with"
        steps.append(NextStep(text, user=listing.standing_out["in"][0]))

    review = summary.get("review")
    if not review:
        purpose = "To improve the predictions" if trust.is_checked else "To check the predictions"
        text = f"{purpose}, judge 100 pairs, and train on your answers."
        steps.append(NextStep(text, (ASK_A_REVIEWER, LEARN_FROM_ANSWERS)))
    elif review.get("another_sheet_helps"):
        text = "Judge another 100 pairs, which is likely to help, and train on all your sheets."
        steps.append(NextStep(text, (ASK_A_REVIEWER.replace("sheet.csv", "sheet-2.csv"),)))

    if not trust.is_checked and "known" not in summary["inputs"]:
        text = "Or give your site's blocks. The run then tests itself on some of them."
        steps.append(NextStep(text, ("nelp train --data DIR --known-negatives FILE --out RUN2",)))
    text = "Run it again on later data, and see what has changed."
    return [*steps, NextStep(text, ("nelp compare RUN RUN2",))]
