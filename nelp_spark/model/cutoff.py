"""Decide how many pairs to flag, when no negative link is known.

The pairs with a dislike and those with none are ranked apart. Each ranking is then shifted so that
one threshold serves for both.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from nelp_spark.method.batches import Floats
from nelp_spark.method.site import Site
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.priors import Priors
from nelp_spark.model.ranking import Terms, weighted_sum
from nelp_spark.model.samples import Sample

# One more flag raises F1 just when its chance is above half of F1. On real sites F1 is about 0.3,
# so each ranking is shifted until its cut-off lies at these log-odds.
THRESHOLD = float(logit(0.15))
# A cut-off above or below all sampled scores keeps this distance, for the pairs of later days.
MARGIN = 0.25
# Negative links for each positive one, in the paper's two networks.
NEGATIVE_PER_POSITIVE = 0.25


@dataclass(frozen=True)
class Estimate:
    """The log-odds of a negative link, for the disliked pairs and for the others."""

    disliked: LinearScore
    undisliked: LinearScore
    links: float
    """How many negative links are left to find, among the candidates or not."""

    def scores(self, rows: pd.DataFrame) -> Floats:
        return np.where(rows["disliked"] > 0, self.disliked(rows), self.undisliked(rows))

    def best_threshold(self, rows: pd.DataFrame) -> float:
        """Return the lowest score to flag, so that the expected F1 on these candidates is highest.

        One more flag raises F1 just when its chance exceeds half of F1, so the result is logit(best
        F1 / 2).
        """
        scores = self.scores(rows)
        order = np.argsort(-scores, kind="stable")
        weights = rows["sample_weight"].to_numpy()
        hits = np.cumsum((weights * expit(scores))[order])
        flagged = np.cumsum(weights[order])
        f1 = np.max(2 * hits / (flagged + max(self.links, hits.max(initial=0))), initial=1e-12)
        return float(logit(f1 / 2))


def shares_to_flag(
    site: Site, trust: float, undisliked: float, priors: Priors
) -> tuple[float, float]:
    """Return two shares to flag: of the pairs with a dislike, and of the candidates with none.

    `undisliked` is the number of candidates with no dislike.

    The first share is min(1, k * users / disliked pairs) ** trust. k lies between the two
    `priors.flags_per_user`, and is higher where users spare their friends their dislikes. `trust`
    runs from 0 to 1 with how far the ranking beats chance, so a ranking that does not drops no
    pair. With a half-life, the share is at most that of the pairs whose dislikes are recent.

    Of the others, links * (a + b * (1 - reach)^2) are flagged, and at most a fifth. a and b are
    `priors.flags_per_link`, and reach is the share of links that end at a user with a post. A site
    with too few links is taken to have disliked pairs / `NEGATIVE_PER_POSITIVE` of them.
    """
    per_user = np.interp(site.avoidance, (0, 1), priors.flags_per_user)
    always, unreached = priors.flags_per_link
    links = site.neg_in / NEGATIVE_PER_POSITIVE if site.has_too_few_links else site.links
    others = links * (always + unreached * (1 - site.reach) ** 2)
    disliked = min(1.0, per_user * site.users / max(site.neg_in, 1)) ** trust
    recent = site.recent / max(site.neg_in, 1)
    return min(float(disliked), recent), min(others / max(undisliked, 1), 0.2)


def label_free_estimate(sample: Sample, terms: Terms, priors: Priors) -> Estimate:
    """Return the scoring functions for pairs with and without a dislike, using no known links.

    Each is shifted so that the share of its pairs that is to be flagged scores `THRESHOLD` or more.
    """
    site = sample.site
    others = sample.undisliked
    shares = shares_to_flag(site, terms.trust, others["sample_weight"].sum(), priors)
    disliked = _cut_at(weighted_sum(terms.disliked, priors.disliked), sample.disliked, shares[0])
    undisliked = _cut_at(weighted_sum(terms.undisliked, priors.undisliked), others, shares[1])
    links = max(
        NEGATIVE_PER_POSITIVE * max(site.links, 1), disliked.expected(sample.disliked).sum()
    )
    return Estimate(disliked, undisliked, float(links))


def _cut_at(score: LinearScore, rows: pd.DataFrame, share: float) -> LinearScore:
    """Return `score` plus a constant, so that about `share` of the `rows` reach `THRESHOLD`."""
    if rows.empty:  # Only `predict` will meet such pairs, and nothing here speaks for them.
        return score + LinearScore(offset=float(logit(0.001)))
    cut = cut_for(score(rows), rows["sample_weight"].to_numpy(), share)
    return score + LinearScore(offset=THRESHOLD - cut)


def cut_for(scores: Floats, weights: Floats, share: float) -> float:
    """Return the score above which lies about `share` of the pairs, each counted by its weight.

    Pairs with the same score stay on the same side.
    """
    tied = pd.Series(weights).groupby(scores.round(9)).sum()[::-1]
    values = tied.index.to_numpy()
    above = np.r_[0, tied.cumsum()] / tied.sum()
    cuts = np.r_[values[0] + MARGIN, (values[:-1] + values[1:]) / 2, values[-1] - MARGIN]
    return float(cuts[np.argmin(abs(above - share))])
