"""Incidents and users' flags in words: what `nelp users` prints, and sentences for other texts."""

from collections.abc import Sequence

import pandas as pd

from nelp_spark.results.pages.words import WORDS, OpinionWords
from nelp_spark.summary.people import (
    FlaggedWith,
    Incident,
    IncidentFacts,
    Observed,
    OneUser,
    People,
    Person,
    UserFlags,
)
from nelp_spark.system.text import CAUTION, as_text, counted, printable

MOST_INCIDENTS_SHOWN = 10
MOST_PAIRS_SHOWN = 20
KNOWN = "already known"
WINDOWS = {3_600.0: "an hour", 86_400.0: "a day"}
NO_TIMES = (
    "Pile-ons and sprees were not looked for, because that needs opinions with times that span "
    "more than an hour."
)
FROM_REPLIES = (
    "Here a dislike may also be a reply that was read as hostile, which can be a mistake."
)


def people_text(found: People) -> str:
    """Return the text of `nelp users`."""
    parts = _observed(found)
    parts.append(
        "Predicted: flags. A flag says that one user probably distrusts another. The flagged pairs "
        f"involve {counted(found['with_a_flag'], 'user')}. The expected number is what users who "
        "are as active have on this site."
    )
    if users := found["most_flags_in"]:
        counts = [(user["flags_in"], user["expected_in"], user["known_in"]) for user in users]
        parts.append(f"Distrusted by more users than expected:\n{_users_table(users, counts)}")
    if users := found["most_flags_out"]:
        counts = [(user["flags_out"], user["expected_out"], user["known_out"]) for user in users]
        parts.append(f"Distrusting more users than expected:\n{_users_table(users, counts)}")
    if not (found["most_flags_in"] or found["most_flags_out"]):
        parts.append("Nobody has clearly more flags than expected.")
    return "\n\n".join([*parts, CAUTION])


def user_text(found: OneUser) -> str:
    """Return the text of `nelp users USER`."""
    who = _subject(found)
    inward = _flags(f"{who} is probably distrusted by", found["pairs_in"], found["expected_in"])
    outward = _flags(f"{who} probably distrusts", found["pairs_out"], found["expected_out"])
    return "\n\n".join([*_observed(found), inward, outward, CAUTION])


def person(row: Person) -> str:
    """Return a user as text: "Ann (17)", or just the id "17" if the user has no name."""
    return printable(f"{row['name']} ({row['user']})" if row["name"] else str(row["user"]))


def incident_sentences(incident: Incident, words: OpinionWords = WORDS["votes"]) -> str:
    """Return sentences on a pile-on or a spree: when it began, its size, and who took part."""
    start = incident["start"]
    if isinstance(start, str):
        when = f"{start[:10]} at {start[11:16]} UTC"
        window = WINDOWS[incident["window"]]
    else:
        when = f"Time {start:.10g}"
        window = f"{incident['window']:.3g} units of time"
    others = counted(incident["others"], "user")
    who = _subject(incident)
    disliked = f"gave {words.dislikes} to" if words.caveat else "disliked"
    is_pile_on = incident["kind"] == "pile-on"
    what = f"{others} {disliked} {who}" if is_pile_on else f"{who} {disliked} {others}"
    linked = f"{_so_many_are(incident['linked'])} linked to each other"
    if incident["new"] is not None:
        linked = f"{_so_many_are(incident['new'])} new and {linked}"
    return (
        f"{when}: {what} within {window}, where {incident['expected']:,.1f} is usual. "
        f"Of those users, {linked}."
    )


def new_incidents_text(incidents: Sequence[Incident]) -> str:
    """Return the part of `nelp compare` that names the incidents which only the later run has."""
    if not incidents:
        return "The later run has no new pile-on and no new spree."
    return f"New in the later run: {_counted_incidents(incidents)}.\n\n{_incident_list(incidents)}"


def incidents_outcome(facts: IncidentFacts, words: OpinionWords) -> list[str]:
    """Return the lines about incidents that `train` and `predict` end with, if there are any."""
    if not facts["most_unusual"]:
        return []
    return [
        f"Observed {_both_counts(facts['pile_ons'], facts['sprees'])}, which nelp users lists. "
        "This is the most unusual:",
        f"  {incident_sentences(facts['most_unusual'][0], words)}",
    ]


def _incident_list(incidents: Sequence[Incident]) -> str:
    """Return the first pile-ons and the first sprees, each under a heading."""
    parts = []
    for kind in ("pile-on", "spree"):
        own = [incident for incident in incidents if incident["kind"] == kind]
        if own:
            lines = [f"  {incident_sentences(one)}" for one in own[:MOST_INCIDENTS_SHOWN]]
            if rest := len(own) - len(lines):
                lines.append(f"  And {rest:,} more, which --json lists.")
            parts.append("\n".join([f"{kind.capitalize()}s, the most unusual first:", *lines]))
    return "\n\n".join(parts)


def _counted_incidents(incidents: Sequence[Incident]) -> str:
    """Return a text such as "2 pile-ons and 1 spree"."""
    kinds = [incident["kind"] for incident in incidents]
    return _both_counts(kinds.count("pile-on"), kinds.count("spree"))


def _subject(row: Person) -> str:
    """Return a user as text for a sentence: "Ann (17)", or "user 17" for a number with no name."""
    return (
        f"user {person(row)}" if isinstance(row["user"], int) and not row["name"] else person(row)
    )


def _both_counts(pile_ons: int, sprees: int) -> str:
    return f"{counted(pile_ons, 'pile-on')} and {counted(sprees, 'spree')}"


def _so_many_are(count: int) -> str:
    return f"{count:,} {'is' if count == 1 else 'are'}" if count else "none are"


def _observed(found: Observed) -> list[str]:
    if not found["scanned"]:
        return [NO_TIMES]
    incidents = found["incidents"]
    if not incidents:
        return ["Observed: no pile-on and no spree."]
    heading = f"Observed: {_counted_incidents(incidents)}. These are counted, and not predicted."
    if found["from_replies"]:
        heading += f" {FROM_REPLIES}"
    return [heading, _incident_list(incidents)]


def _users_table(
    users: Sequence[UserFlags], counts: Sequence[tuple[int, float | None, int]]
) -> str:
    """Return a table of users, given each one's flags, expected flags and known negative links."""
    table = pd.DataFrame(counts, columns=["flags", "expected", KNOWN])
    table["expected"] = table["expected"].round().astype(int)
    table.insert(0, "user", [person(user) for user in users])
    return as_text(table if table[KNOWN].any() else table.drop(columns=KNOWN))


def _flags(statement: str, pairs: Sequence[FlaggedWith], expected: float | None) -> str:
    """Return the sentences and the table for one user's flagged pairs in one direction."""
    text = f"Predicted: {statement} {counted(len(pairs), 'user')}."
    if expected is not None:
        text += f" For a user who is as active, {expected:,.1f} would be expected."
    if known := sum(pair["known"] for pair in pairs):
        text += f" The count includes {counted(known, 'known negative link')}."
    return f"{text}\n{_pairs_table(pairs)}" if pairs else text


def _pairs_table(pairs: Sequence[FlaggedWith]) -> str:
    table = pd.DataFrame(
        {
            "user": person(pair),
            "score": pair["score"],
            "dislikes": pair["dislikes_forward"],
            "likes": pair["likes_forward"],
            KNOWN: pair["known"],
        }
        for pair in pairs[:MOST_PAIRS_SHOWN]
    )
    text = as_text(table if table[KNOWN].any() else table.drop(columns=KNOWN))
    if rest := len(pairs) - len(table):
        text += f"\nAnd {rest:,} more, which --out FILE writes."
    return text
