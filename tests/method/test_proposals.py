import json

import numpy as np
import pytest

from nelp_spark.engines.choice import local_engine
from nelp_spark.method.candidates.proposals import Budget, allies_against, proposals
from nelp_spark.method.candidates.sources import SOURCES
from nelp_spark.method.graph import Graph
from tests.edges import edges_of
from tests.running import nelp, pairs_in

USERS = 30


def graph_of(links, negatives):
    sets = {"links": links, "negatives": negatives, "exposed": []}
    return Graph(USERS, {name: edges_of(local_engine(), sorted(s)) for name, s in sets.items()})


def proposed(links, negatives):
    rule = proposals(graph_of(links, negatives), Budget(10**4, 10**4, 50, 50))
    found = rule.function({"user": np.arange(USERS, dtype=np.int32)})
    return {(*pair, SOURCES[source]) for *pair, source in zip(*found.values(), strict=True)}


def random_pairs(seed, count):
    return {
        (a, b) for a, b in np.random.default_rng(seed).integers(USERS, size=(count, 2)) if a != b
    }


def test_each_walk_proposes_what_its_name_says():
    # 0 and 1 share the foe 2, and 1 is also against 3. 0's friend 4 is against 5, and 2 follows 6.
    found = proposed({(0, 4), (2, 6)}, {(0, 2), (1, 2), (1, 3), (4, 5), (7, 0)})
    expected = {(3, "allies"), (5, "friends"), (6, "foes"), (7, "retaliation")}
    assert {(dst, walk) for src, dst, walk in found if src == 0} == expected


@pytest.mark.parametrize("seed", range(3))
def test_no_negative_link_helps_to_find_itself(seed):
    negatives = random_pairs(seed, 120)
    links = random_pairs(seed + 9, 60) - negatives
    whole = proposed(links, negatives)
    for pair in sorted(negatives)[::6]:
        hidden, ends = negatives - {pair}, np.array(pair)[:, None]
        with_it, without = (
            allies_against(graph_of(links, some), *ends) for some in (negatives, hidden)
        )
        assert with_it == without
        walks = [
            {w for *p, w in found if tuple(p) == pair} for found in (whole, proposed(links, hidden))
        ]
        assert walks[0] == walks[1]


def test_candidates_are_bounded_for_each_user(simulated, tmp_path):
    flags = ("--out", tmp_path / "run", "--set=candidates.per_user=7")
    assert nelp("train", "--data", simulated, *flags) == 0
    found = pairs_in(tmp_path / "run" / "predictions.parquet")
    assert found[found["source"] != "dislikes"].groupby("src").size().max() == 7


@pytest.mark.parametrize(("users", "expected"), [(USERS, 8), (4_000, 5), (20_001, 1)])
def test_the_smaller_the_site_the_more_is_proposed_to_a_user_with_few_links(users, expected):
    # 0's only friend is against eight users.
    graph = graph_of({(0, 1)}, {(1, foe) for foe in range(2, 10)})
    budget = Budget(pairs=8, per_user=100, links=1, negatives=8).widened(users, scale=1)
    found = proposals(graph, budget).function({"user": np.zeros(1, np.int32)})
    assert len(found["dst"]) == expected


def test_a_model_of_format_3_keeps_its_narrower_walks(simulated, trained, tmp_path):
    model = json.loads((trained / "model.json").read_text())
    del model["wide_walks"]
    (tmp_path / "model.json").write_text(json.dumps(model | {"format_version": 3}))
    flags = ("--model", tmp_path / "model.json", "--out", tmp_path / "run")
    assert nelp("predict", "--data", simulated, *flags) == 0
    narrow = pairs_in(tmp_path / "run" / "predictions.parquet").index
    assert set(narrow) < set(pairs_in(trained / "predictions.parquet").index)
