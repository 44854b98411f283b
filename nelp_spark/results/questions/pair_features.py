"""Compute a run's features and score for each pair of users in a caller's data frame."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from nelp_spark.errors import InputError
from nelp_spark.method.batches import Array, Floats, Rule
from nelp_spark.method.id_index import IdIndex
from nelp_spark.method.shared_table import SharedTable
from nelp_spark.results.runs.given_pairs import GivenPairs
from nelp_spark.results.runs.kept_site import kept_site
from nelp_spark.results.runs.opening import StoredRun

ForEachBatch: TypeAlias = Callable[[Callable[[Array], None], list[Array]], Iterable[None]]
"""Calls a function on each batch of rows, as `map` does."""


@dataclass(frozen=True)
class DescribedPairs:
    """The features and scores of some pairs of users, in the order in which they were given.

    `features` has a row for each pair and a column for each feature. A pair's features and score
    are NaN if an id is missing or unknown to the run, or if both ids are the same user.
    """

    features: Floats
    scores: Floats
    is_known: Array
    """Whether the pair is one of the negative links that the run was given."""


@dataclass(frozen=True)
class PairDescriber:
    """Computes features and scores for any pairs of a run's users, as the run itself did.

    For a run on Spark, it can be sent to the executors.
    """

    table: SharedTable
    predicting: Rule
    names: list[str]
    """The names of the features, in their order."""

    @classmethod
    def of(cls, run: StoredRun, table: SharedTable) -> "PairDescriber":
        """Return the describer of a run, which reads the run's table `graph` through `table`."""
        site = kept_site(run, table)
        return cls(table, site.features.then(site.predictions), run.saved.model.stored_features)

    def numbered(self, pairs: pd.DataFrame) -> GivenPairs:
        """Return the pairs, with the run's number for each id in the columns `src` and `dst`."""
        return GivenPairs.of(IdIndex.of(self.table), pairs)

    def describe(self, pairs: GivenPairs, for_each: ForEachBatch = map) -> DescribedPairs:
        count = len(pairs.frame)
        described = DescribedPairs(
            features=np.full((count, len(self.names)), np.nan),
            scores=np.full(count, np.nan),
            is_known=np.zeros(count, bool),
        )

        def fill(rows: Array) -> None:
            found = self.predicting.function(pairs.at(rows))
            described.features[rows] = found["features"].flatten().to_numpy().reshape(len(rows), -1)
            described.scores[rows] = found["score"]
            described.is_known[rows] = found["known"]

        list(for_each(fill, pairs.batches()))
        return described


def features_and_scores(
    describer: PairDescriber, names: list[str], way_out: str | None, part: pd.DataFrame
) -> tuple[Floats, Floats]:
    """Return a matrix of the features `names`, and an array of scores, for the pairs in `part`.

    A pair gets NaN unless it joins two different users of the run. If `way_out` is given, such a
    pair raises an InputError instead, and `way_out` is the advice that ends its message.
    """
    pairs = describer.numbered(part)
    if way_out and not pairs.is_valid.all():
        raise InputError(f"{pairs.first_fault()} {way_out}")
    described = describer.describe(pairs)
    columns = [describer.names.index(name) for name in names]
    return described.features.take(columns, axis=1), described.scores
