"""Sites that have replies or blocks, and no dislike button."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.running import assert_same_run, nelp, scores_of, summary_of, write_tables

# No lexicon knows these words.
AGREEING, DISAGREEING = ["zumi", "lora", "veska", "tolu"], ["krag", "borz", "nakt", "grul"]
FILLING = [f"w{number}" for number in range(60)]


def replies_with(values, seed=0):
    rng = np.random.default_rng(seed)
    return [
        " ".join([*rng.choice(AGREEING if value > 0 else DISAGREEING, 2), *rng.choice(FILLING, 4)])
        for value in values
    ]


@pytest.fixture(scope="module")
def forum(simulated, tmp_path_factory):
    """The simulated site as a forum exports it: one table of comments, in words of its own."""
    links, posts, opinions = (
        pd.read_parquet(simulated / f"{name}.parquet") for name in ("links", "posts", "opinions")
    )
    opinions = opinions[(opinions["value"] < 0) | (opinions.index % 8 == 0)]
    roots = pd.DataFrame({"id": posts["post"], "author": posts["author"], "text": "A topic"})
    replies = pd.DataFrame(
        {
            "id": len(posts) + np.arange(len(opinions)),
            "parent_id": opinions["post"],
            "author": opinions["user"],
            "text": replies_with(opinions["value"]),
        }
    )
    comments = pd.concat([roots, replies]).astype({"parent_id": "Int64"})
    folder = write_tables(tmp_path_factory.mktemp("forum"), links=links, comments=comments)
    flags = ("--out", folder / "run", "--truth", simulated / "truth.parquet")
    assert nelp("train", "--data", folder, *flags) == 0
    return folder


@pytest.fixture
def labelled(tmp_path):
    labels = [-1, 1] * 40
    pd.DataFrame({"text": replies_with(labels, 1), "label": labels}).to_csv(tmp_path / "labels.csv")
    return tmp_path / "labels.csv"


def test_stance_is_learnt_from_the_links_and_reported(forum):
    summary = summary_of(forum / "run")
    assert summary["stance"]["chosen"] == "learned" and summary["stance"]["held_out_auc"] > 0.6
    assert summary["evaluation"]["model"]["f1"] > 0.3
    assert f"{summary['stance']['held_out_auc']:.3f}" in (forum / "run" / "report.html").read_text()


def test_predict_reads_replies_by_the_saved_stance(forum, tmp_path):
    assert (
        nelp("predict", "--data", forum, "--model", forum / "run", "--out", tmp_path / "run") == 0
    )
    pd.testing.assert_frame_equal(scores_of(tmp_path / "run"), scores_of(forum / "run"))
    assert "learning stance" not in summary_of(tmp_path / "run")["seconds"]


@pytest.mark.slow
def test_both_engines_learn_the_same_stance(spark, forum, simulated, tmp_path):
    flags = ("--out", tmp_path / "run", "--truth", simulated / "truth.parquet")
    assert nelp("train", "--data", forum, *flags, engine="spark") == 0
    assert_same_run(forum / "run", tmp_path / "run")


def test_plain_vader_can_be_asked_for(forum, capsys):
    assert nelp("check", "--data", forum, "--set=input.opinions.stance=lexicon") == 2
    assert "there are no negative opinions" in capsys.readouterr().err


def test_a_format_1_model_reads_replies_by_the_lexicon(forum, tmp_path, request):
    model = request.config.rootpath / "tests" / "formats" / "1" / "run"
    (tmp_path / "replies.csv").write_text("reader,post,text\n1,2,Awful\n1,3,krag borz\n1,4,Great\n")
    flags = ("--opinions", tmp_path / "replies.csv", "--model", model, "--out", tmp_path / "out")
    assert nelp("stance", *flags) == 0
    assert list(pd.read_parquet(tmp_path / "out" / "opinions.parquet")["value"]) == [-1, 0, 1]


@pytest.mark.parametrize("by", ["--model", "--labelled-comments"])
def test_the_stance_command_writes_opinions_that_can_be_read_again(
    either_engine, forum, labelled, tmp_path, by
):
    values = [1, -1] * 20
    table = pd.DataFrame({"user": range(40), "post": 7, "text": replies_with(values, 2)})
    table.to_csv(tmp_path / "replies.csv", index=False)
    flags = ("--opinions", tmp_path / "replies.csv", "--out", tmp_path / "out")
    source = forum / "run" / "model.json" if by == "--model" else labelled
    assert nelp("stance", *flags, by, source, engine=either_engine) == 0
    found = pd.read_parquet(tmp_path / "out" / "opinions.parquet").astype({"user": int})
    assert list(found.columns) == ["user", "post", "value", "disagreement"]
    found = found.sort_values("user")
    assert found["disagreement"][1::2].min() > found["disagreement"][::2].max()
    assert (found["value"] == values).mean() > 0.9


def test_too_few_replies_leave_the_lexicon_with_a_warning_unless_some_are_labelled(
    labelled, tmp_path, capsys
):
    (tmp_path / "links.csv").write_text("src,dst\n1,2\n2,3\n")
    (tmp_path / "opinions.csv").write_text("user,author,text\n1,3,Awful\n3,1,krag borz\n3,2,grul\n")
    assert nelp("check", "--data", tmp_path) == 0
    printed = capsys.readouterr().out
    assert "weak on debate" in printed and ", 1 dislikes" in printed
    assert nelp("check", "--data", tmp_path, "--labelled-comments", labelled) == 0
    assert "weak on debate" not in capsys.readouterr().out


def test_blocks_alone_rank_the_other_negative_links(either_engine, simulated, tables, tmp_path):
    engine = either_engine
    tables["truth"].sample(frac=0.3, random_state=0).to_parquet(tmp_path / "blocks.parquet")
    flags = [
        "--links",
        simulated / "links.parquet",
        "--known-negatives",
        tmp_path / "blocks.parquet",
    ]
    flags += ["--truth", simulated / "truth.parquet"]
    for name in dict.fromkeys(["local", engine]):
        assert nelp("train", *flags, "--out", tmp_path / name, engine=name) == 0
    assert_same_run(tmp_path / "local", tmp_path / engine)
    found = summary_of(tmp_path / engine)["evaluation"]
    by_chance = found["true_links"] / 500**2
    assert found["model"]["precision"] > 10 * by_chance and found["model"]["f1"] > 0.1
    assert json.loads((tmp_path / engine / "model.json").read_text())["calibrated"]
    assert not any(
        "pairs with a dislike" in note for note in summary_of(tmp_path / engine)["notes"]
    )


@pytest.mark.parametrize("with_likes", [True, False])
def test_with_follows_and_likes_alone_the_refusal_names_the_ways_forward(
    tables, tmp_path, capsys, with_likes
):
    likes = {"posts": tables["posts"], "opinions": tables["opinions"].query("value > 0")}
    write_tables(tmp_path, links=tables["links"], **(likes if with_likes else {}))
    assert nelp("train", "--data", tmp_path, "--out", tmp_path / "run") == 2
    error = capsys.readouterr().err
    assert "--replies" in error and "--known-negatives" in error


def test_check_counts_the_comments_under_the_file_that_has_them(tmp_path, capsys):
    (tmp_path / "posts.csv").write_text("post,author\n1,ann\n2,bo\n")
    (tmp_path / "opinions.csv").write_text("user,post,value\nbo,1,1\n")
    (tmp_path / "replies.csv").write_text("user,post,text\nann,2,This is awful and stupid\n")
    assert nelp("check", "--data", tmp_path) == 0
    of_votes, of_replies = capsys.readouterr().out.split("replies.csv", 1)
    assert "negative comments" not in of_votes and "1 negative comments" in of_replies
