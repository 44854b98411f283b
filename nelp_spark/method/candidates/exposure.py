"""Exposure: how surely `src` has come across `dst`.

A user's *companions* are those most often followed together with that user. The *exposure* of src
to dst is the weighted share of dst's companions that src follows.
"""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.method.adjacency import Adjacency, as_users, position
from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule, where
from nelp_spark.method.candidates.walks import best_ends, first_steps, is_spaced
from nelp_spark.method.compiled import compiled
from nelp_spark.method.graph import Graph
from nelp_spark.method.long_arrays import marks

COMPANIONS = 20
# Each walk takes at most this many neighbours of a user, which bounds its cost on any graph.
FOLLOWERS = 100
NEIGHBOURS = 200
# Companions that were seen through a follower or two are mostly chance.
PRIOR_FOLLOWERS = 3
# Beside the walks, exposure proposes at most this many pairs from, and to, one user.
MOST_PER_USER = 200
# Beyond a few users, a sample of them tells which exposures are too low to be worth storing.
FEW_USERS = 4_000
SAMPLED_USERS = 2_000
BANDS = 256


def companions(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that lists each user's companions.

    Companions are the users most often followed together with that user. The user is `src`, and
    each companion is `dst`, with a `weight`. A user's weights add up to less than 1.
    """
    return Rule(partial(_companions, graph), USER, PAIRS | {"weight": pa.float32()})


def exposed_pairs(graph: Graph, per_user: int, floor: float = 0.0) -> Rule:
    """Return a `Rule` (a function over batches of rows) that finds who has met each user.

    For each user `dst`, it lists the users `src` with no link to `dst` and the highest `exposure`:
    the weighted share that `src` follows of the users most often followed together with `dst`. It
    gives at most `per_user` pairs for each `dst`, and none below `floor`.
    """
    columns = PAIRS | {"exposure": pa.float64()}
    return Rule(partial(_exposed_pairs, graph, per_user, floor), USER, columns)


def bands(graph: Graph, per_user: int) -> Rule:
    """Return a `Rule` (a function over batches of rows) that gives a histogram of exposure.

    Exposure runs from 0 to 1, and says how surely one user has come across another. A row has the
    lower end of a `band`, and its number of `pairs`, estimated from a sample of the users.
    """
    return Rule(partial(_bands, graph, per_user), USER, {"band": pa.float64(), "pairs": pa.int64()})


def floor_for(counts: pd.DataFrame, budget: int) -> float:
    """Return the lowest exposure worth storing, if only the best `budget` pairs are wanted.

    By the histogram `counts`, a third more pairs than that reach it, which leaves room for error.
    """
    reaching = counts.groupby("band")["pairs"].sum()[::-1].cumsum()
    return float(max(reaching.index[reaching >= 4 / 3 * budget], default=0))


def exposures(graph: Graph, src: Array, dst: Array) -> Array:
    """Return how surely each `src` has come across its `dst`, from 0 to 1.

    That is the weighted share that `src` follows of the users who are most often followed together
    with `dst`.
    """
    links = graph.both_ways("links")
    return _exposures(graph.outward("companions"), *links, as_users(src), as_users(dst))


def _companions(graph: Graph, batch: Batch) -> Batch:
    users = batch["user"]
    follows = graph.outward("links")
    followers = graph.inward("links")
    first = first_steps(followers, users, FOLLOWERS)
    # Someone who follows everyone says little about any two of them.
    first = first._replace(values=1 / follows.degrees(first.neighbours))
    nobody = follows._replace(starts=marks("no edges", graph.users + 1, np.int64))
    row, other, together = best_ends(users, first, follows, NEIGHBOURS, COMPANIONS, nobody)
    order = np.lexsort((other, row))
    row = row[order]
    other = other[order]
    together = together[order]
    _, starts, sizes = np.unique(row, return_index=True, return_counts=True)
    totals = np.repeat(np.add.reduceat(together, starts), sizes)
    seen = followers.degrees(users[row])
    weights = (together * (seen / (seen + PRIOR_FOLLOWERS) / totals)).astype(np.float32)
    return {"src": users[row], "dst": other, "weight": weights}


def _exposed_pairs(graph: Graph, per_user: int, floor: float, batch: Batch) -> Batch:
    users = batch["user"]
    followers = graph.inward("links")
    first = first_steps(graph.outward("companions"), users, COMPANIONS)
    first = first._replace(values=first.values.astype(float))
    row, src, exposure = best_ends(users, first, followers, NEIGHBOURS, per_user, followers)
    return where({"src": src, "dst": users[row], "exposure": exposure}, exposure >= floor)


def _bands(graph: Graph, per_user: int, batch: Batch) -> Batch:
    step = min(max(1, graph.users // SAMPLED_USERS), 50)
    found = _exposed_pairs(graph, per_user, 0, where(batch, batch["user"] % step == 0))
    band, pairs = np.unique(np.floor(found["exposure"] * BANDS), return_counts=True)
    return {"band": band / BANDS, "pairs": pairs * step}


@compiled
def _exposures(
    companions: Adjacency, follows: Adjacency, followers: Adjacency, src: Array, dst: Array
) -> Array:
    found = np.empty(len(src))
    for row in range(len(src)):
        total = np.float32(0)
        for edge in range(companions.starts[dst[row]], companions.starts[dst[row] + 1]):
            other = companions.neighbours[edge]
            if position(follows, src[row], other) >= 0:
                begin, stop = followers.starts[other], followers.starts[other + 1]
                place = position(followers, other, src[row]) - begin
                if is_spaced(place, stop - begin, NEIGHBOURS):
                    total += np.float32(companions.values[edge])
        found[row] = total
    return found
