import json

import pandas as pd
import pytest

from tests.running import assert_same_run, nelp, pairs_in, scores_of, summary_of, write_tables

TROLL = 9_999


@pytest.fixture
def flooded(tables, tmp_path):
    """The simulated site, and one new account that dislikes a twentieth of all posts."""
    posts = tables["posts"]["post"].drop_duplicates().sample(frac=0.05, random_state=0)
    flood = pd.DataFrame({"user": TROLL, "post": posts, "value": -1})
    return write_tables(
        tmp_path / "data", **tables | {"opinions": pd.concat([tables["opinions"], flood])}
    )


def f1_of_others(run, truth):
    flagged = {pair for pair in scores_of(run).query("is_negative").index if pair[0] != str(TROLL)}
    true = set(truth.astype(str).itertuples(index=False, name=None))
    return 2 * len(flagged & true) / (len(flagged) + len(true))


def test_a_flood_of_dislikes_is_named_and_costs_the_others_little(
    flooded, trained, tables, tmp_path
):
    assert nelp("train", "--data", flooded, "--out", tmp_path / "run") == 0
    [warning] = summary_of(tmp_path / "run")["warnings"]
    assert f'"{TROLL}"' in warning and "left out" in warning
    assert summary_of(tmp_path / "run")["labels"] == summary_of(trained)["labels"]
    assert f1_of_others(tmp_path / "run", tables["truth"]) > 0.95 * f1_of_others(
        trained, tables["truth"]
    )


def posts_disliked(run):
    at = summary_of(run)["predictions"]["feature_order"].index("dst_posts_disliked")
    return pairs_in(run / "predictions.parquet")["features"].str[at]


@pytest.mark.parametrize("is_earlier_model", [False, True])
def test_the_flood_counts_in_others_disliked_posts_only_for_an_earlier_model(
    flooded, trained, tmp_path, is_earlier_model
):
    model = json.loads((trained / "model.json").read_text())
    if is_earlier_model:
        del model["ignores_outliers"]
    (tmp_path / "model.json").write_text(json.dumps(model))
    flags = ("--model", tmp_path / "model.json", "--out", tmp_path / "run")
    assert nelp("predict", "--data", flooded, *flags) == 0
    added = (posts_disliked(tmp_path / "run") - posts_disliked(trained)).dropna()
    assert len(added) > 1_000
    assert added.any() == is_earlier_model


@pytest.mark.parametrize(
    "flag", ["--set=labels.drop_mass_dislikers=false", "--set=format_version=2", "--preset=paper"]
)
def test_it_is_only_named_under_earlier_settings_and_the_papers(flooded, trained, tmp_path, flag):
    assert nelp("train", "--data", flooded, flag, "--out", tmp_path / "run") == 0
    summary = summary_of(tmp_path / "run")
    assert f'"{TROLL}"' in summary["warnings"][0] and "--exclude" in summary["warnings"][0]
    assert summary["labels"]["neg_in"] > summary_of(trained)["labels"]["neg_in"] + 100


@pytest.mark.slow
def test_both_engines_leave_the_flood_out(spark, flooded, tmp_path):
    for engine in ("local", "spark"):
        assert nelp("train", "--data", flooded, "--out", tmp_path / engine, engine=engine) == 0
    assert_same_run(tmp_path / "local", tmp_path / "spark")
