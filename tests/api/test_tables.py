"""Other libraries' tables and graphs, on the way in and on the way out."""

import csv
import sys
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from nelp_spark import InputError, NeLP, NelpError, Run

LINKS = [(0, 1), (1, 2), (2, 0), (3, 4)]
VOTES = [(0, 3, -1), (0, 3, -1), (1, 3, -1), (2, 4, 1)]
SIGNS = dict.fromkeys(LINKS, 1) | {(0, 3): -1}
NAMES = ["ann", "bo", "cy", "dee", "eve"]
HUGE = [7, 2**63 + 1, 2**63 + 2, 2**64 - 2, 2**64 - 1]
LIBRARIES = {
    "pandas": pa.Table.to_pandas,
    "pandas on Arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "Arrow": lambda table: table,
    "a stream": pa.Table.to_reader,
    "Polars": pl.from_arrow,
    "lazy Polars": lambda table: pl.from_arrow(table).lazy(),
    "Polars' own Arrow": lambda table: pa.table(pl.from_arrow(table)),
}


def site(ids):
    """Return links and opinions among five users with these ids."""
    (src, dst), (user, author, value) = np.transpose(LINKS), np.transpose(VOTES)
    links = pa.table({"src": ids.take(src), "dst": ids.take(dst)})
    return links, pa.table({"user": ids.take(user), "author": ids.take(author), "value": value})


def run_on(links, opinions, engine="local", **more):
    return NeLP({"cutoff": {"top": 1}}, engine=engine).run(links, None, opinions, **more)


def signs_of(run):
    matrix, ids = run.to_scipy()
    return {(ids[i], ids[j]): sign for (i, j), sign in matrix.todok().items()}


def named(signs, ids):
    return {(ids[src], ids[dst]): sign for (src, dst), sign in signs.items()}


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("ids", [pa.array(HUGE, pa.uint64()), pa.array(NAMES)], ids=["u64", "text"])
def test_each_librarys_tables_give_the_same_network_under_the_same_ids(library, ids):
    run = run_on(*map(LIBRARIES[library], site(ids)))
    assert signs_of(run) == named(SIGNS, ids.to_pylist())
    assert run.predictions["src"].dtype == ids.to_pandas().dtype
    assert run.to_scipy()[1].dtype == ids.to_numpy(zero_copy_only=False).dtype


@pytest.mark.parametrize("kind", ["int8", "int32", "int64", "uint8", "uint32", "uint64"])
def test_integer_ids_keep_their_type_also_in_a_saved_run(kind, tmp_path):
    run_on(*site(pa.array([9, 10, 11, 12, 127], kind))).save(tmp_path / "run")
    run = Run.open(tmp_path / "run", engine="local")
    assert list(run.predictions.dtypes[["src", "dst"]]) == [kind, kind]
    assert run.to_scipy()[1].tolist() == [9, 10, 11, 12, 127]


def test_categories_are_their_values():
    links, opinions = site(pa.array(NAMES))
    categories = pl.from_arrow(links).cast(pl.Categorical)
    assert signs_of(run_on(categories, opinions.to_pandas().astype("category"))) == named(
        SIGNS, NAMES
    )


@pytest.mark.parametrize("stranger", [300, -1, "007"])
def test_an_id_that_the_links_type_would_change_stays_as_it_is(stranger):
    known = pd.DataFrame({"src": [stranger], "dst": [type(stranger)(1)]})
    run = run_on(*site(pa.array(range(5), pa.uint8())), known_negatives=known)
    assert run.predictions.query("known")["src"].tolist() == [stranger]


@pytest.mark.parametrize("ids", [HUGE, NAMES])
def test_a_networkx_graph_goes_in_and_comes_out(ids, tmp_path):
    opinions = site(pa.array(ids, pa.uint64() if ids is HUGE else None))[1]
    run = run_on(nx.DiGraph(list(named(dict.fromkeys(LINKS), ids))), opinions)
    graph = run.to_networkx()
    assert nx.get_edge_attributes(graph, "sign") == named(SIGNS, ids)
    score = run.explain(ids[0], ids[3])["pair"]["score"]
    assert nx.get_edge_attributes(graph, "score") == {(ids[0], ids[3]): score}
    nx.write_graphml(graph, tmp_path / "signed.graphml")
    # Its negative edge is no link, and is all of a truth.
    assert signs_of(run_on(graph, opinions)) == named(SIGNS, ids)
    assert run.evaluate(graph)["model"]["f1"] == 1


def test_an_undirected_edge_counts_both_ways():
    found = signs_of(run_on(nx.Graph(LINKS), site(pa.array(range(5)))[1]))
    assert {pair for pair in found if found[pair] > 0} == {*LINKS, *(p[::-1] for p in LINKS)}


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (nx.grid_2d_graph(2, 2), r"the node \(0, 0\) is not a number or a text"),
        (nx.DiGraph([(0, 1, {"src": 5})]), 'an attribute "src"'),
        (pl.Series([1, 2]), "not Series"),
        (pa.chunked_array([[1, 2]]), "not ChunkedArray"),
        ({"src": [1], "dst": [2]}, "not dict"),
    ],
)
def test_what_is_no_table_of_pairs_is_refused(links, message):
    with pytest.raises(InputError, match=message):
        run_on(links, site(pa.array(range(5)))[1])


def test_without_networkx_only_its_own_export_is_missing(monkeypatch):
    for library in ("networkx", "polars"):
        monkeypatch.setitem(sys.modules, library, None)
    run = run_on(*site(pa.array(range(5))))
    assert signs_of(run) == SIGNS
    with pytest.raises(NelpError, match="pip install networkx"):
        run.to_networkx()


def test_gephis_table_keeps_awkward_ids_apart_and_as_text(tmp_path):
    ids, file = ["007", 'a "b", c', "back\\", "=1+1", "é"], tmp_path / "edges.csv"
    run = run_on(*site(pa.array(ids)))
    run.to_gephi(file)
    with file.open(encoding="utf-8", newline="") as text:
        rows = list(csv.DictReader(text, escapechar="\\"))
    ids[3] = "'=1+1"
    assert {(row["Source"], row["Target"]): int(row["sign"]) for row in rows} == named(SIGNS, ids)
    assert [row["score"] != "" for row in rows] == [row["sign"] == "-1" for row in rows]
    with pytest.raises(InputError, match="is there already"):
        run.to_gephi(file)


def test_a_network_too_large_for_this_process_is_not_collected(monkeypatch):
    run = run_on(*site(pa.array(range(5))))
    monkeypatch.setattr("nelp_spark.results.questions.exports.free_bytes", lambda: 900)
    with pytest.raises(InputError, match=r"The 5 edges .* to_graphframe"):
        run.to_scipy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ids", "kind"),
    [
        (pa.array(HUGE, pa.uint64()), "decimal(20,0)"),
        (pa.array(range(5), pa.uint16()), "int"),
    ],
)
def test_spark_gives_the_same_network_with_the_nearest_type_of_id(spark, ids, kind, tmp_path):
    local = run_on(*site(ids))
    local.save(tmp_path / "run")
    run, expected = Run.open(tmp_path / "run"), named(SIGNS, ids.to_pylist())
    assert dict(run.predictions.dtypes)["src"] == kind and signs_of(run) == expected
    for graph in (run.to_graphframe(), local.to_graphframe()):
        assert graph.vertices.dtypes == [("id", kind)] and graph.vertices.count() == 5
        assert {(row.src, row.dst): row.sign for row in graph.edges.collect()} == expected
    assert run.explain(*map(Decimal, ids.take([0, 3]).to_pylist()))["pair"]["is_negative"]


@pytest.mark.slow
def test_spark_takes_a_networkx_graph_and_a_polars_table(spark):
    links = nx.DiGraph(list(named(dict.fromkeys(LINKS), HUGE)))
    run = run_on(links, pl.from_arrow(site(pa.array(HUGE, pa.uint64()))[1]), "spark")
    assert signs_of(run) == named(SIGNS, HUGE)
