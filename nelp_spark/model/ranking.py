"""The default's two rankings, of the disliked pairs and of the others, as sums of a few terms.

In each, one term is the margin of NeLP's SVM, in log-odds, times the trust that it has earned.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from nelp_spark.model import samples
from nelp_spark.model.learner import Learner
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.samples import Sample


@dataclass(frozen=True)
class Terms:
    """The terms of one site's scores for pairs with and without a dislike, named as in `Priors`."""

    disliked: dict[str, LinearScore]
    undisliked: dict[str, LinearScore]
    trust: float
    """That of the SVM among the disliked pairs, from 0 to 1."""


def find_terms(sample: Sample, learner: Learner) -> Terms:
    """Fit both SVMs, and return all terms. A feature x counts as log(1 + x).

    With m dislikes for the average disliked pair, that pair's context counts 1 / m or 1 / m^2: the
    more often pairs meet, the more their counts say alone. Dislikes tell nothing about users who
    have no post, so exposure takes over as the site's `reach` falls.
    """
    site = sample.site
    by_likes = learner.fit.contrast == "likes"
    contrast = samples.against_likes if by_likes else samples.repeats_against_singles
    repeats, trust = learner.learn(contrast(sample))
    likeness, likeness_trust = learner.learn(samples.disliked_against_proposed(sample))
    exposure = LinearScore({"exposure": 1 - site.reach})
    disliked = {
        "count": LinearScore({"dislikes_forward": 1}),
        "repeats": repeats * (trust / site.mean_dislikes),
        "returned": LinearScore({"dislikes_backward": 1 / site.mean_dislikes**2}),
        "balance": LinearScore({"friends_foes": 1 / site.mean_dislikes**2}),
        "exposure": exposure,
    }
    undisliked = {
        "likeness": likeness * (likeness_trust * site.reach),
        "balance": LinearScore({"friends_foes": 1}),
        "critic": LinearScore({"src_others_disliked": 1}),
        "exposure": exposure,
    }
    return Terms(disliked, undisliked, trust)


def weighted_sum(terms: Mapping[str, LinearScore], weights: Mapping[str, float]) -> LinearScore:
    return sum((terms[name] * weight for name, weight in weights.items()), LinearScore())
