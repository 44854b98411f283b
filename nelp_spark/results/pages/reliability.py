"""How often a run's flags come true, and what its probabilities rest on, in an owner's words."""

from nelp_spark.summary.run import KnownCheckFacts, Summary
from nelp_spark.system.text import counted

# Below this recall, the owner is told outright that the flags miss most links.
LITTLE = 0.2
MISSES_MOST = {
    "latest": "Expect most of your next blocks to come unforeseen.",
    "random": "Expect the flags to miss most of the blocks that are not in your list.",
}
NOT_IN_TIME = (
    "The check still saw all that came with those blocks or after them, so foreseeing the next "
    "ones can be far harder. To measure that, give the time of each block."
)
NAMES = {"links": "positive links", "opinions": "opinions"}


def reliability_sentences(summary: Summary) -> list[str]:
    """Return up to two paragraphs on what the known negative links say about a run.

    One says how many of them the flags found when they were hidden. The other says what share of
    all negative links the probabilities take them to be. Each is left out if it does not apply.
    """
    paragraphs = []
    held_out = summary.get("held_out")
    if held_out and "known" in held_out:
        has_dislikes = summary["network"]["dislikes"] > 0
        text = known_check_text(held_out["known"], has_dislikes)
        paragraphs.append(text + " The check did not use your review." * ("review" in summary))
    if assumed := known_share_text(summary):
        paragraphs.append(assumed)
    return paragraphs


def known_check_text(found: KnownCheckFacts, has_dislikes: bool = True) -> str:
    """Return sentences on how many hidden known links were flagged, beside the plain query.

    The query counts dislikes, so it is not named on a site that has none.
    """
    is_latest = found["held_back"] == "latest"
    hidden = f"{found['hidden']:,}"
    recall = found["recall"]
    low, high = found["interval"]
    of_query = found["query"]["recall"]
    query = f"; the plain query, with as many flags, finds {_percent(of_query)}"
    sentences = [
        f"We hid your latest {hidden} blocks."
        if is_latest
        else f"We hid {hidden} of your blocks, chosen at random.",
        f"The flags found {_percent(recall)} of them ({found['confidence']:.0%} interval: "
        f"{_percent(low)} to {_percent(high)}){query if has_dislikes else ''}.",
    ]
    if of_query > recall:
        sentences.append("The plain query did better than the model here.")
    if found["flagged"]:
        sentences.append(
            f"The check flagged {counted(found['flagged'], 'pair')}, and "
            f"{_percent(found['precision'])} of its flags were hidden blocks."
        )
    if recall < LITTLE:
        sentences.append(MISSES_MOST[found["held_back"]])
    if not is_latest:
        sentences.append(NOT_IN_TIME)
    if found["left_whole"]:
        tables = " and ".join(NAMES[name] for name in found["left_whole"])
        sentences.append(
            f"Your {tables} have no times to compare with those of the blocks, so the check also "
            "saw later ones, and may flatter the flags."
        )
    return " ".join(sentences)


def known_share_text(summary: Summary) -> str | None:
    """Return sentences on the share of all negative links that was taken to be known.

    Return None unless the run has fitted its probabilities to known links. A review replaces those.
    """
    known_share = summary.get("known_share")
    fit = summary.get("fit")
    if fit and fit.get("has_probabilities", True):
        known_share = fit.get("known_share")
    if known_share is None or "review" in summary:
        return None
    share = _percent(known_share)
    if summary["settings"]["fit"]["known_share"] is not None:
        return (
            f"The probabilities take your blocks to be {share} of all negative links, as you set "
            "with fit.known_share."
        )
    return (
        f"The probabilities assume that your blocks are {share} of all negative links. That is a "
        "guess, so do not read them as the share of the flags that is right. If you know better, "
        "train with --set fit.known_share=SHARE, a number up to 1, or review some pairs."
    )


def _percent(share: float) -> str:
    """Return a share in whole percent, or with two digits if it is above 0 and below 1%."""
    return f"{100 * share:.2g}%" if 0 < share < 0.01 else f"{share:.0%}"
