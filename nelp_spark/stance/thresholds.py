"""Choose the thresholds at which a reply's score becomes a like or a dislike.

No true negative link is read. Replies to users whom the writer links to, and replies to others, are
both mixes of agreement and disagreement, in unknown shares. Whatever the shares, a score is more
common in the second mix exactly where it is more common among the replies that disagree. So the
threshold that best separates the two mixes also best separates disagreement from agreement.
"""

import numpy as np

from nelp_spark.stance.model import lexicon_values

# A threshold that no score reaches. JSON has no infinity.
NEVER = 1e9
# A difference must be this many standard errors to count, which leaves a neutral band.
STANDARD_ERRORS = 3
# The lexicon is good on a site if its dislikes are this much more common off links than on them.
GOOD_LEXICON_RATIO = 1.5
# With a smaller share of dislikes than this, the site is not in the lexicon's language.
MIN_LEXICON_DISLIKES = 0.02


def thresholds(scores: np.ndarray, label: np.ndarray, least_ratio: float) -> tuple[float, float]:
    """Return two thresholds: a score below the first is a like, and above the second a dislike.

    `label` is -1 for a reply that disagrees, and 1 for one that agrees. The second threshold
    separates the replies that disagree from all others, and the first those that agree. Scores
    above the second must be `least_ratio` times as frequent among disagreeing replies as others.
    """
    dislike = _separating_cut(scores, label < 0, least_ratio)
    like = -_separating_cut(-scores, label > 0, 0)
    return min(like, dislike), dislike


def good_lexicon_ratio(sentiment: np.ndarray, linked: np.ndarray) -> float:
    """Return the lexicon's share of dislikes between unlinked users, over that between linked ones.

    Return 0 if the lexicon does badly on this site: the ratio is at most `GOOD_LEXICON_RATIO`, or
    it finds hardly any dislikes. Replies whose `sentiment` score is NaN are left out.
    """
    asked = ~np.isnan(sentiment)
    disliked = lexicon_values(sentiment) < 0
    off = disliked[asked & ~linked]
    along = disliked[asked & linked]
    if off.sum() <= MIN_LEXICON_DISLIKES * len(off):
        return 0.0
    # One more dislike along links keeps the ratio finite.
    ratio = off.mean() * (len(along) + 1) / (along.sum() + 1)
    return float(ratio) if ratio > GOOD_LEXICON_RATIO else 0.0


def _separating_cut(scores: np.ndarray, wanted: np.ndarray, least_ratio: float) -> float:
    """Return the cut t that maximises P(score > t | wanted) - ratio * P(score > t | not wanted).

    `ratio` is `least_ratio`, or more if the samples are small. With no gain, the cut is `NEVER`.
    """
    if wanted.all() or not wanted.any():
        return NEVER
    sizes = wanted.sum(), (~wanted).sum()
    noise = np.sqrt(1 / sizes[0] + 1 / sizes[1])
    ratio = max(1 + STANDARD_ERRORS * noise, least_ratio)
    levels, level = np.unique(-scores, return_inverse=True)
    gains = np.cumsum(np.bincount(level, np.where(wanted, 1 / sizes[0], -ratio / sizes[1])))
    best = gains.argmax()
    return float(-levels[best : best + 2].mean()) if gains[best] > 0 else NEVER
