import tracemalloc

import numpy as np
import pyarrow as pa
import pytest

from nelp_spark.method import long_arrays
from nelp_spark.method.batches import PAIRS
from nelp_spark.method.candidates import additions, exposure, proposals
from nelp_spark.method.graph import USED_INWARD, Edges, Graph
from nelp_spark.method.mutual_neighbours import with_triad_sums
from nelp_spark.method.paths import shortest_paths
from nelp_spark.method.peers import peer_features
from nelp_spark.method.reachability import are_reachable, count_within
from nelp_spark.method.shared_table import TableInMemory
from nelp_spark.method.triangles import count_triangles
from tests.running import nelp

LINKED = 30
SOME = np.arange(LINKED, dtype=np.int32)


def graph_of(users):
    """Return a graph in which only the first `LINKED` users have edges, and some sets are empty."""
    rng = np.random.default_rng(0)
    src, dst = np.divmod(rng.permutation(LINKED**2).astype(np.int32), np.int32(LINKED))
    pairs = pa.table({"src": src, "dst": dst, "weight": np.ones(len(src))}).filter(src != dst)
    links = Edges(TableInMemory(pairs[:90]))
    foes = Edges(TableInMemory(pairs[90:150]), ("weight",))
    none = Edges(TableInMemory(pairs[:0]))
    graph = Graph(users).adding(links=links, dealings=links, sides=links, known=none, exposed=none)
    return graph.adding(neg_in=foes, negatives=foes)


def results_on(graph):
    budget = proposals.Budget(pairs=200, per_user=10, links=90, negatives=60)
    rules = [
        exposure.companions(graph),
        additions.additions(graph, 20),
        proposals.proposals(graph, budget),
        with_triad_sums(graph, PAIRS),
    ]
    others = SOME[::-1].copy()
    rows = pa.table({"user": SOME, "src": SOME, "dst": others})
    return [
        *(rule.apply(rows).to_pydict() for rule in rules),
        shortest_paths(graph, SOME, others).tolist(),
        are_reachable(graph, SOME, others).tolist(),
        count_within(graph, SOME, 2),
        count_triangles(graph, SOME).tolist(),
        proposals.allies_against(graph, SOME, others).tolist(),
        {name: list(values) for name, values in peer_features(graph, SOME, others).items()},
    ]


def test_batches_that_share_their_marks_give_the_results_of_fresh_ones(tmp_path):
    expected = results_on(graph_of(LINKED))
    with long_arrays.kept_in(long_arrays.Space(tmp_path, most_in_memory=0)):
        assert results_on(graph_of(LINKED)) == expected
        assert results_on(graph_of(LINKED)) == expected
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_no_rule_takes_memory_for_every_user(tmp_path):
    users = 4_000_000
    results_on(graph_of(LINKED))  # Loading the compiled loops takes memory too.
    tracemalloc.start()
    try:
        with long_arrays.kept_in(long_arrays.Space(tmp_path, most_in_memory=100_000)):
            results_on(graph_of(users))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < users


def test_ids_of_any_length_are_found_by_number_whatever_the_order_of_their_rows(monkeypatch):
    monkeypatch.setattr("nelp_spark.method.shared_table.ROWS_PER_READ", 2)
    monkeypatch.setattr("nelp_spark.method.graph.ROWS_PER_READ", 2)
    table = pa.table({"user": [3, 0, 4, 2, 1], "id": ["żółw", "ann", "b", "", "cy"]})
    graph = Graph(5).with_columns(TableInMemory(table), "id")
    assert graph.ids_of(np.arange(5)).to_pylist() == ["ann", "cy", "", "żółw", "b"]


@pytest.mark.slow
def test_spark_builds_ahead_all_inward_lists_that_training_uses(simulated, tmp_path, monkeypatch):
    used = set()
    inward = Graph.inward

    def recording(graph, name):
        used.add(name)
        return inward(graph, name)

    monkeypatch.setattr(Graph, "inward", recording)
    known = ("--known-negatives", simulated / "truth.parquet")
    assert nelp("train", "--data", simulated, *known, "--out", tmp_path / "run") == 0
    assert {"links", "known"} <= used <= set(USED_INWARD)
