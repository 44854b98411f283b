"""Decide whether replies are scored by the learned model or by the sentiment lexicon alone.

The two are compared on examples that the model did not learn from.
"""

from dataclasses import dataclass, field

import numpy as np
from sklearn.metrics import roc_auc_score

from nelp_spark.stance.examples import Examples
from nelp_spark.stance.model import FoldModel, lexicon_values
from nelp_spark.stance.thresholds import good_lexicon_ratio

# The lead, in standard errors, that the learned model needs. Labels get the benefit of the doubt.
LEAD_NEEDED = {"links": 3, "labels": 0}
# The most of the learned dislikes that may be likes to a lexicon that is good on the site.
MAX_PRAISE_SHARE = 0.25


@dataclass(frozen=True)
class Trial:
    """How well the learned model and the sentiment lexicon find disagreement in held-out texts."""

    learned_auc: float
    lexicon_auc: float
    standard_error: float  # Of the AUC that a coin would get.

    @property
    def lead(self) -> float:
        """The learned model's AUC minus the lexicon's (or 0.5, if higher), in standard errors."""
        return (self.learned_auc - max(self.lexicon_auc, 0.5)) / self.standard_error


@dataclass(frozen=True)
class StanceChoice:
    """Whether replies are scored by the learned model or by the sentiment lexicon, and why.

    `trials` compares the two on the site's replies ("links") and on labelled comments ("labels").
    """

    learned: bool = False
    lexicon_is_good: bool = False
    trials: dict[str, Trial] = field(default_factory=dict)


def choose(
    scorers: tuple[FoldModel, ...],
    links: Examples | None,
    labels: Examples | None,
    label_scores: np.ndarray,
) -> StanceChoice:
    """Return whether to score replies by the learned model or by the sentiment lexicon alone.

    The model is chosen if its held-out AUC beats the lexicon's by `LEAD_NEEDED` standard errors,
    either on the site's replies (`links`) or on the labelled comments (`labels`). If the lexicon
    already finds clearly more dislikes between unlinked users than linked ones, only the site's
    replies count, and the model must also pass `_finds_more` and not `_dislikes_praise`.
    """
    trials = {"labels": _trial(labels, label_scores)} if labels else {}
    if links:
        scores, values = _cross_fitted(scorers, links)
        trials["links"] = _trial(links, scores)
        if good_lexicon_ratio(links.sentiment, ~links.against):
            better = trials["links"].lead > LEAD_NEEDED["links"] and _finds_more(links, values)
            return StanceChoice(
                better and not _dislikes_praise(links, values, labels), True, trials
            )
    leads = any(trial.lead > LEAD_NEEDED[source] for source, trial in trials.items())
    return StanceChoice(leads, False, trials)


def _cross_fitted(scorers: tuple[FoldModel, ...], links: Examples) -> tuple[np.ndarray, np.ndarray]:
    scores = np.zeros(len(links.fold))
    values = np.zeros(len(links.fold), np.int8)
    for fold, scorer in enumerate(scorers):
        rows = links.fold == fold
        scores[rows] = scorer.scores(links.ngrams[rows], links.negativity[rows])
        values[rows] = scorer.values(scores[rows])
    return scores, values


def _trial(examples: Examples, scores: np.ndarray) -> Trial:
    """Return the AUCs with which the model's `scores` and the lexicon tell disagreeing texts apart.

    Disagreeing examples are compared with agreeing ones, or with neutral ones if none agrees.
    """
    rows = ~np.isnan(examples.sentiment)
    if (examples.label[rows] > 0).any():
        rows &= examples.label != 0
    against = examples.against[rows]
    return Trial(
        learned_auc=float(roc_auc_score(against, scores[rows])),
        lexicon_auc=float(roc_auc_score(against, -examples.sentiment[rows])),
        standard_error=float(np.sqrt((1 / against.sum() + 1 / (~against).sum()) / 12)),
    )


def _finds_more(links: Examples, values: np.ndarray) -> bool:
    """Return whether the dislikes that the model finds beyond the lexicon's look real.

    They do if it adds more of them between users with no positive link than between linked users.
    """
    asked = ~np.isnan(links.sentiment)
    extra = (values < 0).astype(int) - (lexicon_values(links.sentiment) < 0)
    return bool(extra[asked & links.against].mean() > extra[asked & ~links.against].mean())


def _dislikes_praise(links: Examples, values: np.ndarray, labels: Examples | None) -> bool:
    """Return whether the lexicon reads too many of the model's dislikes as positive texts.

    The limit on their share is `MAX_PRAISE_SHARE`, plus the same share among the comments that are
    labelled as disagreeing. On a site of feedback, faint praise is rare between linked users too,
    so a model that learns from links alone may take it for blame.
    """
    explained = _praise_share(labels.sentiment[labels.against]) if labels else 0.0
    return _praise_share(links.sentiment[values < 0]) > explained + MAX_PRAISE_SHARE


def _praise_share(sentiment: np.ndarray) -> float:
    return float((lexicon_values(sentiment) > 0).sum() / max((~np.isnan(sentiment)).sum(), 1))
