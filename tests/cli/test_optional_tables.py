"""The tables beside the network in the folder of --data, and optional tables with no rows."""

import networkx as nx
import pandas as pd
import pytest

from nelp_spark import NeLP
from tests.running import nelp, scores_of, summary_of

FILES = {
    "links": "src,dst\nann,bo\nbo,cy\ncy,dee\n",
    "posts": "post,author\n1,dee\n2,dee\n3,bo\n",
    "opinions": "user,post,value\nann,1,-1\nann,2,-1\nbo,1,-1\nann,3,1\n",
    "known_negatives": "src,dst\ndee,ann\n",
    "names": "user,name\nann,Ann Lee\n",
}
BESIDE = {"known", "names"}


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / "site"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def tables_read(command, site, out, *flags, engine="local"):
    assert nelp(command, "--data", site, "--out", site.parent / out, *flags, engine=engine) == 0
    return set(summary_of(site.parent / out)["inputs"])


def test_known_links_and_names_are_taken_from_the_folder_and_that_is_said(site, capsys):
    assert tables_read("train", site, "run") >= BESIDE
    said = capsys.readouterr().err
    assert said.count("known_negatives.csv is read as --known-negatives") == 1
    assert 'To leave it out, pass --names ""' in said
    assert tables_read("predict", site, "next", "--model", site.parent / "run") >= BESIDE
    capsys.readouterr()
    assert nelp("check", "--data", site) == 0
    shown = capsys.readouterr().out
    assert "known_negatives.csv" in shown and "names.csv" in shown


def test_an_empty_value_leaves_one_out_and_that_model_does_not_go_looking(site, capsys):
    assert not tables_read("train", site, "run", "--known-negatives", "", "--names", "") & BESIDE
    assert "known" not in tables_read("predict", site, "next", "--model", site.parent / "run")
    assert "known_negatives.csv is not read" in capsys.readouterr().err
    pd.testing.assert_frame_equal(scores_of(site.parent / "next"), scores_of(site.parent / "run"))


def test_the_truth_is_not_taken_for_the_known_links(site):
    assert "known" not in tables_read("train", site, "run", "--truth", site / "known_negatives.csv")


@pytest.mark.parametrize("header", [True, False])
def test_an_optional_table_with_no_rows_is_a_note(site, capsys, header, either_engine):
    headers = {"links": "src,dst", "known_negatives": "src,dst", "names": "user,name"}
    headers |= {"replies": "user,post,text", "groups": "user,group"}
    for name, text in headers.items():
        (site / f"{name}.csv").write_text(f"{text}\n" if header else "")
    flags = ("--groups", site / "groups.csv")
    assert not tables_read("train", site, "run", *flags, engine=either_engine) & BESIDE
    notes = [line for line in capsys.readouterr().err.splitlines() if "Note: " in line]
    assert sum("the table is empty" in note for note in notes) == len(headers)
    summary = summary_of(site.parent / "run")
    assert summary["predictions"]["flagged"] == 2 and summary["warnings"] == []


def test_known_links_that_are_all_excluded_are_a_warning(site):
    (site / "known_negatives.csv").write_text("src,dst\ncy,ann\n")
    (site.parent / "gone.txt").write_text("cy\n")
    assert "known" not in tables_read("train", site, "run", "--exclude", site.parent / "gone.txt")
    warnings = summary_of(site.parent / "run")["warnings"]
    assert any("known_negatives.csv: the table is empty; 1 row" in text for text in warnings)


@pytest.mark.parametrize("links", [nx.DiGraph(), pd.DataFrame({"src": [], "dst": []})])
def test_python_takes_empty_links_as_none(site, links):
    run = NeLP(engine="local").run(links, site / "posts.csv", site / "opinions.csv")
    assert run.summary["network"]["links"] == 0 and run.summary["predictions"]["flagged"] == 2
