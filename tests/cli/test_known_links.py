import json

import numpy as np
import pandas as pd
import pytest

from nelp_spark.method.feature_names import MEANINGS, ORDER, PEERS, WITHOUT_PEERS
from tests.running import assert_same_run, nelp, pairs_in, scores_of, summary_of


@pytest.fixture(scope="module")
def known(simulated, tmp_path_factory):
    """A file with half of the simulated site's true negative links."""
    path = tmp_path_factory.mktemp("known") / "known.parquet"
    pd.read_parquet(simulated / "truth.parquet").sample(frac=0.5, random_state=0).to_parquet(path)
    return path


@pytest.fixture(scope="module")
def with_known(simulated, known):
    run = known.with_name("run")
    assert nelp("train", "--data", simulated, "--known-negatives", known, "--out", run) == 0
    return run


def predicted(model, data, out, *flags):
    assert nelp("predict", "--model", model, "--data", data, "--out", out, *flags) == 0
    return pairs_in(out / "predictions.parquet")


def test_only_a_run_with_known_links_has_the_peers_features_and_candidates(with_known, trained):
    assert ORDER[: len(WITHOUT_PEERS)] == WITHOUT_PEERS
    for run, names in ((with_known, ORDER), (trained, WITHOUT_PEERS)):
        pairs = pairs_in(run / "predictions.parquet")
        assert summary_of(run)["predictions"]["feature_order"] == names
        assert set(pairs["features"].map(len)) == {len(names)}
        assert (pairs["source"] == "peers").any() == (run == with_known)
    model = json.loads((with_known / "model.json").read_text())
    assert set(PEERS) <= set(model["further"]["features"])
    fit = summary_of(with_known)["fit"]
    assert fit["solver"] == "logistic regression" and fit["trust"] > 0.5


def test_the_saved_model_gives_the_scores_of_its_run(simulated, known, with_known, tmp_path):
    predicted(with_known, simulated, tmp_path / "run", "--known-negatives", known)
    pd.testing.assert_frame_equal(scores_of(tmp_path / "run"), scores_of(with_known))


def test_a_model_of_format_3_gets_no_candidates_from_peers(simulated, known, trained, tmp_path):
    model = json.loads((trained / "model.json").read_text())
    del model["peers"]
    (tmp_path / "model.json").write_text(json.dumps(model | {"format_version": 3}))
    flags = ("--known-negatives", known)
    pairs = predicted(tmp_path / "model.json", simulated, tmp_path / "run", *flags)
    assert pairs["known"].any() and "peers" not in set(pairs["source"])


def test_without_known_links_the_peers_features_are_held_at_their_mean(
    simulated, with_known, tmp_path
):
    pairs = predicted(with_known, simulated, tmp_path / "run")
    of_peers = np.stack(pairs["features"].tolist())[:, len(WITHOUT_PEERS) :]
    assert (of_peers == of_peers[0]).all() and (of_peers[0] > 0).all()
    assert any("were average" in text for text in summary_of(tmp_path / "run")["warnings"])


def test_explain_gives_the_evidence_of_peers_in_words(with_known, capsys):
    pairs = pairs_in(with_known / "predictions.parquet")
    src, dst = pairs.query("source == 'peers' and not known")["score"].idxmax()
    assert nelp("explain", "--run", with_known, "--all", src, dst) == 0
    text = capsys.readouterr().out
    assert f"or people like user {src} distrust user {dst}" in text
    for name in PEERS:
        assert MEANINGS[name].replace("src", src).replace("dst", dst) in text


def test_a_review_learns_on_top_of_known_links(simulated, known, with_known, tmp_path):
    assert nelp("review", "--run", with_known, "--out", tmp_path / "sheet.csv") == 0
    sheet = pd.read_csv(tmp_path / "sheet.csv", dtype=str)
    asked = sheet.set_index(["src", "dst"]).index
    hostile = asked.isin(pairs_in(simulated / "truth.parquet").index)
    sheet["negative"] = np.where(hostile, "yes", "no")
    sheet.to_csv(tmp_path / "sheet.csv", index=False)

    flags = ("--known-negatives", known, "--reviewed", tmp_path / "sheet.csv")
    pairs = predicted(with_known, simulated, tmp_path / "run", *flags)
    before = scores_of(with_known)["score"]
    assert pairs.index.equals(before.index)
    assert 0.7 < pairs["score"].corr(before) < 0.9999
    model = json.loads((tmp_path / "run" / "model.json").read_text())
    assert model["peers"] and model["label_free"]
    assert set(PEERS) <= set(model["further"]["features"])


@pytest.mark.slow
def test_the_papers_preset_learns_from_known_links_by_its_svm(simulated, known, tmp_path):
    flags = ("--known-negatives", known, "--preset=paper", "--out", tmp_path / "run")
    assert nelp("train", "--data", simulated, *flags) == 0
    summary = summary_of(tmp_path / "run")
    assert summary["fit"]["contrast"] == "known" and summary["fit"]["couples"] > 0
    assert summary["predictions"]["feature_order"] == WITHOUT_PEERS
    assert "peers" not in summary["predictions"]["scored_by_source"]


@pytest.mark.slow
def test_spark_gives_the_same_run_with_known_links(spark, simulated, known, with_known, tmp_path):
    flags = ("--known-negatives", known, "--out", tmp_path / "run")
    assert nelp("train", "--data", simulated, *flags, engine="spark") == 0
    assert_same_run(with_known, tmp_path / "run")
