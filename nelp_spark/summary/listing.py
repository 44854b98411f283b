"""The rows of a run that its report shows. Each list has a bound, whatever the site's size."""

from dataclasses import dataclass
from datetime import datetime

from typing_extensions import NotRequired, TypedDict

from nelp_spark.summary.explanation import OpinionCounts, UserId
from nelp_spark.summary.people import Incident


class ListedPair(OpinionCounts):
    """A row of the predictions, with a reviewer's answer."""

    src: UserId
    dst: UserId
    score: float
    probability: float | None
    is_negative: bool
    known: bool
    source: str
    answer: bool | None
    """Whether a reviewer confirmed a negative link, or None if nobody answered."""
    last_dislike: NotRequired[datetime | float | None]
    """When `src` last disliked a post of `dst`. Runs of formats 1 and 2 lack it."""


class Profile(TypedDict, total=False):
    """A user's name and row of the table `users`. A key is missing if the run has no value."""

    name: str
    flags_in: int
    known_in: int
    expected_in: float
    flags_out: int
    known_out: int
    expected_out: float


@dataclass(frozen=True)
class Listing:
    """The pairs and the users that a report names."""

    pairs: list[ListedPair]
    """Flagged pairs: first the predictions, from the highest score down, and then the others."""
    top: list[ListedPair]
    """The best few pairs that were not given as known, nor answered with no."""
    incidents: list[Incident] | None
    """The most unusual pile-ons and sprees, or None if the run has no table of them."""
    standing_out: dict[str, list[UserId]] | None
    """The users furthest above their expected flags, received ("in") and given ("out").

    It is None if the run has no table `users`.
    """
    members: dict[str, list[UserId]]
    """A few members of each group. None is from a group that is too small to be shown."""
    profiles: dict[UserId, Profile]
    """The name and the counts of flags of the users whom the report lists, by id."""
