"""Choose PS, NS and the couples from the sampled pairs, and the features that the SVM may see."""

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


@dataclass(frozen=True)
class Sample:
    """The part of the data that reaches the driver."""

    rows: pd.DataFrame
    """Features, in random order. `sample_weight` is how many candidates a row represents, or 0;
    `negative` marks a uniform sample of NS; `weight` is W, or NaN outside NS."""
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
        """Return the sample with `FROM_LINKS` at 0, so that an SVM gives those no weight."""
        return replace(self, rows=self.rows.assign(**dict.fromkeys(FROM_LINKS, 0.0)))

    def drawn(self, role: str) -> pd.DataFrame:
        return self.rows.merge(self.draws[self.draws["role"] == role], on=PAIR)

    def couples(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give both halves of the couples whose pairs are each in NS, in PS or two hops apart."""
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
    """What the SVM learns to tell apart: `negatives` (NS, with a `weight`) from `missing` (PS)."""

    name: str
    features: list[str]
    negatives: pd.DataFrame
    missing: pd.DataFrame
    balanced: bool = True
    """Whether the two classes get the same total weight before Cp and Cn."""


def against_uniform(sample: Sample, most: int) -> Contrast:
    """Return the paper's training set: negative samples and as many random unlinked pairs."""
    negatives, uniform = sample.rows[sample.rows["negative"]][:most], sample.drawn("uniform")
    missing = uniform[uniform["weight"].isna() & (uniform["shortest_path"] != 1)]
    return _checked(Contrast("uniform", list(PAPER), negatives, missing[: len(negatives)], False))


def against_likes(sample: Sample) -> Contrast:
    """Return a training set of negative samples and of pairs that have likes alone.

    The users of both kinds have met, so the SVM cannot tell them apart by mere activity.
    """
    met = pd.concat([sample.drawn("liked"), sample.drawn("uniform")]).drop_duplicates(PAIR)
    calm = met[met["weight"].isna() & (met["disliked"] == 0) & (met["shortest_path"] != 1)]
    liked = calm[calm["role"] == "liked"]
    features = [name for name in INDIRECT if name != "likes_forward"]
    negatives = sample.rows[sample.rows["negative"] & (sample.rows["weight"] > 0)]
    return Contrast("likes", features, negatives, liked if len(liked) >= len(features) else calm)


def repeats_against_singles(sample: Sample) -> Contrast:
    """Return a training set of pairs with several dislikes, and of pairs with just one.

    A single dislike counts only if it could have been repeated.
    """
    rows = sample.disliked
    repeated = rows[(rows["dislikes_forward"] > 1) & (rows["weight"] > 0)]
    single = rows[(rows["dislikes_forward"] <= 1) & (rows["dst_posts"] > 1)]
    return Contrast("repeats", INDIRECT, repeated, single)


def disliked_against_proposed(sample: Sample) -> Contrast:
    """Return a training set of the proposed pairs: those with a dislike, and the others."""
    rows = sample.candidates
    rows = rows[rows["proposed"] & (rows["dst_posts"] > 0)]
    again = _uniform(rows[rows["disliked"] > 0]).assign(weight=1.0)
    return Contrast("proposed", WITHOUT_OWN_LINK, again, rows[rows["disliked"] == 0])


def known_against_unlisted(candidates: pd.DataFrame) -> Contrast:
    """Return a training set of the known negative links, and of the other candidates.

    Many of the others are negative links too.
    """
    known, unlisted = candidates[candidates["known"]], candidates[~candidates["known"]]
    features = [*WITHOUT_OWN_LINK, "dislikes_forward", "disliked", *KNOWN]
    return Contrast("known", features, known.assign(weight=1.0), _uniform(unlisted))


def _uniform(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a uniform sample of the pairs, by thinning the kinds that were drawn more often."""
    return rows[rows["pair_hash"] < 1 / np.max(rows["sample_weight"].to_numpy(), initial=1)]


def _checked(contrast: Contrast) -> Contrast:
    if not (contrast.negatives["weight"] > 0).any():
        raise InputError(
            "No negative sample is left to learn from: each one violates status or weighs 0. "
            "Raise labels.tolerance, pass --no-refine, or change labels.reliability."
        )
    if contrast.missing.empty:
        raise InputError(
            "Every random pair of users has a link or is a negative sample: nothing to compare."
        )
    return contrast
