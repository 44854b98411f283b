import numpy as np
import pandas as pd
import pytest

from nelp_spark.engines.choice import local_engine
from nelp_spark.engines.spark.engine import SparkEngine
from nelp_spark.method import batches
from nelp_spark.results.groups import communities, stability
from nelp_spark.results.groups.signed_graph import signed_graphs
from nelp_spark.results.groups.stability import stable_between_groups
from nelp_spark.settings import Settings
from nelp_spark.study.simulation.network import SignedNetwork
from nelp_spark.system.workspace import Limits
from tests.groups.camps import camps, frames

NETWORK, CAMP = camps([400, 300, 200], [(0, 2)])


def found(engine, tables):
    [signed] = signed_graphs(engine, [tables])
    grouping = communities.find_communities(engine, signed.graph, signed.ties, Settings())
    return signed, grouping, stable_between_groups(engine, signed, grouping, Settings())


@pytest.fixture
def cores(monkeypatch):
    """Bound the core at a third of the links, and list the sizes that reach the driver."""
    sizes, leiden = [], communities._leiden
    monkeypatch.setattr(communities, "LEAST_CORE_LINKS", 3_000)
    monkeypatch.setattr(communities, "_leiden", lambda *a: sizes.append(len(a[0])) or leiden(*a))
    return sizes


def test_users_beyond_a_bounded_core_join_their_camp(cores):
    signed, grouping, _ = found(local_engine(), frames(NETWORK))
    groups = grouping.group_of(np.arange(len(signed.users)))
    assert 2_800 < cores[0] <= 3_000
    assert np.mean(groups == CAMP[signed.graph.ids_of(np.arange(len(groups))).to_numpy()]) > 0.93
    assert list(grouping.sizes) == list(np.bincount(groups, minlength=len(grouping)))


def test_users_of_equal_degree_still_give_a_core(cores):
    users = np.repeat(np.arange(2_000), 3)
    ring = np.column_stack([users, (users + np.tile([1, 2, 3], 2_000)) % 2_000])
    found(local_engine(), frames(SignedNetwork(2_000, ring, ring[:0])))
    assert 2_500 < cores[0] <= 3_000


def test_the_order_of_rows_and_the_batches_have_no_effect(cores, monkeypatch):
    unstructured = camps([900])[0]
    table = found(local_engine(), frames(unstructured))[2]
    monkeypatch.setattr(batches, "USERS_PER_BATCH", 77)
    turned = frames(unstructured, order=slice(None, None, -1))
    pd.testing.assert_frame_equal(found(local_engine(), turned)[2], table, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("most", [0, stability.MOST_ON_DRIVER])
def test_spark_agrees_beyond_the_core_and_its_limits(cores, spark, tmp_path, monkeypatch, most):
    monkeypatch.setattr(stability, "OTHER_SEEDS", stability.OTHER_SEEDS[:1])
    engine = SparkEngine.on(spark)
    limits = Limits(block_links=1, broadcast_rows=0)
    engine = engine.working_in(engine.location(str(tmp_path)), limits)
    tables = frames(NETWORK, engine)
    expected = found(local_engine(), frames(NETWORK))[2]
    assert expected["hostile"].sum() == 1
    monkeypatch.setattr(stability, "MOST_ON_DRIVER", most)
    pd.testing.assert_frame_equal(found(engine, tables)[2], expected, check_exact=True)
