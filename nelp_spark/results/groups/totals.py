"""Sums over all users. They are integers, so batches and their order cannot change them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import narwhals as nw
import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, to_arrow
from nelp_spark.method.batches import USER, Array, Batch, Rule

Amounts = Callable[[Array], Mapping[str, Array]]
"""Takes a batch of users, and returns what they add to each total: integers of a fixed shape."""


def add_up(
    engine: Engine, users: int, amounts: Amounts, names: Sequence[str], shape: tuple[int, ...]
) -> dict[str, Array]:
    """Return, for each of `names`, the sum of `amounts` over all users. It takes one query."""
    rule = Rule(partial(_filled_cells, amounts), USER, dict.fromkeys(["cell", *names], pa.int64()))
    by_cell = engine.apply(rule, engine.every_user(users)).group_by("cell")
    sums = to_arrow(by_cell.agg(nw.col(*names).sum()))
    cells = sums["cell"].to_numpy()
    return {name: tally(cells, shape, sums[name].to_numpy()) for name in names}


def tally(cells: Array, shape: tuple[int, ...], amounts: Array | int = 1) -> Array:
    """Add up `amounts` by their flat position in an array of this shape."""
    sums = np.zeros(shape, np.int64)
    np.add.at(sums.reshape(-1), cells, amounts)
    return sums


def _filled_cells(amounts: Amounts, batch: Batch) -> Batch:
    parts = {name: part.ravel() for name, part in amounts(batch["user"]).items()}
    filled = np.flatnonzero(np.any(list(parts.values()), axis=0))
    return {"cell": filled} | {name: part[filled] for name, part in parts.items()}
