"""What a run found, in the few lines that `train` and `predict` end with."""

from nelp_spark.results.pages.findings import (
    groups_sentence,
    held_out_sentence,
    notes_of,
    time_sentences,
    with_known_links,
)
from nelp_spark.results.pages.people import incidents_outcome
from nelp_spark.results.pages.verdict import ASK_A_REVIEWER, verdict_of
from nelp_spark.results.pages.words import words_of
from nelp_spark.summary.run import Summary
from nelp_spark.system.text import counted, printable


def outcome_text(summary: Summary) -> str:
    """Return a few lines on a run: what it found, how far that can be trusted, and its notes."""
    lines = ["This run has no summary."]
    if "network" in summary:
        lines = [*_found(summary), *_trust(summary), *time_sentences(summary)]
    elif "predictions" in summary:  # It has lost its summary, and was given a new cut-off.
        lines = [_flagged(summary)]
    lines += [f"Note: {note}" for note in notes_of(summary)]
    if count := len(summary.get("warnings", [])):
        lines.append(f"The summary and the report list {counted(count, 'warning')}.")
    return "\n".join(printable(line) for line in lines if line)


def _found(summary: Summary) -> list[str]:
    lines = [_flagged(summary)]
    if incidents := summary.get("incidents"):
        lines += incidents_outcome(incidents, words_of(summary))
    if "groups" in summary:
        lines.append(groups_sentence(summary))
    return lines


def _trust(summary: Summary) -> list[str]:
    verdict = verdict_of(summary)
    lines = verdict.sentences
    if not verdict.is_checked:
        doubt, *others = lines
        advice = "To check them, run this with your own folders for RUN and DIR:"
        lines = [f"{verdict.lead}. {doubt} {advice}", f"  {ASK_A_REVIEWER}", *others]
    return [*lines, held_out_sentence(summary)]


def _flagged(summary: Summary) -> str:
    """Return how many pairs are flagged, and how many of those were given and are no prediction."""
    pairs = summary["predictions"]
    text = f"Flagged {pairs['flagged']:,} of {pairs['scored']:,} scored pairs as negative"
    if network := summary.get("network"):
        text += f", among {network['users']:,} users with {network['links']:,} positive links"
    if "known" not in pairs:  # Formats 1 to 3 do not count them apart.
        return f"{text}{with_known_links(summary)}."
    if pairs["known"]:
        text += f". Of those, you gave {pairs['known']:,} as known negative links, and the model "
        text += f"predicts {pairs['predicted']:,}"
    return f"{text}."
