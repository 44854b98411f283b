"""Batches of rows as NumPy columns, and rules: the functions that both engines apply to them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Batch = Mapping[str, Any]

USER = {"user": pa.int32()}
PAIRS = {"src": pa.int32(), "dst": pa.int32()}
# A rule may walk far from each user, and does little for each row of another table.
USERS_PER_BATCH = 2_000
ROWS_PER_BATCH = 25_000


@dataclass(frozen=True)
class Rule:
    """A function from a batch of rows to other rows, which either engine can run in parallel.

    It gets only the columns `reads`, and must return `columns`. Its results, taken together, must
    not depend on how the rows were cut into batches.
    """

    function: Callable[[Batch], Batch]
    reads: Collection[str]
    columns: Mapping[str, pa.DataType]

    @property
    def schema(self) -> pa.Schema:
        return pa.schema(self.columns)

    @property
    def batch_rows(self) -> int:
        return USERS_PER_BATCH if self.reads == USER else ROWS_PER_BATCH

    def apply(self, rows: pa.Table) -> pa.Table:
        found = self.function(as_arrays(rows.select(list(self.reads))))
        return pa.table([found[name] for name in self.columns], schema=self.schema)

    def then(self, other: "Rule") -> "Rule":
        """Return one rule that gives this one's results to `other`, with no table between them."""
        return Rule(partial(_in_turn, self, other), self.reads, other.columns)


def keeping(columns: Mapping[str, pa.DataType]) -> Rule:
    """Return a `Rule` (a function over batches of rows) that keeps just these columns."""
    return Rule(dict, columns, columns)


def as_arrays(rows: pa.Table) -> dict[str, Array | pa.ChunkedArray]:
    """Return each column as a NumPy array. A column of lists stays in Arrow."""
    return {
        name: column if pa.types.is_list(column.type) else column.to_numpy()
        for name, column in zip(rows.column_names, rows.columns, strict=True)
    }


def where(batch: Batch, chosen: Array) -> dict[str, Array]:
    """Return the rows that a mask, or a list of positions, chooses."""
    return {name: column[chosen] for name, column in batch.items()}


def stacked(*batches: Batch) -> dict[str, Array]:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def pair_keys(src: Array, dst: Array) -> Array:
    """Return one integer for each pair, which sorts as the pairs do."""
    return src.astype(np.int64) << 32 | dst


def best_pairs(pairs: Batch, score: str, count: int) -> dict[str, Array]:
    """Return the `count` pairs that are highest in the column `score`, the best first.

    Ties go to the lowest user numbers.
    """
    scores = pairs[score]
    if len(scores) > count > 0:
        pairs = where(pairs, scores >= np.partition(scores, -count)[-count])
    return where(pairs, np.lexsort((pairs["dst"], pairs["src"], -pairs[score]))[:count])


def _in_turn(first: Rule, second: Rule, batch: Batch) -> Batch:
    found = first.function(batch)
    return second.function({name: found[name] for name in second.reads})
