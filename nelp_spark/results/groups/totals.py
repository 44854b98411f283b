"""Add up counts over all users. They are integers, so the order of adding cannot change them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import narwhals as nw
import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, to_arrow
from nelp_spark.method.batches import USER, Array, Batch, Rule

Amounts = Callable[[Array], Mapping[str, Array]]
"""A function from a batch of users to what they add to each named total, as an integer array."""


def add_up(
    engine: Engine, users: int, amounts: Amounts, names: Sequence[str], shape: tuple[int, ...]
) -> dict[str, Array]:
    """Call `amounts` on all users in batches, and return the sums of the arrays that it gives.

    `users` is the number of users. The result has an integer array of this `shape` for each of
    `names`. It takes one query.
    """
    rule = Rule(partial(_filled_cells, amounts), USER, dict.fromkeys(["cell", *names], pa.int64()))
    by_cell = engine.apply(rule, engine.every_user(users)).group_by("cell")
    sums = to_arrow(by_cell.agg(nw.col(*names).sum()))
    cells = sums["cell"].to_numpy()
    return {name: tally(cells, shape, sums[name].to_numpy()) for name in names}


def tally(cells: Array, shape: tuple[int, ...], amounts: Array | int = 1) -> Array:
    """Return an integer array of this `shape` in which each of `amounts` is added to its cell.

    `cells` has the positions in the flattened array. By default each adds 1, which gives counts.
    """
    sums = np.zeros(shape, np.int64)
    np.add.at(sums.reshape(-1), cells, amounts)
    return sums


def _filled_cells(amounts: Amounts, batch: Batch) -> Batch:
    parts = {name: part.ravel() for name, part in amounts(batch["user"]).items()}
    filled = np.flatnonzero(np.any(list(parts.values()), axis=0))
    return {"cell": filled} | {name: part[filled] for name, part in parts.items()}
