"""The page on which a person answers a sheet, one pair at a time. It needs no network.

Nothing in it tells what the model made of a pair, because that would sway the answer. All text from
the data is escaped by the template, and the script only shows and hides what is there.
"""

from nelp_spark.results.pages.explanation import neighbours_sentence, times_sentence
from nelp_spark.results.pages.neighbourhood import neighbourhood
from nelp_spark.results.pages.parts import introductions, labels_of, with_labels
from nelp_spark.results.pages.templates import digest, render
from nelp_spark.results.pages.words import WORDS
from nelp_spark.summary.explanation import PairToReview
from nelp_spark.system.text import printable, time_text


def review_page(pairs: list[PairToReview], sheet: list[str], file_name: str) -> str:
    """Return the HTML page that asks a reviewer about each pair.

    Args:
        pairs: the facts about each pair, with some of its dislikes and without its score.
        sheet: the sheet's text, split at the cell of each pair's answer.
        file_name: the name under which the browser saves the sheet.
    """
    style = f"{render('theme.css')}\n{render('review.css')}"
    script = render("review.js")
    policy = (
        f"default-src 'none'; style-src 'sha256-{digest(style)}'; "
        f"script-src 'sha256-{digest(script)}'; base-uri 'none'; form-action 'none'; "
        "require-trusted-types-for 'script'"
    )
    return render(
        "review.html",
        cards=[_card(found) for found in pairs],
        sheet={"id": digest("".join(sheet)), "name": file_name, "pieces": sheet},
        policy=policy,
        style=style,
        script=script,
    )


def _card(found: PairToReview) -> dict[str, object]:
    """Return the values that the page's template shows for one pair."""
    pair = found["pair"]
    labels = labels_of(found)
    return {
        "labels": labels,
        "introductions": introductions(found),
        "counts": pair["counts"],
        "words": WORDS[found["opinions"]],
        "when": with_labels(times_sentence(found), labels),
        "neighbours": neighbours_sentence(found),
        "picture": neighbourhood(found, scored=None) if found["mutual_neighbours"] else "",
        "dislikes": [
            {
                "post": one["post"] and printable(one["post"]),
                "when": "" if one["time"] is None else time_text(one["time"]),
                "text": _on_one_line(one["text"]),
                "reply": _on_one_line(one["reply"]),
            }
            for one in found["dislikes"]
            if any(one.values())
        ],
        "why_no_text": _why_no_text(found),
    }


def _on_one_line(text: str | None) -> str:
    return printable(" ".join((text or "").split()))


def _why_no_text(found: PairToReview) -> str:
    """Return why the text of a disliked post is not shown, or "" if none is missing."""
    texts = [one["text"] for one in found["dislikes"]]
    if not texts and found["pair"]["counts"]["dislikes_forward"]:
        return (
            "The posts are not shown, because this page was made without the data that holds "
            "them. Give that to nelp review with --data."
        )
    if None in texts:
        return (
            "The posts' text is not shown, because the data has no readable column for it. Add "
            "one named text to the table of posts."
        )
    if not all(map(_on_one_line, texts)):
        return (
            "Where a post's text is not shown, the data has none. The post may have been taken "
            "down, hold only a picture, or be older than the export."
        )
    return ""
