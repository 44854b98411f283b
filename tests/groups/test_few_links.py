"""A simulated site like Lemmy: it has votes and blocks, and no follows or only a handful."""

import json

import numpy as np
import pandas as pd
import pytest

from nelp_spark import Run
from tests.groups.camps import NAMES, hostile
from tests.running import assert_same_run, nelp, pairs_in, rows_in, summary_of, write_tables

QUICK = ("--set", "fit.held_out_share=0")
FEUD = {(NAMES[0], NAMES[1]), (NAMES[1], NAMES[0])}
# The followers are on other servers, so they are in no other table.
HANDFUL = pd.DataFrame({"src": range(5_000, 5_005), "dst": range(5)})


def train(data, out, *flags, engine="local"):
    assert nelp("train", "--data", data, *QUICK, *flags, "--out", out, engine=engine) == 0
    return out


def compared(capsys, earlier, later, engine="local"):
    capsys.readouterr()
    assert nelp("compare", earlier, later, "--json", engine=engine) == 0
    return json.loads(capsys.readouterr().out)


def hostile_camps(run, feud):
    """Return the hostile pairs of communities, each under the name of its commonest camp."""
    members = pd.read_parquet(run / "members.parquet")
    camps = members.merge(pd.read_csv(feud / "groups.csv"), on="user")
    camp_of = camps.groupby("group_x")["group_y"].agg(lambda names: names.mode()[0])
    pairs = hostile(pd.read_parquet(run / "groups.parquet"))
    return {(camp_of[src], camp_of[dst]) for src, dst in pairs}


def flags_without_a_dislike(run):
    pairs = pairs_in(run / "predictions.parquet")
    return pairs[pairs["is_negative"] & ~pairs["known"] & (pairs["dislikes_forward"] == 0)]


@pytest.fixture(scope="module")
def votes(feud):
    return {name: pd.read_parquet(feud / f"{name}.parquet") for name in ("posts", "opinions")}


@pytest.fixture(scope="module")
def no_links(votes, tmp_path_factory):
    folder = write_tables(tmp_path_factory.mktemp("no-links"), **votes)
    return train(folder, folder / "run")


@pytest.fixture(scope="module")
def handful(votes, tmp_path_factory):
    folder = write_tables(tmp_path_factory.mktemp("handful"), **votes, links=HANDFUL)
    return train(folder, folder / "run")


def test_communities_of_likes_show_the_feud_and_the_run_says_so(no_links, feud):
    summary = summary_of(no_links)
    assert hostile_camps(no_links, feud) == FEUD
    assert summary["groups"]["tied_by"] == "likes"
    assert "Communities are found from likes" in summary["notes"][-1]
    assert "The groups are communities of likes" in (no_links / "report.html").read_text()


def test_a_site_with_enough_links_keeps_to_them(feud):
    assert summary_of(feud / "run")["groups"]["tied_by"] == "links"
    assert not (feud / "run" / "liked_pairs.parquet").exists()


def test_a_handful_of_links_behaves_like_none(handful, no_links, feud):
    summary = summary_of(handful)
    assert summary["warnings"] == []
    assert "too few positive links to learn from: 5 among" in summary["notes"][-1]
    assert summary["fit"]["avoidance"] == summary_of(no_links)["fit"]["avoidance"]
    assert hostile_camps(handful, feud) == FEUD
    one, other = (
        set(pairs_in(run / "predictions.parquet").query("is_negative").index)
        for run in (handful, no_links)
    )
    assert len(one & other) > 0.95 * len(one | other)


def test_a_handful_of_links_gets_no_weight(handful):
    model = json.loads((handful / "model.json").read_text())
    weights = dict(zip(model["features"], model["weights"], strict=True))
    assert weights.get("dst_pos_in_degree", 0) == 0
    assert weights["dst_posts"] != 0


@pytest.mark.parametrize(("links", "status"), [(9, 0), (10, 2)])
def test_few_links_are_refused_only_if_they_name_twenty_users_and_all_are_strangers(
    votes, tmp_path, capsys, links, status
):
    strangers = pd.DataFrame({"src": np.arange(links) + 5_000, "dst": np.arange(links) + 6_000})
    assert nelp("check", "--data", write_tables(tmp_path, **votes, links=strangers)) == status
    assert ("ids hardly overlap" in "".join(capsys.readouterr())) == bool(status)


def test_pairs_with_no_dislike_are_flagged_at_four_for_a_thousand_disliked_pairs(no_links):
    disliked = summary_of(no_links)["labels"]["neg_in"]
    assert len(flags_without_a_dislike(no_links)) == pytest.approx(0.004 * disliked, rel=0.2)


def test_likes_and_blocks_do_without_links_and_dislikes(votes, feud, tmp_path):
    truth = pd.read_parquet(feud / "truth.parquet")
    likes = votes["opinions"].query("value > 0")
    blocks = truth.sample(frac=0.3, random_state=0)
    write_tables(tmp_path, posts=votes["posts"], opinions=likes, blocks=blocks)
    run = train(tmp_path, tmp_path / "run", "--known-negatives", tmp_path / "blocks.parquet")
    flagged = flags_without_a_dislike(run).index
    by_chance = len(truth) / summary_of(run)["network"]["users"] ** 2
    assert flagged.isin(pairs_in(feud / "truth.parquet").index).mean() > 10 * by_chance


def test_a_site_with_neither_links_nor_likes_is_told_why_it_has_no_communities(votes, tmp_path):
    dislikes = votes["opinions"].query("value < 0")[:300]
    run = train(write_tables(tmp_path, posts=votes["posts"], opinions=dislikes), tmp_path / "run")
    assert "too few likes to find communities" in summary_of(run)["notes"][-1]
    assert pd.read_parquet(run / "groups.parquet").empty


def test_compare_and_another_cut_off_judge_by_the_same_likes(no_links, capsys):
    own = pd.read_parquet(no_links / "groups.parquet")
    found = compared(capsys, no_links, no_links)
    pairs = [pair for pair in found["between_groups"] if pair["hostile"]["after"]]
    assert {(pair["src_group"], pair["dst_group"]) for pair in pairs} == hostile(own)
    assert found["total"]["positive_links"]["after"] == 0
    assert found["notes"] == []
    pd.testing.assert_frame_equal(Run.open(no_links, engine="local").with_cutoff().groups, own)


@pytest.fixture(scope="module")
def next_day(votes, tmp_path_factory):
    """The same site, with the newcomer 9000, who votes just as user 0 does."""
    opinions = votes["opinions"]
    opinions = pd.concat([opinions, opinions.query("user == 0").assign(user=9_000)])
    folder = tmp_path_factory.mktemp("next-day")
    return write_tables(folder, posts=votes["posts"], opinions=opinions, links=HANDFUL)


def test_a_newcomer_joins_the_earlier_community_that_they_like(no_links, next_day, tmp_path):
    later = train(next_day, tmp_path / "run", "--earlier", no_links)
    before, after = (
        rows_in(run / "members.parquet").set_index("user")["group"] for run in (no_links, later)
    )
    assert after[before.index].equals(before)
    assert after["9000"] == before["0"] != "(others)"


@pytest.mark.slow
def test_both_engines_agree_also_with_an_earlier_run_and_in_compare(
    spark, no_links, next_day, tmp_path, capsys
):
    found = {}
    for engine in ("local", "spark"):
        later = train(next_day, tmp_path / engine, "--earlier", no_links, engine=engine)
        found[engine] = compared(capsys, no_links, later, engine)
    assert_same_run(tmp_path / "local", tmp_path / "spark")
    assert found["local"] == found["spark"]
    assert any(pair["hostile"]["after"] for pair in found["spark"]["between_groups"])
