"""The words that pages and messages use for a site's opinions, for durations and for shares."""

import re
from dataclasses import dataclass

from nelp_spark.settings import DURATION
from nelp_spark.summary.explanation import OpinionSource
from nelp_spark.summary.run import Summary
from nelp_spark.system.text import printable

UNITS = {"s": "second", "h": "hour", "d": "day", "w": "week", "y": "year"}


@dataclass(frozen=True)
class OpinionWords:
    """What to call a site's opinions. A reply that was read as hostile is not called a dislike."""

    dislike: str
    dislikes: str
    like: str
    likes: str
    caveat: str = ""
    """A sentence on where such opinions come from. Votes need none."""

    def reworded(self, meaning: str) -> str:
        """Return the description of a feature, reworded for this site's kind of opinions.

        On a site of replies, "dislikes" at its start becomes "hostile replies", for example.
        """
        if not self.caveat:
            return meaning
        replacements = {
            r"that (\w+) dislikes$": rf"with a {self.dislike} from \1",
            r"that (\w+) likes$": rf"with a {self.like} from \1",
            r"^dislikes\b": self.dislikes,
            r"^likes\b": self.likes,
            r"\bdislikes\b": "is hostile to",
            r"\bdislike\b": "are hostile to",
            r"\bdislikers\b": "critics",
        }
        for pattern, replacement in replacements.items():
            meaning = re.sub(pattern, replacement, meaning)
        return meaning


WORDS: dict[OpinionSource, OpinionWords] = {
    "votes": OpinionWords("dislike", "dislikes", "like", "likes"),
    "replies": OpinionWords(
        "hostile reply",
        "hostile replies",
        "friendly reply",
        "friendly replies",
        "A program read each reply as hostile, friendly or neither, and it can misread one.",
    ),
    "both": OpinionWords(
        "negative reaction",
        "negative reactions",
        "positive reaction",
        "positive reactions",
        "A reaction is a vote, or a reply that a program read as hostile or as friendly. It can "
        "misread one.",
    ),
}


def opinion_source(summary: Summary) -> OpinionSource:
    """Return whether a run's opinions are votes, replies whose text was read, or both."""
    opinions = summary.get("inputs", {}).get("opinions")
    if not opinions or not any(opinions.get("comments", {}).values()):
        return "votes"
    files = [opinions, *opinions.get("with", [])]
    has_votes = any("value" in file["columns"] or "text" not in file["columns"] for file in files)
    return "both" if has_votes else "replies"


def words_of(summary: Summary) -> OpinionWords:
    """Return what to call a run's likes and dislikes, such as "dislike" or "hostile reply"."""
    return WORDS[opinion_source(summary)]


def duration_text(duration: str) -> str:
    """Return a duration of the settings in words: "57.8d" gives "58 days", "1.5y" "1.5 years"."""
    found = re.fullmatch(DURATION, duration)
    if not found:
        return printable(duration)
    number = float(found[1])
    amount = f"{number:,.0f}" if number >= 10 else f"{number:.2g}"
    plural = "" if amount == "1" else "s"
    if not found[2]:
        return f"{amount} unit{plural} of time"
    return f"{amount} {UNITS[found[2]]}{plural}"


def percent(share: float) -> str:
    """Return a share as a whole percentage. Only a share of exactly 0 or 1 reads as 0% or 100%."""
    if 0 < share < 0.01:
        return "under 1%"
    if 0.99 < share < 1:
        return "over 99%"
    return f"{share:.0%}"
