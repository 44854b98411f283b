"""What a recommender from the `implicit` library makes of the known negative links alone."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from nelp_spark.method.batches import Array

# A baseline keeps this many of each user's best pairs, which is more than it can use.
PAIRS_PER_USER = 1_000
USERS_PER_BATCH = 1_000
# The factors, the regularisation and the confidence in a known link.
ALS_SETTINGS = ((64, 100, 20), (128, 100, 20), (256, 100, 20))
NEIGHBOURS = 2_000

RowScores = Callable[[slice], Array]
"""Returns some rows of the matrix of all scores."""


def recommenders(links: pd.DataFrame, known: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Return each recommender's AP on the true links that are not known, and its best F1."""
    # They give no score to a user with no known link, so the matrices leave those out.
    sources = pd.Index(known["src"].unique())
    targets = pd.Index(known["dst"].unique())

    def matrix(pairs: pd.DataFrame) -> sparse.csr_matrix:
        rows = sources.get_indexer(pairs["src"])
        columns = targets.get_indexer(pairs["dst"])
        inside = (rows >= 0) & (columns >= 0)
        entries = (np.ones(inside.sum(), np.float32), (rows[inside], columns[inside]))
        return sparse.csr_matrix(entries, (len(sources), len(targets)))

    to_oneself = pd.DataFrame({"src": sources, "dst": sources})
    barred = matrix(pd.concat([known, links, to_oneself]))
    true_links = len(truth[["src", "dst"]].drop_duplicates()) - len(known)
    return pd.DataFrame(
        {"recommender": name, **_at_best_cutoff(scores, barred, matrix(truth), true_links)}
        for name, scores in _fitted(matrix(known))
    )


def _fitted(known: sparse.csr_matrix) -> Iterator[tuple[str, RowScores]]:
    from implicit.als import AlternatingLeastSquares
    from implicit.nearest_neighbours import CosineRecommender, ItemItemRecommender

    given = np.asarray(known.sum(axis=1)).ravel()
    received = np.asarray(known.sum(axis=0)).ravel()
    yield "product of degrees", lambda rows: np.outer(given[rows], received)
    for name, kind in (("counts", ItemItemRecommender), ("cosine", CosineRecommender)):
        neighbours = kind(K=NEIGHBOURS)
        neighbours.fit(known.astype(float), show_progress=False)
        yield f"item neighbours, by {name}", _product(known, neighbours.similarity)
    for factors, regularization, alpha in ALS_SETTINGS:
        als = AlternatingLeastSquares(factors, regularization, alpha, random_state=0)
        als.fit(known, show_progress=False)
        yield f"ALS, {factors} factors", _product(als.user_factors, als.item_factors.T)


def _product(left: Array | sparse.csr_matrix, right: Array | sparse.csr_matrix) -> RowScores:
    def scores_of(rows: slice) -> Array:
        product = left[rows] @ right
        return product if isinstance(product, np.ndarray) else product.toarray()

    return scores_of


def _at_best_cutoff(
    scores_of: RowScores, barred: sparse.csr_matrix, truth: sparse.csr_matrix, true_links: int
) -> dict[str, float]:
    scores = []
    hits = []
    for start in range(0, barred.shape[0], USERS_PER_BATCH):
        rows = slice(start, start + USERS_PER_BATCH)
        some = np.asarray(scores_of(rows), np.float32)
        some[barred[rows].nonzero()] = 0
        keep = min(PAIRS_PER_USER, some.shape[1] - 1)
        chosen = some > np.maximum(np.partition(some, -keep - 1)[:, -keep - 1, None], 0)
        scores.append(some[chosen])
        hits.append(truth[rows].astype(bool).toarray()[chosen])
    ranked = np.concatenate(hits)[np.argsort(-np.concatenate(scores), kind="stable")]
    found = np.cumsum(ranked)
    ranks = np.arange(1, len(ranked) + 1)
    return {
        "AP": float((found / ranks)[ranked].sum() / true_links),
        "best F1": float(np.max(2 * found / (ranks + true_links))),
    }
