"""What a run knows about one pair of users, in which `src` is the one who may distrust `dst`."""

from typing import Literal

from typing_extensions import ReadOnly, TypedDict

UserId = int | str
"""A user's id, as a run's tables hold it."""

OpinionSource = Literal["votes", "replies", "both"]
"""Whether a site's likes and dislikes are votes, or replies that were read as such, or both."""


class OpinionCounts(TypedDict):
    """Plain counts of opinions. "Forward" ones are by `src` on the posts of `dst`."""

    likes_forward: int
    dislikes_forward: int
    likes_backward: int
    dislikes_backward: int


class PairFacts(TypedDict):
    """What the data says about a pair, with nothing from the model."""

    src: UserId
    dst: UserId
    counts: OpinionCounts
    first_dislike: str | float | None
    """An ISO 8601 time, a number if the times are not dates, or None if there is no time."""
    last_dislike: str | float | None


class ScoredPair(PairFacts):
    """A row of the predictions. It also has the value of each feature, under the feature's name."""

    score: float
    probability: float | None
    """None unless known negative links or a review have calibrated the model."""
    is_negative: bool
    """Whether the pair is flagged."""
    known: bool
    """Whether the pair was given as a known negative link."""
    source: str
    """The reason why the pair was scored, such as "retaliation" or "asked"."""
    shortest_path: float
    """The number of positive links from `src` to `dst`. 1 means that they are linked."""
    disliked: float
    """Above 0 if `src` dislikes a post of `dst`, and has no positive link to `dst`."""


class NeighbourLink(TypedDict):
    """A link between one user of the pair and a neighbour."""

    outward: bool
    """Whether it points to the neighbour."""
    sign: int
    """1 for a positive link, and -1 for one that seems negative."""


class Neighbour(TypedDict):
    """A user who is linked with both users of the pair."""

    user: UserId
    with_src: list[NeighbourLink]
    with_dst: list[NeighbourLink]


class MutualNeighbours(TypedDict):
    """The users who are linked with both users of the pair."""

    mutual_neighbours: int
    taking_sides: int
    """How many mutual neighbours have a negative link with just one of the two users."""
    some_neighbours: list[Neighbour]
    """A few mutual neighbours. Those with a negative link with just one of the two come first."""


class NamedNeighbours(MutualNeighbours):
    """The mutual neighbours, with names for them and for the pair."""

    names: dict[str, str]
    """The name of each user who has one, by the id as text."""


class PairEvidence(NamedNeighbours):
    """The facts about a pair and its neighbours, with nothing from the model."""

    pair: ReadOnly[PairFacts]
    opinions: OpinionSource


class PairExplanation(PairEvidence):
    """Why a pair has its score. `nelp explain --json` prints this."""

    pair: ReadOnly[ScoredPair]
    parts: dict[str, float]
    """The terms that add up to the score: `baseline`, `evidence`, and one for each feature."""
    raised_by_likes: list[str]
    """The names of the features that count likes and yet raise this pair's score."""
    half_life: str | None
    """The age at which an opinion counts half, or None if age does not matter."""
    answer: bool | None
    """Whether a reviewer confirmed a negative link, or None if nobody answered."""


class DislikedPost(TypedDict):
    """One dislike by `src` of a post of `dst`."""

    time: str | float | None
    post: str | None
    """The post's id, or None if the opinions name only its author."""
    text: str | None
    """The start of the post. It is empty if this post has no text, and None if no post has any."""
    reply: str
    """The start of the reply that was read as a dislike. It is empty for a vote."""


class PairToReview(PairEvidence):
    """All that the review page shows of a pair."""

    dislikes: list[DislikedPost]
    """A few of the dislikes, with the latest first."""
