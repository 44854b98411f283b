"""The names of a run's tables, and the sections of `summary.json`."""

from typing import Any, Literal

from typing_extensions import NotRequired, TypedDict

from nelp_spark.summary.measures import Evaluation
from nelp_spark.summary.people import IncidentFacts, UserFacts

TableName = Literal[
    "predictions",
    "network",
    "known_negatives",
    "answers",
    "unanswered",
    "names",
    "members",
    "groups",
    "liked_pairs",
    "users",
    "incidents",
    "graph",
]
"""A table of a run, which its folder holds as `NAME.parquet`. Every run has the first two."""


# The key "with" is a keyword of Python, so it cannot be declared in a class.
_WithOthers = TypedDict("_WithOthers", {"with": NotRequired[list["TableFacts"]]})


class TableFacts(_WithOthers):
    """How one input table was read. These are the keys that later code reads; there are more.

    If several files make up the table, as votes and replies do, `with` has the facts of the others.
    """

    source: str
    form: str
    """The file's format in words, such as "Parquet"."""
    columns: dict[str, str]
    """The name of the column that plays each role, such as `src`."""
    ignored: list[str]
    """The columns that were not used."""
    rows: int
    bad_rows: int
    fingerprint: str
    """A hash of the rows, which does not depend on their order."""
    left_out: NotRequired[dict[str, int]]
    """The number of rows that were left out, by the reason."""
    id_type: NotRequired[str]
    """The Arrow type of the users' ids, if they came as integers."""
    absent: NotRequired[bool]
    """True for the links of a site that gave no table of links."""
    comments: NotRequired[dict[str, int]]
    """The number of replies that were read as "positive", "negative" and "neutral"."""


class NetworkCounts(TypedDict):
    """The size of the network after cleaning."""

    users: int
    links: int
    """The positive links."""
    posts: int
    likes: int
    dislikes: int


class LabelCounts(TypedDict):
    """The number of pairs that training takes to be negative, before and after its corrections."""

    neg_in: int
    """The pairs with a dislike and no positive link."""
    removed: int
    """How many of the `neg_in` pairs were dropped, because they contradict status theory."""
    added: int
    """The pairs with no dislike that were added, because the links around them imply distrust."""
    negatives: int
    """The number of pairs that are taken to be negative after both corrections."""


class SvmFacts(TypedDict):
    """How one support vector machine (SVM) was fitted."""

    contrast: str
    """Which two sets of pairs it learnt to tell apart.

    For example, "likes" stands for pairs with a dislike against pairs with likes alone.
    """
    negative_samples: int
    positive_samples: int
    couples: int
    """The number of couples of pairs to which balance theory asks it to give similar scores."""
    couples_with_a_pair_at_distance_2: int
    approximation: str | None
    """How a kernel was approximated, in words, or None if the fit is exact."""
    solver: str | None
    status: str
    duality_gap: float
    """How far the solver's result can be from the best one."""
    solver_seconds: float
    trust: NotRequired[float]
    """The weight of its output, from 0 to 1. It is near 0 if the fit is no better than chance."""


class FitFacts(SvmFacts, total=False):
    """The facts of the main SVM. The paper's method with no known links has none of these keys."""

    known_share: float
    """The share of all negative links that are among the known ones: as set, or else estimated."""
    has_probabilities: bool
    """Whether enough known links were among the candidates. Formats 1 to 3 lack it."""
    avoidance: float
    """1 if no dislike runs along a positive link, and 0 if dislikes do so as often as likes."""
    estimated_negative_links: int
    svms: dict[str, SvmFacts]
    """Every SVM that was fitted, by its `contrast`."""


class RankingMeasures(TypedDict):
    """How well a ranking puts the wanted pairs first."""

    average_precision: float | None
    """None if no opinions were held back."""
    precision_at: dict[str, float]
    """The precision among the whole network's best k pairs, by k as text."""


class FlagMeasures(TypedDict):
    """How well some flags find the hidden known links."""

    recall: float
    """The share of the hidden links that are flagged."""
    precision: float
    """The share of the flags that are hidden links. Others may be negative links too."""


class KnownCheckFacts(FlagMeasures):
    """How well a run that was not shown some of the known negative links finds them."""

    hidden: int
    held_back: Literal["latest", "random"]
    """Which known links were hidden."""
    left_whole: list[str]
    """The tables ("links", "opinions") that the check used whole, with their later rows.

    They have no times to compare with those of the hidden links.
    """
    flagged: int
    """The number of that run's flags. On a large site it is estimated from a sample."""
    interval: list[float]
    """The low and the high end of the estimate of `recall`."""
    confidence: float
    """The probability that `interval` holds the true recall."""
    query: FlagMeasures
    """The result of the plain query of `steps/query.py`, with as many flags."""


class HeldOutFacts(TypedDict):
    """How well a model that was fitted without some opinions foresees the dislikes among them.

    If only the check on `known` links could be run, the other keys hold 0, None or nothing.
    """

    share_of_users: float
    """The check uses a sample of the users if the site is large. 1 means all of them."""
    held_back: str | None
    """Which opinions were hidden: the "latest", or those on "random" posts."""
    opinions: int
    """The number of hidden opinions."""
    disliked_pairs: int
    """The pairs with a dislike among the hidden opinions, which are to be foreseen."""
    ranking: RankingMeasures
    """The result of the model."""
    count: RankingMeasures
    """The result of ranking pairs by their number of dislikes."""
    query: NotRequired[RankingMeasures]
    """The result of the plain query of `steps/query.py`. Formats 1 to 3 lack it."""
    known: NotRequired[KnownCheckFacts]
    """The check on hidden known links, if there were enough of them."""


class ReviewFacts(TypedDict):
    """What a reviewer's answers say about the flags."""

    answers: int
    negative: int
    """The answers that confirm a negative link."""
    flagged: int
    """The number of pairs that the cut-off chosen from the answers flags."""
    precision: float
    interval: list[float]
    """The low and the high end of the estimate of `precision`."""
    confidence: float
    """The probability that `interval` holds the true precision."""
    learnt: NotRequired[bool]
    """Whether the answers changed the ranking as well as the cut-off. Format 2 lacks it."""
    expected_shift: NotRequired[float]
    """How much another sheet of answers is expected to move the scores."""
    another_sheet_helps: NotRequired[bool]


class StanceFacts(TypedDict, total=False):
    """How replies were read as agreeing or disagreeing. If nothing was learnt, it has `chosen`."""

    chosen: str
    """Either "learned" for a model, or "lexicon" for a list of words and their sentiment."""
    held_out_on: str | None
    """What the two were tested against: "labels" or "links", or None if there was no test."""
    held_out_auc: float | None
    """The area under the ROC curve (AUC) of the chosen one in that test."""
    lexicon_auc: float | None
    aucs: dict[str, dict[str, float]]
    """The AUC of "learned" and of "lexicon" in each test."""
    replies: int
    linked_replies: int
    """The replies whose writer has a positive link to the post's author."""
    labelled_comments: int


class TimeFacts(TypedDict):
    """The age at which an opinion counts half."""

    half_life: str | None
    """Such as "90d". None means that opinions keep their weight."""
    chosen: bool
    """Whether the data chose it, and not the settings."""


class FlagsOverTime(TypedDict):
    """When the dislikes of the flagged pairs fell."""

    period_starts: list[str | float]
    """The starts of equal periods: ISO 8601 times, or numbers if the times are not dates."""
    dislikes: list[int]
    """The flagged pairs' dislikes in each period."""
    stale_after: str
    """A duration, such as "90d"."""
    flagged_with_a_dislike: int
    stale: int
    """The flagged pairs that have dislikes, but none in the last `stale_after`."""


class GroupSize(TypedDict):
    group: str
    users: int


class HostilePair(TypedDict):
    """Two groups, of which the first has far more negative links to the second than expected."""

    src_group: str
    dst_group: str
    negative_links: int
    expected: float


class GroupingFacts(TypedDict):
    """How the users are divided into groups."""

    source: str
    """Either "file" if the groups were given, or "communities" if the run found them."""
    sizes: list[GroupSize]
    """Each group's name and size. The last, "(others)", has everyone who is in no other group."""
    joined_to_others: list[str]
    """The groups that were merged into "(others)", to make it large enough to be shown."""


class GroupFacts(GroupingFacts):
    """The groups, and the hostility between them."""

    tied_by: NotRequired[str]
    """Whether positive links or likes show how much two groups meet. Format 2 lacks it."""
    hostile: list[HostilePair]
    """The hostile pairs of groups, with the largest (negative links - expected) first."""


class PredictionCounts(TypedDict):
    """The number of pairs that were scored and flagged."""

    feature_order: list[str]
    """The names of the values in the predictions' column `features`."""
    scored: int
    flagged: int
    """The pairs whose `is_negative` is true: the `predicted` and the `known` ones together."""
    predicted: NotRequired[int]
    """The flagged pairs that were not given as known negative links. Formats 1 to 3 lack it."""
    known: NotRequired[int]
    """The scored pairs that were given as known negative links. Formats 1 to 3 lack it."""
    scored_by_source: dict[str, int]
    """The number of scored pairs by the reason why they were scored, such as "retaliation"."""
    flagged_by_source: dict[str, int]


class Summary(TypedDict, total=False):
    """The content of `summary.json`, or some of its sections.

    Any key can be missing. Steps add their sections one by one, each command has different ones,
    and a run whose folder has lost the file can still be opened.
    """

    format_version: int
    command: str
    engine: dict[str, str]
    """The engine's `name`, and the `reason` why it was chosen."""
    versions: dict[str, str | None]
    seed: int
    settings: dict[str, Any]
    """Every setting, nested as in a settings file of this format."""
    fingerprint: str
    """A hash of all rows of all inputs."""
    inputs: dict[str, TableFacts]
    stance: StanceFacts
    network: NetworkCounts
    dropped: dict[str, dict[str, int]]
    """The number of rows that cleaning dropped, by the table and then by the cause."""
    labels: LabelCounts
    fit: FitFacts
    held_out: HeldOutFacts | None
    """None if the checks are turned off, or if the site has too few dislikes and known links."""
    known_share: float
    """For `nelp predict` alone: the model's `fit.known_share`, if its probabilities rest on it."""
    review: ReviewFacts
    time: TimeFacts
    evaluation: Evaluation
    flags_over_time: FlagsOverTime
    notes: list[str]
    """Sentences on what the data could not support."""
    users: UserFacts
    incidents: IncidentFacts
    groups: GroupFacts
    predictions: PredictionCounts
    pairs: int
    """For `nelp features` alone: the number of pairs in its table."""
    seeds: list[int]
    """For `nelp experiment` alone: the seeds that it averages over."""
    warnings: list[str]
    reused_stages: list[str]
    """The stages that were taken over from an earlier try."""
    seconds: dict[str, float]
    """The time that each stage took."""
    total_seconds: float
