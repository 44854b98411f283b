import csv

import pandas as pd
import pytest

from nelp_spark import Run
from tests.groups.camps import NAMES, SIZES, hostile
from tests.running import nelp, summary_of

QUICK = ("--set", "fit.held_out_share=0")


def groups_of(run):
    return pd.read_parquet(run / "groups.parquet")


def predict(feud, out, *flags, engine="local"):
    flags = ("--data", feud, "--model", feud / "run", "--out", out, *flags)
    return nelp("predict", *flags, engine=engine)


def test_a_run_finds_the_feud_between_the_given_groups(feud):
    table, facts = groups_of(feud / "run"), summary_of(feud / "run")
    assert hostile(table) == {(NAMES[0], NAMES[1]), (NAMES[1], NAMES[0])}
    assert table["negative_links"].sum() == facts["predictions"]["flagged"]
    assert [group["users"] for group in facts["groups"]["sizes"]] == [*SIZES, 0]


@pytest.mark.parametrize("seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in (2, 3, 4))])
@pytest.mark.parametrize("feuds", [[(0, 2), (2, 0)], []], ids=["feud", "peace"])
def test_from_opinions_alone_just_the_hostile_camps_are_found(site, feuds, seed):
    folder = site(feuds, seed)
    assert nelp("train", "--data", folder, *QUICK, "--out", folder / "run") == 0
    members = pd.read_parquet(folder / "run" / "members.parquet")
    camps = members.merge(pd.read_csv(folder / "groups.csv"), on="user")
    camp_of = camps.groupby("group_x")["group_y"].agg(lambda names: names.mode()[0])
    found = {(camp_of[src], camp_of[dst]) for src, dst in hostile(groups_of(folder / "run"))}
    assert set(camp_of) == set(NAMES)
    assert found == {(NAMES[src], NAMES[dst]) for src, dst in feuds}


def test_names_stay_text_in_the_page_and_in_a_spreadsheet(feud):
    page = (feud / "run" / "report.html").read_text()
    assert 'class="heat"' in page and "<script>alert" not in page and "&lt;script&gt;alert" in page
    with (feud / "run" / "tables" / "groups.csv").open(newline="") as file:
        assert {row["dst_group"] for row in csv.DictReader(file)} == {"'=1+1", *NAMES[1:]}


def test_no_file_names_a_hidden_group(feud, tmp_path):
    groups = pd.read_csv(feud / "groups.csv")
    groups.loc[:2, "group"] = "whistleblowers"
    groups.to_csv(tmp_path / "groups.csv", index=False)
    assert predict(feud, tmp_path / "run", "--groups", tmp_path / "groups.csv") == 0
    assert set(groups_of(tmp_path / "run")["src_group"]) == {*NAMES[:3], "007 + (others)"}
    members = pd.read_parquet(tmp_path / "run" / "members.parquet")
    assert set(members["group"]) == {*NAMES, "(others)"}
    files = [path for path in (tmp_path / "run").rglob("*") if path.is_file()]
    assert not any(b"whistle" in path.read_bytes() for path in files)


def test_another_cut_off_counts_the_same_groups_again(feud, tmp_path):
    assert predict(feud, tmp_path / "run", "--groups", feud / "groups.csv", "--top", 900) == 0
    table = Run.open(feud / "run", engine="local").with_cutoff(top=900).groups
    assert table["negative_links"].sum() == 900
    pd.testing.assert_frame_equal(table, groups_of(tmp_path / "run"))


def test_communities_can_be_turned_off(feud, tmp_path):
    assert predict(feud, tmp_path / "run", "--set", "groups.communities=false") == 0
    assert "groups" not in summary_of(tmp_path / "run")
    assert Run.open(tmp_path / "run", engine="local").groups is None


def test_a_user_in_two_groups_stops_the_run(either_engine, feud, tmp_path, capsys):
    (tmp_path / "teams.csv").write_text("user,team\n1,red\n1,red\n2,red\n2,blue\n")
    flags = ("--groups", tmp_path / "teams.csv")
    assert predict(feud, tmp_path / "run", *flags, engine=either_engine) == 2
    assert 'teams.csv: user "2" is in both "blue" and "red"' in capsys.readouterr().err


@pytest.mark.slow
def test_spark_gives_the_same_tables_for_given_groups(spark, feud, tmp_path):
    assert predict(feud, tmp_path / "run", "--groups", feud / "groups.csv", engine="spark") == 0
    assert summary_of(tmp_path / "run")["groups"] == summary_of(feud / "run")["groups"]
    pd.testing.assert_frame_equal(groups_of(tmp_path / "run"), groups_of(feud / "run"))
