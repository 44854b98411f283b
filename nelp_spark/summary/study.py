"""The content of `analysis.json` and `experiment.json`, which repeat the paper's studies."""

from typing_extensions import NotRequired, TypedDict

from nelp_spark.summary.measures import PrecisionRecall


class AtLeastK(TypedDict):
    """The pairs with at least `k` dislikes, and the true negative links among them."""

    k: int
    pairs: int
    negative_links: int
    share: float


class TTest(TypedDict):
    """Welch's one-sided test of whether disliked pairs are negative more often than random ones."""

    pairs: int
    disliked_share: float
    """The share of the disliked pairs that are true negative links."""
    random_pairs: int
    random_share: float
    t: float
    p_value: float


class Analysis(TypedDict):
    """How true negative links lie in a network. The last three keys need opinions."""

    triangles: int
    triads: int
    """A triad is one link on each side of a triangle, so a triangle can have several."""
    balanced_share: float | None
    """The share of triads with an even number of negative links, or None if there is no triad."""
    status_share: float | None
    """The share of triads that are not a cycle once their negative links are reversed."""
    patterns: dict[str, int]
    """The number of triads by their signs, such as "++-"."""
    statistics: dict[str, int]
    """The numbers of users and links, and of any posts, likes and dislikes."""
    path_lengths: dict[str, int]
    """The negative links, by the number of positive links that lead from one end to the other."""
    t_test: NotRequired[TTest | None]
    random_rate: NotRequired[float]
    """The share of all pairs of users that are negative links."""
    at_least_k: NotRequired[list[AtLeastK]]


class MethodResult(TypedDict):
    """One method's F1, precision, recall and average precision, each as a mean over seeds.

    A key that ends in `_spread` has the standard deviation over the seeds.
    """

    trained_on: NotRequired[str]
    """In `transfer` alone: "this" site or the "other" one."""
    tested_on: NotRequired[str]
    method: str
    f1: float
    f1_spread: float
    precision: float
    precision_spread: float
    recall: float
    recall_spread: float
    average_precision: float
    average_precision_spread: float


class LinkPredictionResult(TypedDict):
    """How well hidden positive links are told from other pairs, with one set of negative links."""

    negative_links: str
    """The name of the set of negative links that the features were computed with."""
    auc: float
    average_precision: float
    hidden_links: int
    other_pairs: int


class ExperimentResults(TypedDict):
    """How well the method, its variants and its baselines find the true negative links."""

    true_links: int
    comparison: list[MethodResult]
    curves: dict[str, PrecisionRecall]
    """The curves of the main methods, for the first seed."""
    components: list[MethodResult]
    """The paper's method whole, and without each of its parts."""
    sweep: list[MethodResult]
    """The paper's method with each weight `Cb` of its balance term."""
    transfer: list[MethodResult]
    """Models trained on one site and tested on another. It is empty if there is one site."""
    link_prediction: list[LinkPredictionResult]
