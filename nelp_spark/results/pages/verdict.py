"""How far a run's predictions can be trusted, in words for the terminal and for the report."""

from dataclasses import dataclass

from nelp_spark.results.pages.findings import cutoff_sentences, has_own_cutoff, review_sentence
from nelp_spark.results.pages.reliability import reliability_sentences
from nelp_spark.results.pages.words import percent
from nelp_spark.summary.measures import Evaluation
from nelp_spark.summary.run import Summary

ASK_A_REVIEWER = "nelp review --run RUN --out sheet.csv --html review.html --data DIR"
LEARN_FROM_ANSWERS = "nelp train --data DIR --reviewed sheet.csv --out RUN2"
UNCHECKED = "Nothing has checked these flags"
TOO_FEW_BLOCKS = "The run could not test itself on your blocks, which takes about 50 of them."


@dataclass(frozen=True)
class Verdict:
    lead: str
    """The main result in a few words."""
    share: float | None
    """The figure in `lead`, or None if nothing has checked the flags."""
    sentences: list[str]

    @property
    def is_checked(self) -> bool:
        return self.share is not None


def verdict_of(summary: Summary) -> Verdict:
    """Return how far a run's flags can be trusted, as a headline and some sentences.

    The headline comes from the surest check that the run has: the true negative links, or else a
    reviewer's answers, or else known negative links that were hidden from the model.
    """
    results = {}
    sentences = []
    if evaluation := summary.get("evaluation"):
        results["{} of the predictions are right"] = evaluation["model"]["precision"]
        sentences.append(_against_truth(evaluation))
    if review := summary.get("review"):
        if not has_own_cutoff(summary):
            results["About {} of the predictions are right"] = review["precision"]
        sentences.append(review_sentence(summary))
    held_out = summary.get("held_out")
    if held_out and "known" in held_out:
        results["The flags found {} of hidden blocks"] = held_out["known"]["recall"]
    sentences += reliability_sentences(summary)
    sentences += cutoff_sentences(summary)
    if not results:
        doubt = "Most of them may be wrong."
        if summary.get("command") == "predict":
            doubt += " If the model was checked in training, the report of that run says so."
        elif "known" in summary.get("inputs", {}) and summary["settings"]["fit"]["held_out_share"]:
            doubt += f" {TOO_FEW_BLOCKS}"
        return Verdict(UNCHECKED, None, [doubt, *sentences])
    lead, share = next(iter(results.items()))
    return Verdict(lead.format(percent(share)), share, sentences)


def _against_truth(evaluation: Evaluation) -> str:
    found = evaluation["model"]
    text = (
        f"Against the {evaluation['true_links']:,} true negative links that were given, "
        f"{percent(found['precision'])} of the predictions are right, and they find "
        f"{percent(found['recall'])} of those links."
    )
    if "query" in evaluation:  # Runs of formats 1 to 3 lack it.
        text += (
            f" With as many flags, the plain query finds {percent(evaluation['query']['recall'])}."
        )
    return text
