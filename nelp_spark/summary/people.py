"""What a run says about single users. `nelp users --json` prints this."""

from typing import TypeAlias

from typing_extensions import TypedDict

from nelp_spark.summary.explanation import UserId

Moment: TypeAlias = str | float
"""A time in ISO 8601 and UTC, or the table's own number if its times are no dates."""


class Person(TypedDict):
    user: UserId
    name: str | None
    """None if the run has no name for the user."""


class Incident(Person):
    """A burst of dislikes: a pile-on by many against the user, or a spree by the user against many.

    It is observed in the data, and not predicted.
    """

    kind: str
    """Either "pile-on" or "spree"."""
    start: Moment
    end: Moment
    others: int
    """The number of different users at the other end of the dislikes."""
    expected: float
    """The usual value of `others` for this user, in a `window` that has any dislike."""
    window: float
    """The window's length: in seconds, or in the data's own unit if its times are no dates."""
    surprise: float
    """-log10 of the number of such windows that chance would give on the whole site."""
    new: int | None
    """How many of the `others` gave their first opinion at most a day before.

    It is None on the data's first day.
    """
    linked: int
    """How many of the `others` have a positive link with another of them."""


class IncidentFacts(TypedDict):
    """The section `incidents` of a summary."""

    scanned: bool
    """False if the opinions have no times, or span no more than an hour."""
    pile_ons: int
    sprees: int
    most_unusual: list[Incident]
    """The five most unusual incidents."""
    latest: list[Incident]
    """The 100 incidents that ended last, from the last one back."""


class UserFacts(TypedDict):
    """The section `users` of a summary."""

    with_a_flag: int
    """The number of users who are in a flagged pair, at either end."""


class UserFlags(Person):
    """The number of flagged pairs that end at a user (in), and that start there (out)."""

    flags_in: int
    flags_out: int
    expected_in: float | None
    """The usual `flags_in` of a user who is as active. None for a user with no flag at all."""
    expected_out: float | None
    known_in: int
    """How many of `flags_in` were given as known negative links."""
    known_out: int


class FlaggedWith(Person):
    """The other user of a flagged pair, and the pair's evidence from its `src` to its `dst`."""

    score: float
    known: bool
    dislikes_forward: int
    likes_forward: int


class Observed(TypedDict):
    scanned: bool
    from_replies: bool
    """Whether some dislikes are replies that were read as hostile."""
    incidents: list[Incident]
    """The pile-ons and sprees, with the most unusual first."""


class People(Observed, UserFacts):
    """All incidents, and the users whose flags lie furthest above the expected number."""

    most_flags_in: list[UserFlags]
    most_flags_out: list[UserFlags]


class OneUser(UserFlags, Observed):
    """One user's counts, incidents and flagged pairs. The pairs are from the highest score down."""

    pairs_in: list[FlaggedWith]
    pairs_out: list[FlaggedWith]
