import json

import numpy as np
import pandas as pd
import pytest

from nelp_spark.method.candidates.sources import SEARCHES
from tests.running import nelp, pairs_in, scores_of, summary_of, write_tables

LINKS, POSTS = "src,dst\n1,2\n2,3\n", "post,author\n10,1\n11,3\n"


@pytest.mark.end_to_end
def test_the_default_beats_negin_and_ranks_pairs_with_no_dislike_too(trained):
    summary = summary_of(trained)
    model, neg_in = (summary["evaluation"][name] for name in ("model", "negIn"))
    assert model["f1"] > 1.05 * neg_in["f1"]
    assert model["average_precision"] > 1.2 * neg_in["average_precision"]
    assert set(summary["predictions"]["scored_by_source"]) == {"dislikes", *SEARCHES}
    assert summary["fit"]["couples"] > summary["fit"]["couples_with_a_pair_at_distance_2"] > 100
    assert summary["fit"]["duality_gap"] < 1e-6
    assert [path.name for path in trained.parent.iterdir()] == ["run"]


@pytest.mark.end_to_end
def test_predict_reproduces_the_scores_of_train_for_any_pairs(trained, simulated, tables, tmp_path):
    expected = scores_of(trained)[::7]
    linked = tuple(tables["links"].iloc[0].astype(str))
    asked = [*expected.index, linked, ("stranger", "3")]
    pd.DataFrame(asked, columns=["src", "dst"]).to_csv(tmp_path / "pairs.csv", index=False)
    flags = ("--model", trained / "model.json", "--pairs", tmp_path / "pairs.csv")
    assert nelp("predict", "--data", simulated, *flags, "--out", tmp_path / "run") == 0
    found = scores_of(tmp_path / "run")
    assert sorted(found.index) == sorted(asked)
    pd.testing.assert_frame_equal(found.loc[expected.index], expected, check_exact=True)
    assert not found.loc[linked, "is_negative"]


def test_known_negatives_are_flagged_give_probabilities_and_are_left_out_of_the_count(
    simulated, tables, tmp_path
):
    known = tables["truth"].sample(frac=0.25, random_state=0)
    known.to_parquet(tmp_path / "blocks.parquet")
    flags = (
        "--known-negatives",
        tmp_path / "blocks.parquet",
        "--truth",
        simulated / "truth.parquet",
    )
    assert nelp("train", "--data", simulated, *flags, "--out", tmp_path / "run") == 0
    found = pairs_in(tmp_path / "run" / "predictions.parquet")
    evaluation = summary_of(tmp_path / "run")["evaluation"]
    assert found["known"].sum() == len(known) and found["is_negative"][found["known"]].all()
    assert found["probability"].between(0, 1).all()
    assert evaluation["true_links"] == len(tables["truth"]) - len(known)
    assert evaluation["model"]["f1"] > 1.13 * evaluation["negIn"]["f1"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"opinions": None}, "there is no opinions file"),
        ({"posts": None}, "There is no posts table"),
        ({"links": "src,when\n1,2\n"}, 'links.csv: there is no column "dst"'),
        ({"opinions": "user,post,value\n"}, "opinions.csv: the table is empty"),
        ({"posts": ""}, "posts.csv: the table is empty"),
        ({"opinions": "user,post,value\n2,10,1\n"}, "opinions.csv: there are no negative opinions"),
        ({"posts": "post,author\n1,10\n3,11\n"}, "are two columns swapped"),
    ],
)
def test_bad_input_is_status_2_with_its_cause_and_leaves_nothing(tmp_path, capsys, files, message):
    usual = {"links": LINKS, "posts": POSTS, "opinions": "user,post,value\n2,10,-1\n"}
    for name, text in (usual | files).items():
        if text is not None:
            (tmp_path / f"{name}.csv").write_text(text)
    assert nelp("train", "--data", tmp_path, "--out", tmp_path / "run") == 2
    error = capsys.readouterr().err
    assert message in error and "Traceback" not in error
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv"}


def test_it_trains_where_every_like_follows_a_link(tables, tmp_path):
    met = tables["opinions"].merge(tables["posts"]).set_index(["user", "author"])
    linked = met.index.isin(pd.MultiIndex.from_frame(tables["links"]))
    opinions = met[linked | (met["value"] < 0)].reset_index().drop(columns="author")
    write_tables(tmp_path, **tables | {"opinions": opinions})
    flags = ("--data", tmp_path, "--out", tmp_path / "run", "--set=fit.contrast=likes")
    assert nelp("train", *flags) == 0
    assert summary_of(tmp_path / "run")["fit"]["svms"]["likes"]["positive_samples"] > 1_000


@pytest.mark.parametrize("links", [20, 500])
def test_a_site_that_records_few_links_still_does_about_as_well_as_negin(tables, tmp_path, links):
    write_tables(tmp_path, **tables | {"links": tables["links"].sample(links, random_state=0)})
    flags = ("--out", tmp_path / "run", "--truth", tmp_path / "truth.parquet")
    assert nelp("train", "--data", tmp_path, *flags) == 0
    found = summary_of(tmp_path / "run")["evaluation"]
    assert found["model"]["f1"] > 0.95 * found["negIn"]["f1"]


def test_a_truth_that_is_all_known_costs_the_evaluation_and_not_the_run(simulated, tmp_path):
    flags = (
        "--truth",
        simulated / "truth.parquet",
        "--known-negatives",
        simulated / "truth.parquet",
    )
    assert nelp("train", "--data", simulated, *flags, "--out", tmp_path / "run") == 0
    assert "is not evaluated" in summary_of(tmp_path / "run")["warnings"][-1]


def test_explain_gives_parts_that_add_up_and_the_mutual_neighbours(trained, capsys):
    predictions = pairs_in(trained / "predictions.parquet")
    src, dst = predictions["triads"].idxmax()
    assert nelp("explain", "--run", trained, "--json", src, dst) == 0
    found = json.loads(capsys.readouterr().out)
    assert sum(found["parts"].values()) == pytest.approx(
        predictions.loc[(src, dst), "score"], abs=1e-9
    )
    ties = pairs_in(trained / "network.parquet").index
    near = [{a if b == user else b for a, b in ties if user in (a, b)} for user in (src, dst)]
    assert found["mutual_neighbours"] == len(near[0] & near[1]) > 0
    assert nelp("explain", "--run", trained, src, "nobody") == 2
    assert 'no user with the id "nobody"' in capsys.readouterr().err
    assert nelp("explain", "--run", trained, src, src) == 2
    assert "was not scored" in capsys.readouterr().err


def test_the_demo_runs_the_paper_preset_with_both_refinements(tmp_path, capsys):
    assert nelp("demo", "--users", 200, "--preset", "paper", "--out", tmp_path / "run") == 0
    assert "planted" in capsys.readouterr().out
    labels = summary_of(tmp_path / "run")["labels"]
    assert labels["removed"] > 0 and labels["added"] > 0
    found = pairs_in(tmp_path / "run" / "predictions.parquet")
    assert len(found) == labels["neg_in"] + labels["added"]
    np.testing.assert_array_equal(found["is_negative"], found["score"] >= 0)
