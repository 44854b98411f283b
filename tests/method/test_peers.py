import math
import tracemalloc
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from nelp_spark.engines.choice import local_engine
from nelp_spark.method.batches import PAIRS, USER, Rule
from nelp_spark.method.candidates.peer_proposals import with_peer_proposals
from nelp_spark.method.feature_names import PEERS
from nelp_spark.method.graph import Graph
from nelp_spark.method.peers import dealings, peer_features
from nelp_spark.method.tally import SLOTS, add_to_each, clear, empty_tally, leaders, total_of
from tests.edges import edges_of

USERS = 30


def random_site(seed, users=USERS, count=110):
    rng = np.random.default_rng(seed)
    known, links, interactions = (
        {(a, b) for a, b in rng.integers(users, size=(count, 2)).tolist() if a != b}
        for _ in range(3)
    )
    return {"known": known - links, "links": links, "interactions": interactions}


def with_hubs(site, users):
    """User 0 distrusts, and user 1 is distrusted by, more users than a walk goes through."""
    hubs = {pair for other in range(2, users) for pair in ((0, other), (other, 1))}
    return site | {"known": (site["known"] | hubs) - site["links"]}


def everyone(users):
    return {"user": np.arange(users, dtype=np.int32)}


def pairs_of(batch):
    return set(zip(batch["src"].tolist(), batch["dst"].tolist(), strict=True))


def graph_of(site, users=USERS):
    sets = {"known": [], "links": [], "interactions": [], "exposed": []} | site
    graph = Graph(users, {name: edges_of(local_engine(), sorted(s)) for name, s in sets.items()})
    dealt = pairs_of(dealings(graph).function(everyone(users)))
    return graph.adding(dealings=edges_of(local_engine(), sorted(dealt)))


def features_of(graph, pairs):
    found = peer_features(graph, *np.array(pairs, np.int32).T)
    return [{name: found[name][row] for name in PEERS} for row in range(len(pairs))]


def proposed(site, users=USERS, scale=1.0, per_user=1_000):
    columns = PAIRS | {"source": pa.int8()}
    no_walks = Rule(lambda batch: dict.fromkeys(columns, batch["user"][:0]), USER, columns)
    rule = with_peer_proposals(graph_of(site, users), no_walks, scale, per_user)
    return pairs_of(rule.function(everyone(users)))


def spaced(neighbours):
    """Return at most 100 of the neighbours, each with the number that it stands for."""
    stride = max(1, math.ceil(len(neighbours) / 100))
    return [(neighbour, stride) for neighbour in sorted(neighbours)[::stride]]


def slow_likeness(edges, src, dst):
    out_degree = Counter(a for a, _ in edges)
    likeness = Counter()
    for middle, first in spaced([b for a, b in edges if a == src]):
        sharers = [a for a, b in edges if b == middle]
        for peer, second in spaced(sharers):
            if middle != dst and peer != src:
                likeness[peer] += first * second / math.sqrt(len(sharers) * out_degree[peer])
    return likeness


def slow_features(site, src, dst):
    others = site["known"] - {(src, dst)}
    given = sum(a == src for a, _ in others)
    received = sum(b == dst for _, b in others)
    found = {"known_by_chance": 100 * given * received / len(others)}
    for kind in ("known", "links", "dealings"):
        likeness = slow_likeness(site[kind], src, dst)
        degree = max(1, sum(a == src and b != dst for a, b in site[kind]))
        for verdict in ("known", "links"):
            judges = spaced([a for a, b in site[verdict] if b == dst])
            total = sum(likeness[peer] * stride for peer, stride in judges)
            found[f"peers_{kind}_{verdict}"] = 10 * total / math.sqrt(degree)
    return found


@pytest.mark.parametrize("seed", range(2))
def test_peer_features_equal_their_slow_definition(seed):
    site = random_site(seed)
    pairs = sorted(site["known"])[::5] + sorted(site["links"])[::5]
    pairs += sorted(site["interactions"])[::5] + sorted(random_site(seed + 9)["links"])[::5]
    found = features_of(graph_of(site), pairs)
    site["dealings"] = set.union(*site.values())
    for pair, features in zip(pairs, found, strict=True):
        assert features == pytest.approx(slow_features(site, *pair), rel=1e-3)
    assert all(any(features[name] for features in found) for name in PEERS)


def test_a_walk_through_a_hub_takes_evenly_spaced_steps():
    users = 260
    site = with_hubs(random_site(0, users, 900), users)
    graph = graph_of(site, users)
    site["dealings"] = pairs_of(graph.outward("dealings").pairs_of(everyone(users)["user"]))
    assert sum(src == 0 for src, _ in site["dealings"]) == 100
    pairs = [(0, 1), (5, 1), (0, 2), (0, 3), (0, 4), *sorted(site["known"])[-5:]]
    for pair, features in zip(pairs, features_of(graph, pairs), strict=True):
        assert features == pytest.approx(slow_features(site, *pair), rel=1e-3)


def test_no_known_link_speaks_for_itself_in_the_features():
    site = random_site(2)
    pairs = sorted(site["known"])[::6]
    for pair, with_it in zip(pairs, features_of(graph_of(site), pairs), strict=True):
        hidden = site | {"known": site["known"] - {pair}}
        assert features_of(graph_of(hidden), [pair]) == [with_it]


def test_no_known_link_votes_for_itself():
    site = random_site(3, count=50)
    # With quotas this large, one vote is enough.
    whole = proposed(site, scale=20)
    pairs = sorted(site["known"])[::2]
    for pair in pairs:
        hidden = site | {"known": site["known"] - {pair}}
        assert (pair in whole) == (pair in proposed(hidden, scale=20))
    assert 0 < len(whole.intersection(pairs)) < len(pairs)


def test_peers_propose_whom_they_distrust_unless_the_user_links_to_them():
    # 0 and 1 both distrust 2, and 0 and 4 both link to 5. User 7 distrusts 0.
    known = {(0, 2), (1, 2), (1, 3), (1, 8), (4, 6), (7, 0), (8, 0)}
    found = proposed({"known": known, "links": {(0, 5), (4, 5), (0, 8)}})
    assert {dst for src, dst in found if src == 0} == {3, 6, 7}


def test_proposals_follow_the_scale_and_stay_within_the_limit_for_each_user():
    site = random_site(4)
    assert proposed(site, scale=0.2) < proposed(site)
    assert max(Counter(src for src, _ in proposed(site, per_user=4)).values()) == 4


def test_a_pair_costs_no_memory_for_each_user():
    graph = graph_of(random_site(5))
    many = Graph(1_000_000, graph.edges)
    assert features_of(many, [(1, 2)]) == features_of(graph, [(1, 2)])
    tracemalloc.start()
    features_of(many, [(1, 2)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < many.users


def test_a_tally_keeps_apart_users_who_hash_to_one_slot():
    users = np.random.default_rng(0).integers(2**31, size=SLOTS // 2, dtype=np.int32)
    users = np.unique(users)
    tally = empty_tally()
    add_to_each(tally, users[::2].copy(), 1)
    add_to_each(tally, users[100:104:2].copy(), 5)
    assert total_of(tally, users[1::2].copy()) == 0
    assert total_of(tally, users) == len(users[::2]) + 10
    assert sorted(leaders(tally, 3)) == [users[0], users[100], users[102]]
    clear(tally)
    assert total_of(tally, users) == 0
