"""Choose training sets from the sampled pairs, and the features that may be used with each.

A training set has examples of negative links, and examples of pairs that are taken to be harmless.
The paper calls those NS and PS.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nelp_spark.errors import InputError
from nelp_spark.method.feature_names import CONTEXT, FROM_LINKS, KNOWN, PAIR, PAPER
from nelp_spark.method.site import Site

# Each of these grows with the pair's own dislikes, and so would give the label away.
LABEL_LEAKS = {
    "dislikes_forward",
    "src_dislikes_given",
    "dst_posts_disliked",
    "src_neg_out_degree",
    "dst_neg_in_degree",
}
INDIRECT = [name for name in PAPER | CONTEXT if name not in LABEL_LEAKS]
# The Jaccard indices of foes count the pair's own link in their unions.
WITHOUT_OWN_LINK = [name for name in INDIRECT if "jaccard_neg" not in name]
WITHOUT_OWN_LINK += ["exposure", "allies_against"]
# What a fit to known links may see. A pair's dislikes do not give away whether it is known.
FOR_KNOWN = [*WITHOUT_OWN_LINK, "dislikes_forward", *KNOWN]


@dataclass(frozen=True)
class Sample:
    """The pairs on which a model is fitted, which are few enough for one process."""

    rows: pd.DataFrame
    """The pairs with their features, in random order.

    `sample_weight` is the number of candidates that a row stands for, or 0. `negative` marks a
    uniform sample of the pairs that training takes to be negative. `weight` is the reliability of
    such a pair, and NaN for any other.
    """
    draws: pd.DataFrame
    site: Site
    seed: int

    @cached_property
    def candidates(self) -> pd.DataFrame:
        return self.rows[self.rows["sample_weight"] > 0]

    @cached_property
    def disliked(self) -> pd.DataFrame:
        return self.candidates[self.candidates["disliked"] > 0]

    @cached_property
    def undisliked(self) -> pd.DataFrame:
        return self.candidates[self.candidates["disliked"] == 0]

    def blind_to_links(self) -> "Sample":
        """Return the sample with all features from positive links at 0, so a fit ignores them."""
        return replace(self, rows=self.rows.assign(**dict.fromkeys(FROM_LINKS, 0.0)))

    def drawn(self, role: str) -> pd.DataFrame:
        return self.rows.merge(self.draws[self.draws["role"] == role], on=PAIR)

    def couples(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return two tables whose rows, side by side, are pairs that should get similar scores.

        The two pairs lead from two friends to the same user. Both must be unlinked, and each must
        be a training example or two links apart.
        """
        in_ps = pd.concat([self.drawn("uniform"), self.drawn("liked")]).set_index(PAIR).index
        halves = []
        for role in ("first", "second"):
            half = self.drawn(role)
            fits = half["weight"].notna() | (half["shortest_path"] == 2)
            fits |= half.set_index(PAIR).index.isin(in_ps)
            halves.append(half[fits & (half["shortest_path"] != 1)].set_index("couple"))
        whole = halves[0].index.intersection(halves[1].index).sort_values()
        return halves[0].loc[whole], halves[1].loc[whole]


@dataclass(frozen=True)
class Contrast:
    """A training set: examples of negative links with a `weight`, and of pairs with no such link.

    The first are `negatives`, and the second `missing`. The fit may use only `features`.
    """

    name: str
    features: list[str]
    negatives: pd.DataFrame
    missing: pd.DataFrame
    balanced: bool = True
    """Whether both classes get the same total weight, before the costs `fit.cp` and `fit.cn` apply.
    """


def against_uniform(sample: Sample, most: int) -> Contrast:
    """Return the paper's training set: pairs taken to be negative, and as many random unlinked
    ones.
    """
    negatives = sample.rows[sample.rows["negative"]][:most]
    uniform = sample.drawn("uniform")
    missing = uniform[uniform["weight"].isna() & (uniform["shortest_path"] != 1)]
    contrast = Contrast(
        "uniform", list(PAPER), negatives, missing[: len(negatives)], balanced=False
    )
    return _checked(contrast)


def against_likes(sample: Sample) -> Contrast:
    """Return a training set of the pairs taken to be negative, and of pairs that have only likes.

    The users of both kinds have met, so a fit cannot tell them apart by mere activity.
    """
    met = pd.concat([sample.drawn("liked"), sample.drawn("uniform")]).drop_duplicates(PAIR)
    calm = met[met["weight"].isna() & (met["disliked"] == 0) & (met["shortest_path"] != 1)]
    liked = calm[calm["role"] == "liked"]
    features = [name for name in INDIRECT if name != "likes_forward"]
    negatives = sample.rows[sample.rows["negative"] & (sample.rows["weight"] > 0)]
    return Contrast("likes", features, negatives, liked if len(liked) >= len(features) else calm)


def repeats_against_singles(sample: Sample) -> Contrast:
    """Return a training set of pairs with several dislikes, and of pairs with just one.

    A pair with one dislike is used only if `dst` has more than one post to dislike.
    """
    rows = sample.disliked
    repeated = rows[(rows["dislikes_forward"] > 1) & (rows["weight"] > 0)]
    single = rows[(rows["dislikes_forward"] <= 1) & (rows["dst_posts"] > 1)]
    return Contrast("repeats", INDIRECT, repeated, single)


def disliked_against_proposed(sample: Sample) -> Contrast:
    """Return a training set of the pairs that a search of the network has proposed.

    Those with a dislike stand for negative links, and the others for harmless pairs.
    """
    rows = sample.candidates
    rows = rows[rows["proposed"] & (rows["dst_posts"] > 0)]
    again = _uniform(rows[rows["disliked"] > 0]).assign(weight=1.0)
    return Contrast("proposed", WITHOUT_OWN_LINK, again, rows[rows["disliked"] == 0])


def known_against_unlisted(candidates: pd.DataFrame, features: list[str]) -> Contrast:
    """Return a training set of the known negative links, and of the other candidates.

    Many of the others are negative links too.
    """
    known = candidates[candidates["known"]]
    unlisted = candidates[~candidates["known"]]
    return Contrast("known", features, known.assign(weight=1.0), _uniform(unlisted))


def _uniform(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a uniform sample of the pairs, by thinning the kinds that were drawn more often."""
    return rows[rows["pair_hash"] < 1 / np.max(rows["sample_weight"].to_numpy(), initial=1)]


def _checked(contrast: Contrast) -> Contrast:
    if not (contrast.negatives["weight"] > 0).any():
        raise InputError(
            "No negative sample is left to learn from: each pair with a dislike was dropped for "
            "contradicting status theory, or has a weight of 0. Pass --no-refine or raise "
            "labels.tolerance to drop fewer, or change labels.reliability to weigh them otherwise."
        )
    if contrast.missing.empty:
        raise InputError(
            "Training compares the disliked pairs with random pairs of users, but every pair that "
            "was drawn has a link or seems negative. The network is too small or too dense."
        )
    return contrast
