"""The terms of the default model's two scores: one for pairs with a dislike, one for the others.

In each, one term is the output of a support vector machine (SVM), as log-odds. It is scaled by a
number from 0 to 1, which is near 0 if the SVM fits no better than chance.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from nelp_spark.model import samples
from nelp_spark.model.learner import Learner
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.samples import Sample

# The log-odds that an opinion by src is a dislike, plus those that a post by dst is disliked.
NEGATIVITY = LinearScore(
    {"src_dislikes_given": 1, "src_likes_given": -1, "dst_posts_disliked": 1, "dst_posts_liked": -1}
)


@dataclass(frozen=True)
class Terms:
    """The terms of one site's scores for pairs with and without a dislike, named as in `Priors`."""

    disliked: dict[str, LinearScore]
    undisliked: dict[str, LinearScore]
    trust: float
    """How far the SVM for the disliked pairs beats chance, from 0 to 1."""


def find_terms(sample: Sample, learner: Learner) -> Terms:
    """Return the named terms whose weighted sums score the pairs with and without a dislike.

    Each of the two sums has one term from an SVM, which is fitted here.

    A feature x counts as log(1 + x). If the average disliked pair has m dislikes, the terms about a
    pair's surroundings are divided by m or m^2: the more often pairs meet, the more their counts
    say alone. The SVM sees those surroundings too, so "balance" and "negativity" count only as far
    as it cannot be trusted. Dislikes tell nothing about users who have no post, so the more links
    end at such users, the more it counts whether `src` has come across `dst`.
    """
    site = sample.site
    by_likes = learner.fit.contrast == "likes"
    contrast = samples.against_likes if by_likes else samples.repeats_against_singles
    repeats, trust = learner.learn(contrast(sample))
    likeness, likeness_trust = learner.learn(samples.disliked_against_proposed(sample))
    exposure = LinearScore({"exposure": 1 - site.reach})
    without_svm = (1 - trust) / site.mean_dislikes**2
    disliked = {
        "count": LinearScore({"dislikes_forward": 1}),
        "repeats": repeats * (trust / site.mean_dislikes),
        "returned": LinearScore({"dislikes_backward": 1 / site.mean_dislikes**2}),
        "balance": LinearScore({"friends_foes": without_svm}),
        "negativity": NEGATIVITY * without_svm,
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
