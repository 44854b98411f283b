"""Learn from known negative links, which are a sample of the true ones."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_expit

from nelp_spark.method.batches import Floats
from nelp_spark.model import samples
from nelp_spark.model.cutoff import THRESHOLD, Estimate, cut_for
from nelp_spark.model.learner import Learner
from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.samples import Sample

# The share that is known shows only faintly in the data: expect it within a sixth of the guess.
SHARE_PRIOR = 20


def with_known(
    estimate: Estimate, sample: Sample, learner: Learner
) -> tuple[Estimate, float, float]:
    """Return scores that have learnt from the known negative links, their cut-off, and a share.

    The share is that of all negative links which is known. The scores are the log-odds that any
    other pair is a negative link. They mix `estimate` with an SVM that is fitted to the known
    links, whose part runs from 0 to 1 with how far it beats chance. The number of flags moves by
    the same part.
    """
    rows = sample.candidates
    given = learner.fit.known_share
    learnt, trust = learner.learn(samples.known_against_unlisted(rows))
    share = given or min(sample.site.known / estimate.links, 0.5)
    weights = rows["sample_weight"]
    learnt = learnt.levelled(rows, min(weights[rows["known"]].sum() / share, weights.sum() / 2))
    mixed = [
        score * (1 - trust) + learnt * trust for score in (estimate.disliked, estimate.undisliked)
    ]
    scores = Estimate(mixed[0], mixed[1], 0).scores(rows)
    slope, offset, share = _fit_listing(scores, rows, share, is_given=given is not None)
    unlisted = LinearScore(offset=offset + float(np.log(max(1 - share, 1e-3))))
    disliked, undisliked = (score * slope + unlisted for score in mixed)
    moved = Estimate(disliked, undisliked, sample.site.known * (1 / share - 1))
    others = rows[~rows["known"]]
    weights = others["sample_weight"].to_numpy()
    scores = moved.scores(others)
    threshold = moved.best_threshold(others)
    if len(sample.disliked) and len(others) and learner.fit.contrast != "uniform":
        before = weights[estimate.scores(others) >= THRESHOLD].sum()
        after = weights[scores >= threshold].sum()
        threshold = cut_for(scores, weights, before ** (1 - trust) * after**trust / weights.sum())
    return moved, threshold, share


def _fit_listing(
    scores: Floats, rows: pd.DataFrame, likely: float, is_given: bool
) -> tuple[float, float, float]:
    """Return the slope, offset and share that best explain which pairs are known negative links.

    A pair's chance of being known is share * sigmoid(slope * score + offset). The share stays near
    `likely`, or at it if it `is_given`. The scores are log-odds already, so a few known links leave
    them nearly as they are.
    """
    known = rows["known"].to_numpy()
    weights = rows["sample_weight"].to_numpy()
    centre = np.log(likely)

    def loss(guess: Floats) -> float:
        slope, offset, log_share = guess
        listed = log_share + log_expit(slope * scores + offset)
        fits = np.where(known, listed, np.log1p(1e-12 - np.exp(listed)))
        prior = 2 * (slope - 1) ** 2 + offset**2 / 2 + SHARE_PRIOR * (log_share - centre) ** 2
        return float(prior - weights @ fits)

    shares = (centre, centre) if is_given else (centre - 4, 0)
    slope, offset, log_share = minimize(
        loss, [1, 0, centre], bounds=[(0.05, 8), (-12, 12), shares]
    ).x
    return float(slope), float(offset), float(np.exp(log_share))
