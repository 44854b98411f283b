"""How well a method finds true negative links: the types of an evaluation.

"negIn" flags every pair with a dislike and no positive link, and ranks those pairs by their number
of dislikes. "query" is the stronger ranking of `steps/query.py`, which also orders the other pairs.
"""

from typing_extensions import NotRequired, TypedDict


class PrecisionRecall(TypedDict):
    """Points of a precision-recall curve, from the top of the ranking down."""

    recall: list[float]
    precision: list[float]


class SetMeasures(TypedDict):
    """The precision, recall and related measures of a set of flagged pairs.

    Recall is over all true negative links, whether they were scored or not.
    """

    flagged: float
    """The number of pairs in the set. For a random baseline, it is the expected number."""
    precision: float
    recall: float
    f1: float
    average_precision: float


class Measures(SetMeasures):
    """The measures of a method's flagged pairs, with the precision along its ranking too."""

    precision_at: dict[str, float]
    """The precision among the best k pairs, by k as text. A short ranking lacks the larger k."""
    curve: PrecisionRecall
    k: NotRequired[int]
    """For negIn-K alone: the least number of dislikes that it flags."""


Evaluation = TypedDict(
    "Evaluation",
    {
        # The true negative links, without those that the run was given.
        "true_links": int,
        # The negative links that the run was given, and which therefore do not count.
        "known_left_out": int,
        # The true links between two users of the run.
        "true_links_in_network": int,
        # The true links among the pairs that have a score.
        "true_links_scored": int,
        "model": Measures,
        "negIn": Measures,
        # negIn at the least number of dislikes that has the best F1. Format 1 lacks it.
        "negIn-K": NotRequired[Measures],
        # The plain query, with as many flags as the model. Formats 1 to 3 lack it.
        "query": NotRequired[Measures],
        # The model of `nelp evaluate --scores`, with as many flags as the run.
        "scores": NotRequired[Measures],
        # Only `nelp evaluate` gives these. A run's summary has its own list.
        "warnings": NotRequired[list[str]],
    },
)
"""How well a run and some simple baselines find the true negative links."""
