"""Triangles and triads, from the neighbour lists."""

import numpy as np
import pyarrow as pa

from nelp_spark.engines.local import batches
from nelp_spark.engines.local.users import pairs_of
from nelp_spark.engines.local.workspace import LocalWorkspace
from nelp_spark.method import triads
from nelp_spark.method.batches import pair_keys
from nelp_spark.method.graph import Graph
from nelp_spark.method.mutual_neighbours import status_counts
from nelp_spark.method.network import Network
from nelp_spark.method.triangles import BITS, partial_census, triangles_per_user


def count_triangles(work: LocalWorkspace, links: pa.Table, users: pa.Table) -> pa.Table:
    rule = triangles_per_user(_sides(work, links, links[:0], users))
    return batches.derive(work, "triangles", (rule, users.select(["user"])))


def census(
    work: LocalWorkspace, links: pa.Table, negatives: pa.Table, users: pa.Table
) -> dict[str, int]:
    rule = partial_census(_sides(work, links, negatives, users))
    return batches.collect(work, rule, users.select(["user"])).sum().to_dict()


def count_status(
    work: LocalWorkspace, network: Network, graph: Graph, degrees: pa.Table
) -> pa.Table:
    check_pairs(work, network.neg_in.pairs, degrees, network.users)
    return batches.derive(work, "status", (status_counts(graph), network.neg_in.pairs))


def check_pairs(work: LocalWorkspace, pairs: pa.Table, degrees: pa.Table, users: pa.Table) -> None:
    """Check the wedges that the triads of these pairs open. `degrees` are in the users' order."""
    ends, degree = pairs.select(["src", "dst"]), degrees["degree"].to_numpy()
    wedges = np.minimum(*(degree[end.to_numpy()] for end in ends.columns))
    check_wedges(work, "triads", ends.append_column("wedges", [wedges]), users)


def check_wedges(work: LocalWorkspace, stage: str, rows: pa.Table, users: pa.Table) -> None:
    wedges = rows["wedges"].to_numpy()

    def worst_users() -> list[tuple[str, int]]:
        owners = set(rows.column_names) & {"user", "src", "dst"}
        totals = np.sum([np.bincount(rows[c], wedges, len(users)) for c in owners], axis=0)
        worst = np.argsort(-totals, kind="stable")[: triads.USERS_NAMED]
        return [(users["id"][at].as_py(), int(totals[at])) for at in worst if totals[at]]

    triads.check_wedges(stage, int(wedges.sum()), work.limits.wedges, worst_users)


def _sides(work: LocalWorkspace, links: pa.Table, negatives: pa.Table, users: pa.Table) -> Graph:
    """Merge all links between two users into one of the edges `sides`, valued by its kind."""
    src, dst = (np.r_[links[end].to_numpy(), negatives[end].to_numpy()] for end in ("src", "dst"))
    degrees = np.bincount(np.r_[src, dst], minlength=len(users))
    along = pair_keys(degrees[src], src) < pair_keys(degrees[dst], dst)
    bits = np.r_[
        np.where(along[: len(links)], BITS["along"], BITS["against"]),
        np.where(along[len(links) :], BITS["negative_along"], BITS["negative_against"]),
    ]
    keys = np.where(along, pair_keys(src, dst), pair_keys(dst, src))
    keys, side = np.unique(keys, return_inverse=True)
    sides = pairs_of(keys).append_column("kind", [np.bincount(side, bits)])
    wedges = degrees[sides["src"].to_numpy()]
    check_wedges(work, "triangles", sides.append_column("wedges", [wedges]), users)
    return Graph(len(users), {"sides": batches.edges(work, sides, "kind")})
