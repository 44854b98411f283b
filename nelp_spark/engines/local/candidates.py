"""Rank pairs, and gather those whose features are built."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from nelp_spark.engines.local.users import keys_of, pairs_of
from nelp_spark.engines.local.workspace import LocalWorkspace
from nelp_spark.method.batches import as_arrays, best_pairs
from nelp_spark.method.candidates.sources import CANDIDATES, FLAGS, SOURCES


def best(work: LocalWorkspace, name: str, pairs: pa.Table, score: str, count: int) -> pa.Table:
    return pa.table(best_pairs(as_arrays(pairs), score, count))


def best_per_user(
    work: LocalWorkspace, name: str, pairs: pa.Table, score: str, count: int
) -> pa.Table:
    ranked = pairs.sort_by([("src", "ascending"), (score, "descending"), ("dst", "ascending")])
    src = ranked["src"].to_numpy()
    return ranked.filter(np.arange(len(src)) - src.searchsorted(src) < count)


def gather_pairs(work: LocalWorkspace, sources: Mapping[str, pa.Table]) -> pa.Table:
    keys = {name: keys_of(pairs) for name, pairs in sources.items()}
    distinct = np.sort(np.concatenate(list(keys.values())))
    distinct = distinct[np.diff(distinct, prepend=-1) > 0]
    member = np.zeros((len(SOURCES), len(distinct)), bool)
    for name, pairs in sources.items():
        source = SOURCES.index(name) if name in SOURCES else pairs["source"].to_numpy()
        member[source, distinct.searchsorted(keys[name])] = True
    columns = as_arrays(pairs_of(distinct)) | {"source": member.argmax(axis=0)}
    columns |= {flag: member[rows].any(axis=0) for flag, rows in FLAGS.items()}
    gathered = pa.table([columns[name] for name in CANDIDATES], schema=pa.schema(CANDIDATES))
    return gathered.filter(columns["asked"]) if "asked" in sources else gathered
