from dataclasses import replace

import numpy as np
import pytest

from nelp_spark.results.groups.expectation import expected_links, inlier_weights
from nelp_spark.study.simulation.network import distinct_pairs
from tests.groups.camps import camps, counted, hostile

SEEDS = range(3)
UNEVEN = [400, 300, 200, 100]


def mutual(*pairs):
    return [ends for one, other in pairs for ends in ((one, other), (other, one))]


def with_negative(network, src, dst):
    src, dst = np.vstack([network.negative, np.column_stack(np.broadcast_arrays(src, dst))]).T
    return replace(network, negative=distinct_pairs(src, dst, network.users, network.positive))


def test_counts_are_those_of_a_cross_tabulation():
    network, camp = camps(UNEVEN, [(2, 0)])
    table = counted(network, camp)
    assert list(table["dst_group"][:4]) == list("0123")
    for column, pairs in (
        ("negative_links", network.negative),
        ("positive_links", network.positive),
    ):
        assert list(table[column]) == list(np.bincount(camp[pairs] @ [4, 1]))


def test_a_feud_does_not_change_what_is_expected_of_its_groups():
    usual = np.outer([4, 3, 2, 1], [40, 50, 20, 10])
    observed = usual * np.array([[6, 9, 1, 1], [9, 6, 1, 1], [1, 1, 6, 1], [1, 1, 1, 6]])
    expected = expected_links(observed, np.array([4.0, 3, 2, 1]))
    np.testing.assert_allclose(expected, usual, rtol=0.1)
    assert (inlier_weights(observed, expected) == (observed == usual)).all()


@pytest.mark.parametrize("groups", [2, 3, 5, 9])
def test_a_small_change_in_the_links_is_a_small_change_in_what_is_expected(groups):
    """Walk from one uneven table to another, with no cell changing by more than about 2%."""
    rng = np.random.default_rng(groups)
    activity = rng.uniform(5, 20, groups)
    start, end = np.outer(activity, activity) * rng.lognormal(0, 0.8, (2, groups, groups))
    tables = np.geomspace(start, end, int(np.abs(np.log(end / start)).max() / 0.02))
    expected = np.array([expected_links(table, activity) for table in tables])
    assert np.abs(np.diff(np.log(expected), axis=0)).max() < 0.15


def test_no_uneven_table_magnifies_a_small_change_into_a_jump():
    rng, changes = np.random.default_rng(0), []
    for groups in (3, 5, 9) * 100:
        activity = rng.uniform(5, 20, groups)
        table = np.outer(activity, activity) * rng.lognormal(0, 0.8, (groups, groups))
        nudged = table * rng.uniform(0.98, 1.02, table.shape)
        ratios = expected_links(nudged, activity) / expected_links(table, activity)
        changes.append(np.abs(np.log(ratios)).max())
    assert max(changes) < 0.35


def test_the_pool_is_never_hostile():
    network, camp = camps(UNEVEN, [(3, 0)])
    table = counted(network, camp, most=3).set_index(["src_group", "dst_group"])
    assert table.loc[("(others)", "0"), "ratio"] > 3 and not table["hostile"].any()


@pytest.mark.parametrize(
    ("sizes", "feuds", "local"),
    [
        ([400, 300], mutual((0, 1)), 0),
        ([300, 300, 300], mutual((0, 1), (0, 2)), 0),
        (UNEVEN, [(2, 0)], 0),
        (UNEVEN, mutual((0, 1)), 0.7),
        ([100] * 15, mutual((0, 1), (5, 9)), 0),
    ],
)
def test_just_the_planted_feuds_are_found(sizes, feuds, local):
    for seed in SEEDS:
        found = hostile(counted(*camps(sizes, feuds, seed, local)))
        assert found == {(str(one), str(other)) for one, other in feuds}


@pytest.mark.parametrize(
    "peace",
    [
        pytest.param({"sizes": [1000]}, id="no camps"),
        pytest.param({"sizes": [400, 300]}, id="two camps"),
        pytest.param({"sizes": [60] * 25}, id="many camps"),
        pytest.param({"sizes": [60, 60], "friends": 60}, id="most pairs inside are linked"),
        pytest.param({"sizes": UNEVEN, "local": 0.6}, id="quarrels at home"),
        pytest.param({"sizes": UNEVEN, "temper": [1, 4, 1, 0.3]}, id="one camp is more active"),
    ],
)
def test_with_no_feud_none_is_found_between_camps_or_communities(peace):
    for seed in SEEDS:
        network, camp = camps(**peace, seed=seed)
        communities = counted(network)
        assert len(communities) >= 4
        assert hostile(communities) == hostile(counted(network, camp)) == set()


@pytest.mark.parametrize("turn", [1, -1], ids=["they send", "they receive"])
def test_a_few_users_make_no_feud(turn):
    network, camp = camps(UNEVEN)
    few, many = np.repeat([900, 901, 902], 200), np.tile(np.arange(700, 900), 3)
    table = counted(with_negative(network, *(few, many)[::turn]), camp)
    assert table["ratio"].max() > 4 and hostile(table) == set()


def test_groups_that_have_more_links_of_both_signs_are_not_hostile():
    network, camp = camps([500, 250, 250, 250], local=0.7)
    halves = np.where(np.arange(len(camp)) < 250, "half", camp)
    table = counted(network, halves).set_index(["src_group", "dst_group"])
    assert table.loc[("half", "0"), "ratio"] > 4 and not table["hostile"].any()
