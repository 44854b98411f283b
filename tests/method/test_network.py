import pandas as pd
import pyarrow as pa
import pytest

from nelp_spark import InputError, pipeline
from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.inputs.settings import Input
from nelp_spark.method.batches import PAIRS, Rule
from nelp_spark.method.candidates import exposure
from nelp_spark.method.graph import Graph
from nelp_spark.settings import Labels
from nelp_spark.study.simulation.network import simulate_network
from nelp_spark.system.progress import Progress
from nelp_spark.system.workspace import Limits
from tests.brute_force import Oracle, random_tables


def clean(engine, tables):
    return engine.clean(engine.read_inputs(tables, Input()))


def rows_of(frame):
    table = frame.toPandas() if hasattr(frame, "toPandas") else frame.to_pandas()
    return sorted(table.itertuples(index=False, name=None))


def test_cleaning_points_dislikes_from_rater_to_author_and_counts_what_it_drops(new_engine):
    opinions = [
        ("ann", "p1", -1, 1),
        ("ann", "p1", -1, 2),  # Repeated.
        ("ann", "p2", 1, 1),
        ("ann", "p2", 1, 2),
        ("ann", "p2", -1, 3),  # The latest stands.
        ("cy", "p1", -1, 1),
        ("cy", "p1", 0, 2),  # Withdrawn.
        ("cy", "p2", -1, 1),  # Along a link, so not negIn.
        ("cy", "p3", -1, 1),  # On a post that cy co-wrote.
        ("dee", "p3", -1, 1),  # Reaches both authors, and counts once.
        ("ann", "gone", -1, 1),
    ]
    tables = {
        "links": pd.DataFrame({"src": ["cy", "cy", "bo"], "dst": ["bo", "bo", "bo"]}),
        "posts": pd.DataFrame(
            {"post": ["p1", "p2", "p3", "p3"], "author": ["bo", "bo", "bo", "cy"]}
        ),
        "opinions": pd.DataFrame(opinions, columns=["user", "post", "value", "time"]),
    }
    engine = new_engine()
    network = clean(engine, tables)
    rule = Rule(dict, PAIRS | {"dislikes": pa.int64()})
    neg_in = engine.export(rule, pipeline.find_neg_in(engine, network).pairs, network.users)
    assert rows_of(neg_in) == [("ann", "bo", 2), ("dee", "bo", 1), ("dee", "cy", 1)]
    kept = {"users": 4, "links": 1, "self_links": 1, "posts": 3, "likes": 0, "dislikes": 4}
    assert kept.items() <= network.counts.items()
    dropped = {"repeated": 4, "own_post": 1, "unknown_post": 1, "neutral": 1}
    assert network.counts["opinions_dropped"] == dropped


def test_an_opinion_with_a_time_outranks_one_with_none_or_nan(new_engine):
    rows = [(1, 9, -1, 5.0), (1, 9, 1, None), (2, 9, -1, -5.0), (2, 9, 1, float("nan"))]
    rows += [(3, 9, -1, None), (3, 9, -1, float("nan")), (3, 9, 1, None)]
    tables = {
        "links": pd.DataFrame({"src": [1], "dst": [2]}),
        "posts": pd.DataFrame({"post": [9], "author": [4]}),
        "opinions": pd.DataFrame(rows, columns=["user", "post", "value", "time"]),
    }
    counts = clean(new_engine(), tables).counts
    assert (counts["likes"], counts["dislikes"]) == (0, 3)


def test_exposure_finds_the_one_who_follows_all_but_one_of_a_group(new_engine):
    links = [(fan, star) for fan in range(10, 16) for star in range(4) if (fan, star) != (10, 3)]
    engine, table = new_engine(), pd.DataFrame([*links, (20, 21)], columns=["src", "dst"])
    graph = Graph(22, {"links": engine.edges(engine.from_pandas(table.astype("int32")))})
    companions = engine.derive("companions", (exposure.companions(graph), engine.every_user(22)))
    graph = graph.adding(companions=engine.edges(companions, "weight"))
    found = engine.collect(exposure.exposed_pairs(graph, 5), engine.every_user(22))
    assert found.to_numpy().tolist() == [[10, 3, pytest.approx(5 / (5 + 3))]]


def test_a_stage_past_the_wedge_limit_is_refused_and_names_the_users(new_engine):
    # User 0 has 8 neighbours, and the others 1 or 2.
    tables = {
        "links": pd.DataFrame([*((0, k) for k in range(3, 9)), (1, 2)], columns=["src", "dst"]),
        "posts": pd.DataFrame({"post": [10, 11], "author": [0, 1]}),
        "opinions": pd.DataFrame({"user": [0, 2], "post": [11, 10], "value": -1}),
    }
    cleaned = clean(new_engine(), tables)
    with pytest.raises(InputError, match=r"triangles .* 7 wedges.* are 0 \(6\), 1 .*limits.wedges"):
        pipeline.profile_users(new_engine(wedges=6), cleaned, cleaned.users)
    network = pipeline.profile_users(new_engine(wedges=7), cleaned, cleaned.users)
    with pytest.raises(InputError, match=r"triads .* up to 4 wedges.* are 0 \(4\)"):
        pipeline.build_labels(new_engine(wedges=3), network, Labels(refine=True))


@pytest.mark.parametrize("floor", [None, 0.99], ids=["sampled", "too high"])
def test_the_floor_on_exposure_loses_none_of_the_best_pairs(monkeypatch, floor):
    engine, links = LocalEngine(Limits(), Progress()), simulate_network(600, seed=1).positive
    table = engine.from_pandas(pd.DataFrame(links, columns=["src", "dst"]))
    graph, everyone = Graph(600, {"links": engine.edges(table)}), engine.every_user(600)
    companions = engine.derive("companions", (exposure.companions(graph), everyone))
    graph = graph.adding(companions=engine.edges(companions, "weight"))
    whole = pipeline.most_exposed(engine, graph, 3_000, 50)
    monkeypatch.setattr(exposure, "FEW_USERS", 0)
    monkeypatch.setattr(exposure, "SAMPLED_USERS", 200)
    sampled = exposure.floor_for(engine.collect(exposure.bands(graph, 50), everyone), 3_000)
    assert 0 < sampled <= whole["exposure"][-1].as_py()
    monkeypatch.setattr(exposure, "floor_for", lambda *_: floor or sampled)
    assert len(whole) == 3_000 and pipeline.most_exposed(engine, graph, 3_000, 50) == whole


@pytest.mark.slow
def test_past_the_limits_the_census_and_the_status_counts_are_the_same(new_engine):
    tables = random_tables(seed=1)
    oracle, engine = Oracle(**tables), new_engine(broadcast_rows=0, shuffled_wedges=0)
    cleaned = clean(engine, tables)
    network = pipeline.profile_users(engine, cleaned, cleaned.users)
    signed = cleaned.links, network.neg_in.pairs
    pairs = [engine.derive(f"sign-{n}", (Rule(dict, PAIRS), rows)) for n, rows in enumerate(signed)]
    census = engine.census(*pairs, cleaned.users)
    assert census == new_engine().census(*pairs, cleaned.users) and census["++-"] > 0
    refined = Labels(refine=True, tolerance=0.25, addition_share=0)
    kept = [p for p in oracle.neg_in if oracle.status(*p)[1] <= 0.25 * oracle.status(*p)[0]]
    assert len(pipeline.build_labels(engine, network, refined).negatives) == len(kept)
