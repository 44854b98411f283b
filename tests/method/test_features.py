import math
import subprocess
import sys
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from nelp_spark.method.feature_names import PAPER
from tests.brute_force import Oracle, random_tables
from tests.running import nelp, pairs_in, write_tables


def all_features(tables, folder, engine, *flags):
    pairs = pd.DataFrame(permutations(Oracle(**tables).users, 2), columns=["src", "dst"])
    write_tables(folder, **tables, pairs=pairs)
    flags += ("--data", folder, "--pairs", folder / "pairs.parquet", "--out", folder / "out")
    assert nelp("features", *flags, engine=engine) == 0
    found = [pd.read_parquet(folder / "out" / f"{name}.parquet") for name in ("features", "status")]
    assert len(found[0]) == len(pairs)
    return [table.set_index(["src", "dst"]).sort_index() for table in found]


def assert_features_match(found, oracle, negative):
    expected = pd.DataFrame([oracle.features(*pair, negative) for pair in found.index], found.index)
    pd.testing.assert_frame_equal(found, expected[list(PAPER)].astype(float), atol=1e-9, rtol=0)


@pytest.mark.end_to_end
def test_features_and_status_match_a_brute_force_count(engine, tmp_path):
    tables = random_tables(seed=1)
    oracle = Oracle(**tables)
    found, status = all_features(tables, tmp_path, engine, "--no-refine")
    assert_features_match(found, oracle, oracle.neg_in)
    assert set(found["shortest_path"]) == {1, 2, 3, 4}
    assert status.to_numpy().tolist() == [list(oracle.status(*pair)) for pair in status.index]


@pytest.mark.parametrize("seed", range(3, 9))
def test_the_way_round_hubs_finds_the_same_paths(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("nelp_spark.method.paths.HUB_DEGREE", seed % 4)
    tables = random_tables(seed)
    oracle, (found, _) = Oracle(**tables), all_features(tables, tmp_path, "local")
    assert list(found["shortest_path"]) == [min(oracle.distance(*pair), 4) for pair in found.index]


def test_refining_removes_and_adds_as_algorithm_1_does(either_engine, tmp_path, monkeypatch):
    monkeypatch.setattr("nelp_spark.method.candidates.additions.USERS_PER_ROUND", 3)
    tables = random_tables(seed=2)
    oracle, run = Oracle(**tables), tmp_path / "run"
    flags = ["--preset=paper", "--set=labels.tolerance=0.25", "--set=labels.addition_share=0.3"]
    flags += ["--data", write_tables(tmp_path, **tables), "--out", run]
    assert nelp("train", *flags, engine=either_engine) == 0
    edges = pd.read_parquet(run / "network.parquet").set_index(["src", "dst"])
    negative = edges["weight"][edges["sign"] < 0].dropna().to_dict()
    kept = {p for p in oracle.neg_in if oracle.status(*p)[1] <= 0.25 * oracle.status(*p)[0]}
    possible = oracle.additions()
    best = sorted(possible, key=lambda pair: (-possible[pair], *map(str, pair)))
    added = dict.fromkeys(best[: math.ceil(0.3 * len(kept))], 0.2)
    assert 0 < len(kept) < len(oracle.neg_in) and len(added) < len(possible)
    assert negative == pytest.approx({pair: oracle.neg_in[pair] for pair in kept} | added)
    rows = pd.read_parquet(run / "predictions.parquet").set_index(["src", "dst"])["features"]
    found = pd.DataFrame(np.stack(rows)[:, : len(PAPER)], rows.index, list(PAPER))
    assert_features_match(found, oracle, negative)


@pytest.mark.parametrize("name", ["epinions-99", "wiki-rfa"])
def test_features_and_status_match_the_reference(either_engine, shared, tmp_path, name):
    data = shared / "data" / name
    features, status = data / "expected_features.csv", data / "expected_status.csv"
    if not features.exists():
        features, status = tmp_path / "features.csv", tmp_path / "status.csv"
        script = shared / "reference" / "reference.py"
        subprocess.run(
            [sys.executable, script, data, "--features", features, "--status", status], check=True
        )
    out = tmp_path / "out"
    assert (
        nelp(
            "features",
            "--data",
            data,
            "--pairs",
            features,
            "--out",
            out,
            "--no-refine",
            engine=either_engine,
        )
        == 0
    )
    expected, counts = (
        pd.read_csv(path, dtype={"src": str, "dst": str}).set_index(["src", "dst"]).sort_index()
        for path in (features, status)
    )
    found = pairs_in(out / "features.parquet")
    pd.testing.assert_frame_equal(found, expected.astype(float), atol=1e-6, rtol=0)
    pd.testing.assert_frame_equal(pairs_in(out / "status.parquet").loc[counts.index], counts)
