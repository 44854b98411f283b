"""A run's table `users`: each user's flags, beside what their activity would give.

A user's activity inward is their posts plus the positive links to them. Outward it is their
opinions plus the positive links from them. In each direction, the expected flags are
scale * (1 + activity) ** power, with the scale and the power that fit the whole site best.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import narwhals as nw
import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Rows
from nelp_spark.method.adjacency import Adjacency
from nelp_spark.method.batches import USER, Array, Batch, Rule, where
from nelp_spark.method.graph import Edges, Graph, with_ids
from nelp_spark.results.groups.totals import add_up, tally
from nelp_spark.steps.scoring import TableWriter

Way: TypeAlias = Literal["in", "out"]
WAYS: tuple[Way, Way] = ("in", "out")

USERS = USER | {
    "flags_in": pa.int64(),
    "flags_out": pa.int64(),
    "expected_in": pa.float64(),
    "expected_out": pa.float64(),
    "known_in": pa.int64(),
    "known_out": pa.int64(),
}
"""`known_in` and `known_out` say how many of the flags were given as known negative links."""

# For the fit, users are counted in bands of log(1 + activity). The last band is beyond any user.
BAND_WIDTH = 1 / 16
BANDS = 400
POWERS = np.linspace(0, 2, 201)


@dataclass(frozen=True)
class PowerLaw:
    scale: float
    power: float

    def flags_at(self, activity: Array) -> Array:
        return np.asarray(self.scale * (1.0 + activity) ** self.power)


def write_users(
    engine: Engine, graph: Graph, flagged: Rows, id_type: pa.DataType, write: TableWriter
) -> Rows:
    """Write and return the table `users`: each user's flags in and out, and the expected numbers.

    `flagged` has `src`, `dst` and `known` of the flagged pairs, with user numbers in place of ids.
    A user with no flag gets no row.
    """
    graph = graph.adding(flagged=Edges(flagged.shared(), ("known",)))
    shape = (len(WAYS), BANDS)
    totals = add_up(engine, graph.users, partial(_by_band, graph), ["users", "flags"], shape)
    laws = {way: _fit(totals["users"][at], totals["flags"][at]) for at, way in enumerate(WAYS)}
    rule = Rule(partial(_users, graph, laws), USER, USERS)
    return write("users", engine.every_user(graph.users), with_ids(rule, graph, id_type))


def excess(way: Way) -> nw.Expr:
    """Return how much a user's flags stand out: (flags - expected) / √(expected + 1)."""
    expected = nw.col(f"expected_{way}")
    return (nw.col(f"flags_{way}") - expected) / (expected + 1).sqrt()


def _activity(graph: Graph, way: Way, users: Array) -> Array:
    if way == "in":
        return np.asarray(graph.column("posts")[users] + graph.inward("links").degrees(users))
    opinions = graph.column("likes_given")[users] + graph.column("dislikes_given")[users]
    return np.asarray(opinions + graph.outward("links").degrees(users))


def _flags(graph: Graph, way: Way) -> Adjacency:
    return graph.inward("flagged") if way == "in" else graph.outward("flagged")


def _by_band(graph: Graph, users: Array) -> dict[str, Array]:
    """Return counts of `users` and of their `flags`, by how active the users are.

    Both arrays have a row for each direction (in, out), and a column for each band of log(1 +
    activity).
    """
    counts = []
    flags = []
    for way in WAYS:
        band = np.rint(np.log1p(_activity(graph, way, users)) / BAND_WIDTH).astype(int)
        counts.append(tally(band, (BANDS,)))
        flags.append(tally(band, (BANDS,), _flags(graph, way).degrees(users)))
    return {"users": np.stack(counts), "flags": np.stack(flags)}


def _fit(users: Array, flags: Array) -> PowerLaw:
    """Return the best fit of: a user's expected flags = scale * (1 + activity) ** power.

    `users` and `flags` are the totals in each band of activity. The best fit is the one with the
    highest Poisson likelihood.
    """
    logs = BAND_WIDTH * np.arange(BANDS)
    sums = (users * np.exp(np.outer(POWERS, logs))).sum(axis=1)
    likelihoods = POWERS * (flags * logs).sum() - flags.sum() * np.log(sums)
    best = np.argmax(likelihoods)
    return PowerLaw(scale=float(flags.sum() / sums[best]), power=float(POWERS[best]))


def _users(graph: Graph, laws: Mapping[Way, PowerLaw], batch: Batch) -> Batch:
    users = batch["user"]
    rows = {"user": users}
    for way, law in laws.items():
        flags = _flags(graph, way)
        index, at = flags.edges_of(users)
        rows[f"flags_{way}"] = flags.degrees(users)
        rows[f"expected_{way}"] = law.flags_at(_activity(graph, way, users))
        rows[f"known_{way}"] = np.bincount(index[flags.values[at]], minlength=len(users))
    return where(rows, rows["flags_in"] + rows["flags_out"] > 0)
