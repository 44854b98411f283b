"""Simulated networks of camps, with or without feuds between them."""

import numpy as np
import pyarrow as pa

from nelp_spark.engines.choice import local_engine
from nelp_spark.inputs.table import Table
from nelp_spark.results.groups.communities import find_communities
from nelp_spark.results.groups.given import given_groups
from nelp_spark.results.groups.grouping import anonymous
from nelp_spark.results.groups.hostility import between_groups
from nelp_spark.results.groups.signed_graph import signed_graphs
from nelp_spark.settings import Settings
from nelp_spark.study.simulation.network import SignedNetwork, distinct_pairs, draw, heavy_tail

SIZES, NAMES = [300, 250, 200, 150], ["=1+1", "<script>alert(1)</script>", "Oslo, N, E", "007"]


def camps(sizes, feuds=(), seed=0, local=0.0, friends=12, temper=None):
    """Return a network and each user's camp. A feud adds links from its first camp to its second.

    Four in five friends share a camp. Foes are anyone, but that a share `local` is from one's own
    camp. `temper` scales how many foes each camp's users have and are.
    """
    rng, users = np.random.default_rng(seed), sum(sizes)
    camp = np.repeat(np.arange(len(sizes)), sizes)
    presence = heavy_tail(rng, users, 0.8)
    scale = presence * np.asarray(temper or [1] * len(sizes))[camp]
    sending, receiving = (scale * heavy_tail(rng, users, 0.8) for _ in range(2))

    def links(count, senders, receivers, share_at_home):
        src, dst = draw(rng, senders, count), draw(rng, receivers, count)
        at_home = rng.random(count) < share_at_home
        for one in np.unique(camp[src[at_home]]):
            chosen = at_home & (camp[src] == one)
            dst[chosen] = draw(rng, receivers * (camp == one), chosen.sum())
        return src, dst

    positive = distinct_pairs(*links(friends * users, presence, presence, 0.8), users)
    negative = [links(4 * users, sending, receiving, local)]
    for one, other in feuds:
        ends = sending * (camp == one), receiving * (camp == other)
        negative.append(links(6 * sizes[one], *ends, 0))
    negative = distinct_pairs(*np.hstack(negative), users, without=positive)
    return SignedNetwork(users, positive, negative), camp


def frames(network, engine=None, order=slice(None)):
    """Return a run's `network` and `predictions`, had it flagged just the negative links."""
    positive, negative = (
        pa.table(list(pairs.T.copy()), ["src", "dst"])
        for pairs in (network.positive, network.negative)
    )
    tables = (
        positive.append_column("sign", [np.ones(len(positive), np.int32)]),
        negative.append_column("is_negative", [np.ones(len(negative), bool)]),
    )
    return tuple((engine or local_engine()).from_arrow(table[order]) for table in tables)


def listed(groups):
    """Return a table that puts user n in the nth of `groups`."""
    members = pa.table({"user": np.arange(len(groups)), "group": [str(g) for g in groups]})
    return Table(members, "groups", len(groups), {})


def counted(network, groups=None, **changes):
    """Return the table between the given groups, or else between the communities."""
    engine, settings = local_engine(), Settings().changed({"groups": changes})
    [signed] = signed_graphs(engine, [frames(network)])
    if groups is None:
        grouping = find_communities(engine, signed.graph, signed.ties, settings)
    else:
        grouping = given_groups(engine, listed(groups), signed.users, settings.groups)
    return between_groups(engine, signed.graph, anonymous(grouping, settings.groups.min_size))


def hostile(table):
    return set(table.loc[table["hostile"], ["src_group", "dst_group"]].itertuples(False, None))
