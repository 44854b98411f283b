import json

import numpy as np
import pandas as pd
import pytest

from nelp_spark import NeLP
from nelp_spark.engines.choice import local_engine
from nelp_spark.results.groups import stability
from nelp_spark.results.groups.communities import find_communities
from nelp_spark.results.groups.grouping import anonymous
from nelp_spark.results.groups.signed_graph import signed_graphs
from nelp_spark.settings import Settings
from nelp_spark.study.simulation.network import SignedNetwork, distinct_pairs
from tests.groups.camps import camps, frames, hostile
from tests.running import nelp


def ring(users=600):
    """Return a circle of friends, which can be cut anywhere, and a feud between two short arcs."""
    rng = np.random.default_rng(0)
    src = np.repeat(np.arange(users), 10)
    positive = distinct_pairs(src, (src + rng.integers(1, 30, len(src))) % users, users)
    feud = rng.integers(0, 25, (2, 500)) + np.array([[0], [150]])
    negative = np.hstack([rng.integers(0, users, (2, 2_000)), feud])
    return SignedNetwork(users, positive, distinct_pairs(*negative, users, without=positive))


def judged(network, seed=0):
    engine, settings = local_engine(), Settings(seed=seed)
    [signed] = signed_graphs(engine, [frames(network)])
    grouping = anonymous(find_communities(engine, signed.graph, signed.ties, settings), 10)
    return stability.stable_between_groups(engine, signed, grouping, settings)


def test_a_feud_that_only_some_seeds_find_is_reported_by_none():
    tables = [judged(ring(), seed) for seed in range(6)]
    assert {table["seed_dependent"].any() for table in tables} == {True, False}
    assert not any(table["hostile"].any() for table in tables)


@pytest.mark.parametrize(
    ("sizes", "feuds"),
    [([400, 300], [(0, 1), (1, 0)]), ([300] * 3, [(0, 1)]), ([100] * 15, [(0, 1), (1, 0), (5, 9)])],
)
def test_planted_feuds_hold_though_camps_of_one_size_swap_names(sizes, feuds):
    assert len(hostile(judged(camps(sizes, feuds)[0]))) == len(feuds)


def test_no_other_seed_is_tried_if_no_feud_is_suspected(monkeypatch):
    monkeypatch.delattr(stability, "find_communities")
    assert hostile(judged(camps([300] * 3)[0])) == set()


def test_another_cut_off_and_a_comparison_give_the_runs_own_verdict(tmp_path, capsys):
    network = ring()
    links = pd.DataFrame(network.positive, columns=["src", "dst"])
    blocks = pd.DataFrame(network.negative, columns=["src", "dst"])
    settings = {"fit": {"held_out_share": 0}, "cutoff": {"top": 1}}
    run = NeLP(settings, engine="local").run(links, known_negatives=blocks)
    assert run.groups["seed_dependent"].any() and run.summary["groups"]["hostile"] == []
    pd.testing.assert_frame_equal(run.with_cutoff(top=1).groups, run.groups)
    run.save(tmp_path / "run")
    capsys.readouterr()
    assert nelp("compare", tmp_path / "run", tmp_path / "run", "--json") == 0
    pairs = json.loads(capsys.readouterr().out)["between_groups"]
    assert pairs and not any(any(pair["hostile"].values()) for pair in pairs)
