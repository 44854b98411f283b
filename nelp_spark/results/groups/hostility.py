"""Count the predicted negative links between groups, and judge which groups are hostile."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.engines.protocol import Engine
from nelp_spark.method.batches import Array, Batch
from nelp_spark.method.graph import Graph
from nelp_spark.results.groups.expectation import LEAST_RATIO, expected_links, inlier_weights
from nelp_spark.results.groups.grouping import Grouping
from nelp_spark.results.groups.significance import NullModel, beyond_chance
from nelp_spark.results.groups.totals import add_up, tally
from nelp_spark.summary.run import HostilePair

BETWEEN_GROUPS = {
    "src_group": pa.string(),
    "dst_group": pa.string(),
    "src_users": pa.int64(),
    "dst_users": pa.int64(),
    "negative_links": pa.int64(),
    "expected": pa.float64(),
    "ratio": pa.float64(),
    "positive_links": pa.int64(),
    "positive_ratio": pa.float64(),
    "hostile": pa.bool_(),
    "seed_dependent": pa.bool_(),
}
COUNTS = ("negative", "positive", "ties", "barred")
FLAGGED_INSIDE = 0.5
"""Inside a group, only this share of the usual number of negative links is expected.

Models flag fewer pairs that have mutual friends. That must not make outsiders look hostile.
"""


def between_groups(engine: Engine, graph: Graph, grouping: Grouping) -> pd.DataFrame:
    """Return the predicted and the expected number of negative links from each group to each.

    The columns are those of `BETWEEN_GROUPS`. A pair is `hostile` if it has far more negative links
    than expected, and more than chance or the contact between the two groups explains. `graph`
    needs the edges "links", "ties" and "flagged". With fewer than two groups there are no rows.
    """
    shown = np.flatnonzero(grouping.sizes)
    if len(shown) < 2:
        return pa.schema(BETWEEN_GROUPS).empty_table().to_pandas()
    shape = (len(grouping), len(grouping))
    counts = add_up(engine, graph.users, partial(_counts, graph, grouping), COUNTS, shape)
    among = np.ix_(shown, shown)
    negative, positive, ties, barred = (counts[name][among] for name in COUNTS)
    sizes = grouping.sizes[shown]
    names = np.array(grouping.names, object)[shown]

    activity = (sizes + ties.sum(axis=0) + ties.sum(axis=1)).astype(float)
    inside = np.eye(len(shown), dtype=bool)
    allowance = np.where(inside, FLAGGED_INSIDE, 1)
    expected = expected_links(negative, activity, allowance * _open_share(negative, barred))
    weights = inlier_weights(negative, expected)
    positive_ratio = (ties + 0.5) / (expected_links(ties, activity) + 0.5)
    # Groups that merely meet more have more links of both signs.
    by_contact = expected * np.maximum(positive_ratio, 1)
    is_group = (shown < len(grouping.named)) | bool(grouping.joined)
    judged = np.outer(is_group, is_group) & ~inside
    hostile = judged & (weights < 0.5) & (negative >= LEAST_RATIO * by_contact)
    if hostile.any():
        # The test numbers the groups as `grouping` does. Empty ones get no weight.
        null = NullModel(np.ones(shape), np.ones(shape), np.zeros(shape))
        null.expected[among] = expected
        null.by_contact[among] = by_contact
        null.weights[among] = weights
        hostile &= beyond_chance(engine, graph, grouping, null)[among]

    expected = expected / allowance
    columns = np.broadcast_arrays(
        names[:, None],
        names,
        sizes[:, None],
        sizes,
        negative,
        expected.round(2),
        (negative / expected).round(2),
        positive,
        positive_ratio.round(2),
        hostile,
        False,
    )
    return pd.DataFrame(dict(zip(BETWEEN_GROUPS, (c.ravel() for c in columns), strict=True)))


def hostile_pairs(table: pd.DataFrame) -> list[HostilePair]:
    """Return the hostile pairs of groups, with the largest (negative links - expected) first."""
    rows = table.loc[table["hostile"], ["src_group", "dst_group", "negative_links", "expected"]]
    return sorted(rows.to_dict("records"), key=lambda row: row["expected"] - row["negative_links"])


def cells_of(grouping: Grouping, pairs: Batch) -> Array:
    """Return for each pair of users: group of `src` * number of groups + group of `dst`.

    That is the pair's position in a flattened matrix of sending groups by receiving groups.
    """
    return grouping.group_of(pairs["src"]) * len(grouping) + grouping.group_of(pairs["dst"])


def _counts(graph: Graph, grouping: Grouping, users: Array) -> dict[str, Array]:
    """Count the edges that start at these users, in matrices of sending by receiving groups.

    "negative" counts the flagged pairs, "positive" the positive links, and "ties" the edges that
    communities are found from. "barred" is for the pairs that cannot be flagged: a positive link,
    or a user with themselves. Each adds the flags that its sender sends times those that its
    receiver gets.
    """
    sent, received = graph.both_ways("flagged")
    links = graph.outward("links").pairs_of(users)
    shape = (len(grouping), len(grouping))
    cells = cells_of(grouping, links)
    themselves = cells_of(grouping, {"src": users, "dst": users})
    barred = tally(cells, shape, sent.degrees(links["src"]) * received.degrees(links["dst"]))
    return {
        "negative": tally(cells_of(grouping, sent.pairs_of(users)), shape),
        "positive": tally(cells, shape),
        "ties": tally(cells_of(grouping, graph.outward("ties").pairs_of(users)), shape),
        "barred": barred + tally(themselves, shape, sent.degrees(users) * received.degrees(users)),
    }


def _open_share(negative: Array, barred: Array) -> Array:
    """Return for each pair of groups the share of its pairs of users that could be flagged.

    That is 1 - barred / (flags sent by the one group * flags received by the other + 1), where
    `barred` is the part of that product that falls on positive links and on users with themselves.
    """
    pairs = np.outer(negative.sum(axis=1).astype(float), negative.sum(axis=0))
    return 1 - barred / (pairs + 1)
