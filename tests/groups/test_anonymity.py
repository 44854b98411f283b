import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nelp_spark.results.groups.grouping import FILE, Grouping, anonymous
from tests.groups.camps import camps, counted

NETWORK, _ = camps([100])


def sizes_shown(groups, **settings):
    table = counted(NETWORK, np.repeat(list(groups), list(groups.values())), **settings)
    assert table.empty or table["negative_links"].sum() == len(NETWORK.negative)
    return dict(zip(table["src_group"], table["src_users"], strict=True))


def test_small_groups_are_pooled_with_the_users_who_have_none():
    assert sizes_shown({"a": 50, "b": 38, "c": 9}) == {"a": 50, "b": 38, "(others)": 12}


def test_a_pool_that_the_totals_would_give_away_takes_in_the_smallest_group():
    assert sizes_shown({"a": 57, "b": 40, "c": 3}) == {"a": 57, "b + (others)": 43}


def test_listed_users_who_are_not_in_the_network_do_not_make_a_group_larger():
    assert sizes_shown({"a": 57, "b": 40, "c": 300}) == {"a": 57, "b + (others)": 43}


def test_the_least_size_and_the_most_groups_are_settings():
    groups = {"a": 57, "b": 40, "c": 3}
    assert sizes_shown(groups, min_size=3) == groups
    assert sizes_shown(groups, min_size=3, most=2) == {"a": 57, "b": 40, "(others)": 3}
    assert sizes_shown(groups, min_size=50) == {}


@given(st.lists(st.tuples(st.integers(0, 25), st.integers(0, 25)), min_size=1, max_size=6))
def test_no_row_is_about_a_few_users_in_either_run(by_group):
    sizes, groups = np.array(by_group).T, np.arange(len(by_group))
    grouping = Grouping(FILE, list(map(str, groups[:-1])), sizes[1], np.asarray)
    pooled = anonymous(grouping, 10, sizes)
    for users in sizes:
        rows = np.bincount(pooled.group_of(groups), users)
        assert len(pooled) == 1 or all(size == 0 or size >= 10 for size in rows)
