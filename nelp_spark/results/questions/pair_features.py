"""The features and the score of each pair in a caller's frame. Both transformers rest on this."""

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
    """A row for each given pair, in their order. One that is not valid has NaN throughout."""

    features: Floats
    scores: Floats
    is_known: Array
    """Whether the pair is one of the negative links that the run was given."""


@dataclass(frozen=True)
class PairDescriber:
    """Applies a run's own rules to any pairs. For a run on Spark, it can be sent to executors."""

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
        """Look up the users in the columns `src` and `dst`."""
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
    """Return the features `names` and the scores of some part of a table of pairs.

    A pair that is not valid gets NaN, or with a `way_out` raises an InputError that ends with it.
    """
    pairs = describer.numbered(part)
    if way_out and not pairs.is_valid.all():
        raise InputError(f"{pairs.first_fault()} {way_out}")
    described = describer.describe(pairs)
    columns = [describer.names.index(name) for name in names]
    return described.features.take(columns, axis=1), described.scores
