"""Assemble the features of any table of pairs."""

import numpy as np
import pyarrow as pa

from nelp_spark.engines.local.batches import PAIRS_PER_BATCH, slices
from nelp_spark.engines.local.capacity import require_room_for_pairs
from nelp_spark.engines.local.triads import check_pairs
from nelp_spark.engines.local.users import find, keys_of
from nelp_spark.engines.local.workspace import LocalWorkspace, on_all_cores
from nelp_spark.method.batches import Array, Rule, as_arrays, pair_keys
from nelp_spark.method.graph import Graph
from nelp_spark.method.mutual_neighbours import with_triad_sums
from nelp_spark.method.network import Network


def build_features(
    work: LocalWorkspace,
    pairs: pa.Table,
    network: Network,
    negatives: pa.Table,
    graph: Graph,
    degrees: pa.Table,
    formulas: Rule,
) -> pa.Table:
    require_room_for_pairs(len(pairs))
    check_pairs(work, pairs, degrees, network.users)
    formulas = with_triad_sums(graph, formulas)
    users = _by_user([network.cleaned.activity, network.triangles, degrees], len(network.users))
    interactions = network.cleaned.interactions
    keys = keys_of(interactions)
    # The position -1, of a pair with no opinion, finds the 0 at the end.
    counts = {kind: np.append(interactions[kind], 0) for kind in ("likes", "dislikes")}

    def assemble(part: slice) -> pa.Table:
        joined = as_arrays(pairs[part])
        for way, ends in (("forward", ("src", "dst")), ("backward", ("dst", "src"))):
            at = find(keys, pair_keys(*(joined[end] for end in ends)))
            joined |= {f"{kind}_{way}": column[at] for kind, column in counts.items()}
        for end in ("src", "dst"):
            joined |= {f"{end}_{name}": column[joined[end]] for name, column in users.items()}
        return formulas.apply(pa.table(joined))

    parts = on_all_cores(assemble, slices(len(pairs), PAIRS_PER_BATCH))
    return pa.concat_tables([formulas.schema.empty_table(), *parts])


def _by_user(tables: list[pa.Table], users: int) -> dict[str, Array]:
    """Return each column with a value for every user: 0 where its table has no row."""
    columns = {}
    for table in map(as_arrays, tables):
        rows = table.pop("user")
        for name, values in table.items():
            columns[name] = np.zeros(users, values.dtype)
            columns[name][rows] = values
    return columns
