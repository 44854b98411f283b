"""Fit the linear models that score how likely a reply is to disagree.

The writers are split into groups (folds). Each fold gets a model that learned from the other folds'
replies, and so never saw the links of the writers it scores.

A model is a weighted sum of three scores: one from n-grams that tell replies to linked users from
other replies, one from n-grams learned from labelled comments, and one from the sentiment lexicon's
words. The three weights and the thresholds need held-out scores too, so they come from models that
leave out a second fold.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from sklearn.linear_model import LogisticRegression

from nelp_spark.stance.examples import FOLDS, Examples
from nelp_spark.stance.features import COLUMNS
from nelp_spark.stance.model import FoldModel
from nelp_spark.stance.thresholds import good_lexicon_ratio, thresholds

# scikit-learn's C. A link says far less about one reply than a label does.
LINKS_C = 0.1
LABELS_C = 2.0
BLEND_C = 0.1
TOLERANCE = 0.1

NgramWeights = dict[frozenset[int], np.ndarray]  # By the folds that were left out.


@dataclass(frozen=True)
class HeldOut:
    """Some examples, with scores from models that did not learn from them.

    `inputs` has three columns: the n-gram score learned from links, the one learned from labelled
    comments, and how negative the words are. `label` is -1 for an example that counts as
    disagreeing. `sentiment` is the lexicon's score of the whole text.
    """

    inputs: np.ndarray
    label: np.ndarray
    sentiment: np.ndarray


def fit_scorers(
    replies: Examples | None, labelled: Examples | None, seed: int
) -> tuple[tuple[FoldModel, ...], np.ndarray]:
    """Fit a linear model of disagreement for each cross-validation fold of the replies' writers.

    Return those models, and each labelled comment's score from a model that did not learn from it.
    """
    from_labels, label_scores = _learn_labels(labelled, seed)
    from_links = _learn_links(replies, seed) if replies else {frozenset([0]): np.zeros(COLUMNS)}
    scorers = []
    held_out_scores = []
    for fold in range(FOLDS if replies else 1):
        ngram_weights = np.column_stack([from_links[frozenset([fold])], from_labels])
        links = _held_out_links(replies, fold, from_links, from_labels) if replies else None
        labels = _held_out_labels(labelled, ngram_weights[:, 0], label_scores) if labelled else None
        blend = np.mean([_fit_blend(source) for source in (links, labels) if source], axis=0)
        scorer = _scorer(ngram_weights, blend, links, labels)
        scorers.append(scorer)
        held_out_scores.append(labels.inputs @ blend + scorer.intercept if labels else np.zeros(0))
    return tuple(scorers), np.mean(held_out_scores, axis=0)


def _learn_links(replies: Examples, seed: int) -> NgramWeights:
    left_out = [*combinations(range(FOLDS), 1), *combinations(range(FOLDS), 2)]
    return {frozenset(folds): _fit_ngrams(replies, folds, LINKS_C, seed) for folds in left_out}


def _learn_labels(labelled: Examples | None, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Learn n-gram weights from the labelled comments.

    Return the weights, and each comment's score from a model that did not learn from it.
    """
    if labelled is None:
        return np.zeros(COLUMNS), np.zeros(0)
    scores = np.zeros(len(labelled.label))
    for fold in range(FOLDS):
        rows = labelled.fold == fold
        scores[rows] = labelled.ngrams[rows] @ _fit_ngrams(labelled, (fold,), LABELS_C, seed)
    return _fit_ngrams(labelled, (), LABELS_C, seed), scores


def _fit_ngrams(examples: Examples, left_out: tuple[int, ...], c: float, seed: int) -> np.ndarray:
    rows = ~np.isin(examples.fold, left_out)
    against = examples.against[rows]
    weight = examples.weight[rows]
    if against.all() or not against.any():
        return np.zeros(COLUMNS)
    class_total = np.where(against, weight[against].sum(), weight[~against].sum())
    learner = LogisticRegression(
        C=c, solver="liblinear", dual=True, tol=TOLERANCE, fit_intercept=False, random_state=seed
    )
    learner.fit(examples.ngrams[rows], against, weight / class_total * len(weight) / 2)
    return learner.coef_[0]


def _held_out_links(
    replies: Examples, fold: int, from_links: NgramWeights, from_labels: np.ndarray
) -> HeldOut:
    """Return the replies outside `fold` with their held-out scores.

    Each is scored by a model that learned neither from `fold` nor from the reply's own fold.
    """
    link_scores = np.zeros(len(replies.label))
    for other in set(range(FOLDS)) - {fold}:
        rows = replies.fold == other
        link_scores[rows] = replies.ngrams[rows] @ from_links[frozenset([fold, other])]
    inputs = np.column_stack([link_scores, replies.ngrams @ from_labels, replies.negativity])
    rows = replies.fold != fold
    return HeldOut(inputs[rows], replies.label[rows], replies.sentiment[rows])


def _held_out_labels(labelled: Examples, from_links: np.ndarray, scores: np.ndarray) -> HeldOut:
    inputs = np.column_stack([labelled.ngrams @ from_links, scores, labelled.negativity])
    return HeldOut(inputs, labelled.label, labelled.sentiment)


def _fit_blend(source: HeldOut) -> np.ndarray:
    """Return a weight for each of the three scores in `source.inputs`, by logistic regression.

    Their weighted sum predicts disagreement. A score that would get a negative weight gets 0.
    """
    if len(np.unique(source.label < 0)) < 2:
        return np.zeros(source.inputs.shape[1])
    spread = source.inputs.std(axis=0)
    spread[spread < 1e-9] = 1
    standard = (source.inputs - source.inputs.mean(axis=0)) / spread
    learner = LogisticRegression(C=BLEND_C, class_weight="balanced")
    learner.fit(standard, source.label < 0)
    return np.maximum(learner.coef_[0], 0) / spread


def _scorer(
    ngram_weights: np.ndarray, blend: np.ndarray, links: HeldOut | None, labels: HeldOut | None
) -> FoldModel:
    # Where the lexicon is good, dislikes must be as rare along links as its own are.
    least_ratio = good_lexicon_ratio(links.sentiment, links.label > 0) if links else 0.0
    sources = [source for source in (links, None if least_ratio else labels) if source]
    source = max(sources, key=lambda source: _evidence(source.inputs @ blend, source.label))
    scores = source.inputs @ blend
    like_below, dislike_above = thresholds(scores - scores.mean(), source.label, least_ratio)
    weights = ngram_weights @ blend[:2]
    scale = float(np.abs(weights).max()) / np.iinfo(np.int8).max or 1.0
    return FoldModel(
        ngram_weights=np.round(weights / scale).astype(np.int8),
        ngram_scale=scale,
        lexicon_weight=float(blend[2]),
        intercept=-float(scores.mean()),
        like_below=like_below,
        dislike_above=dislike_above,
    )


def _evidence(scores: np.ndarray, label: np.ndarray) -> float:
    """Return how well the scores predict disagreement: correlation(scores, -label) * sqrt(n)."""
    if np.ptp(scores) == 0 or np.ptp(label) == 0:
        return 0.0
    return float(np.corrcoef(scores, -label)[0, 1] * np.sqrt(len(label)))
