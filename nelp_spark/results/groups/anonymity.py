"""Merge small groups into "(others)", so that no count is about only a few users."""

from collections.abc import Collection

import numpy as np

from nelp_spark.method.batches import Array
from nelp_spark.results.groups.grouping import Grouping, renumbered


def anonymous(
    grouping: Grouping, least: int, sizes: Array | None = None, joined: Collection[str] = ()
) -> Grouping:
    """Return the groups such that each, and the pool too, has at least `least` users or none.

    The pool is "(others)". If it is too small it takes in the smallest group: were it just left
    out, its counts would be the run's totals less those shown. `sizes` has a row of group sizes
    for each run that must be protected. The groups in `joined` are pooled in any case, because an
    earlier table has pooled them.
    """
    sizes = grouping.sizes[None] if sizes is None else sizes

    def too_few(users: Array) -> Array:
        return np.asarray(((users > 0) & (users < least)).any(axis=0))

    pooled = too_few(sizes)
    pooled[-1] = True
    hosts = [at for at, name in enumerate(grouping.named) if name in joined and not pooled[at]]
    pooled[hosts] = True
    for at in np.argsort(-sizes[-1], kind="stable")[::-1]:
        if not pooled[at] and too_few(sizes[:, pooled].sum(axis=1)):
            pooled[at] = True
            hosts.append(at)
    numbers = np.where(pooled, np.count_nonzero(~pooled), np.cumsum(~pooled) - 1)
    return Grouping(
        grouping.source,
        [grouping.named[at] for at in np.flatnonzero(~pooled)],
        np.append(sizes[-1, ~pooled], sizes[-1, pooled].sum()),
        renumbered(grouping.lookup, numbers),
        [*grouping.joined, *(grouping.named[at] for at in hosts)],
    )
