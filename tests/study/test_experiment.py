import json

import pytest

from nelp_spark.study.simulation.folder import write_simulation
from nelp_spark.study.simulation.network import simulate_network
from tests.running import nelp, summary_of


def experiment(data, out, *flags, engine="local"):
    truth = data / "truth.parquet"
    assert (
        nelp(
            "experiment",
            "--data",
            data,
            "--truth",
            truth,
            "--out",
            out,
            "--set",
            "fit.landmarks=60",
            *flags,
            engine=engine,
        )
        == 0
    )
    return json.loads((out / "experiment.json").read_text())


@pytest.mark.slow
def test_the_experiment_has_every_table_and_agrees_with_train(simulated, trained, tmp_path):
    results = experiment(simulated, tmp_path / "out", "--seeds", 2)
    rows = {
        row["method"].partition(", length")[0].partition(", K =")[0]: row
        for row in results["comparison"]
    }
    evaluation = summary_of(trained)["evaluation"]
    assert list(rows)[:7] == ["random", "sPath", "negIn", "negIn-K", "negInS", "NeLP-negIn", "NeLP"]
    assert rows["negIn"]["f1"] == evaluation["negIn"]["f1"] > rows["sPath"]["f1"] > 0
    assert rows["negIn-K"]["f1"] == evaluation["negIn-K"]["f1"]
    assert rows["nelp-spark default"]["f1"] == pytest.approx(evaluation["model"]["f1"], abs=0.02)
    assert rows["nelp-spark default"]["average_precision_spread"] > 0
    assert len({row["average_precision"] for row in results["components"]}) == 5
    assert [row["method"] for row in results["sweep"]] == [
        "0",
        "0.001",
        "0.01",
        "0.05",
        "0.1",
        "0.5",
        "1",
    ]
    assert results["sweep"][4]["f1"] == results["components"][0]["f1"] == rows["NeLP"]["f1"]
    auc = {row["negative_links"]: row["auc"] for row in results["link_prediction"]}
    assert list(auc) == ["none", "negIn", "nelp-spark default", "true"]
    assert auc["true"] > auc["none"] > 0.5
    assert (tmp_path / "out" / "tables" / "sweep.csv").exists()


@pytest.mark.slow
def test_both_engines_give_the_same_tables(spark, simulated, tmp_path):
    local, on_spark = (
        experiment(simulated, tmp_path / engine, "--seeds", 1, engine=engine)
        for engine in ("local", "spark")
    )
    assert local == on_spark


def test_transfer_runs_both_ways(simulated, tmp_path):
    write_simulation(tmp_path, simulate_network(400, seed=2), seed=2)
    flags = ("--seeds", 1, "--other-data", tmp_path, "--other-truth", tmp_path / "truth.parquet")
    rows = experiment(simulated, tmp_path / "out", *flags)["transfer"]
    found = {
        (row["trained_on"], row["tested_on"], row["method"]): row["average_precision"]
        for row in rows
    }
    assert len(set(found.values())) == 8 and min(found.values()) > 0.1
