"""What a run found, in the few lines that `train` and `predict` end with."""

from nelp_spark.results.pages.findings import (
    groups_sentence,
    held_out_sentence,
    review_sentence,
    time_sentences,
)
from nelp_spark.results.pages.people import incidents_outcome
from nelp_spark.results.pages.reliability import reliability_sentences
from nelp_spark.summary.run import Summary
from nelp_spark.system.text import printable


def outcome_text(summary: Summary) -> str:
    """Return a few lines on a run: how many pairs it flagged, its checks, groups and notes."""
    lines = [_flagged(summary)]
    if evaluation := summary.get("evaluation"):
        lines.append(
            f"Against {evaluation['true_links']:,} true negative links, F1 is "
            f"{evaluation['model']['f1']:.4f}, and negIn's is {evaluation['negIn']['f1']:.4f}."
        )
    if review := summary.get("review"):
        lines.append(review_sentence(review))
    lines += reliability_sentences(summary)
    if (held_out := summary.get("held_out")) and held_out["held_back"]:
        lines.append(held_out_sentence(held_out))
    lines += time_sentences(summary)
    if incidents := summary.get("incidents"):
        lines += incidents_outcome(incidents)
    if groups := summary.get("groups"):
        lines.append(groups_sentence(groups))
    lines += [f"Note: {note}" for note in summary["notes"]]
    if count := len(summary.get("warnings", [])):
        lines.append(f"The summary and the report list {count} warning{'s' * (count > 1)}.")
    return "\n".join(map(printable, lines))


def _flagged(summary: Summary) -> str:
    if "predictions" not in summary:
        return "This run has no summary."
    pairs = summary["predictions"]
    network = summary.get("network")
    text = f"Flagged {pairs['flagged']:,} of {pairs['scored']:,} scored pairs as negative"
    if network:
        text += f", among {network['users']:,} users with {network['links']:,} positive links"
    return f"{text}."
