"""Entries of --exclude that match nobody, and files of `nelp export` that come back as inputs."""

import json

import pandas as pd
import pytest

from nelp_spark import NeLP, Run
from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace
from tests.running import nelp, pairs_in, summary_of

# A spreadsheet would change the first three. The last two have an apostrophe of their own.
RATERS = ["007", "@bo", "109000000000000001", "'tis", "'008"]
EXPORTED = ["'007", "'@bo", "'109000000000000001", "''tis", "''008"]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A `site` whose `RATERS` dislike Cy, a `run` on it, and that run's `flagged.csv`."""
    folder = tmp_path_factory.mktemp("exclusion-list")
    (folder / "site").mkdir()
    rows = [(user, "cy", -1) for user in RATERS] + [("ann", "dee", -1), ("tis", "ann", 1)]
    opinions = pd.DataFrame(rows, columns=["rater", "author", "opinion"])
    opinions.to_csv(folder / "site/opinions.csv", index=False)
    assert nelp("train", "--data", folder / "site", "--threshold=-99", "--out", folder / "run") == 0
    assert nelp("export", "--run", folder / "run", "--out", folder / "all.csv") == 0
    flagged = pd.read_csv(folder / "all.csv", dtype=str).query("dst == 'cy'")
    assert sorted(flagged["src"]) == sorted(EXPORTED)
    flagged[["src", "dst"]].to_csv(folder / "flagged.csv", index=False)
    return folder


def users_of(run):
    return {user for pair in pairs_in(run / "predictions.parquet").index for user in pair}


def test_entries_that_match_nobody_are_given_by_their_lines(home, tmp_path, either_engine):
    (tmp_path / "gone.txt").write_text("user\n007\n'ann'\n\n@bo\nDee Lee\n")
    flags = ("--data", home / "site", "--exclude", tmp_path / "gone.txt")
    assert nelp("train", *flags, "--out", tmp_path / "run", engine=either_engine) == 0
    [warning] = [text for text in summary_of(tmp_path / "run")["warnings"] if "gone.txt" in text]
    assert "2 of its 4 entries (line 3, line 6)" in warning and "Dee" not in warning
    assert users_of(tmp_path / "run") == {*RATERS[2:], "cy", "ann", "dee"}


def test_python_is_given_the_rows_of_its_list(home):
    run = NeLP(engine="local").run(opinions=home / "site/opinions.csv", exclude=["007", "zed"])
    assert any("1 of its 2 entries (row 2)" in text for text in run.summary["warnings"])


def test_an_export_excludes_the_users_that_it_lists(home, tmp_path):
    flags = ("--exclude", home / "flagged.csv", "--set", "input.exclude.user=src")
    assert nelp("train", "--data", home / "site", *flags, "--out", tmp_path) == 0
    assert users_of(tmp_path) == {"ann", "dee"}
    assert not [text for text in summary_of(tmp_path)["warnings"] if "exclu" in text]


def test_an_export_is_a_truth_and_the_sites_own_apostrophes_stay(
    home, tmp_path, capsys, either_engine
):
    plain = pd.DataFrame({"src": RATERS, "dst": "cy"})
    plain.to_csv(tmp_path / "plain.csv", index=False)
    for truth in (home / "flagged.csv", tmp_path / "plain.csv"):
        flags = ("--run", home / "run", "--truth", truth, "--json")
        assert nelp("evaluate", *flags, engine=either_engine) == 0
        found = json.loads(capsys.readouterr().out)
        assert (found["true_links"], found["model"]["recall"]) == (len(RATERS), 1)
    found = Run.open(home / "run", engine="local").evaluate(home / "flagged.csv")
    assert found["model"]["recall"] == 1


def test_an_export_gives_pairs_and_known_links_without_the_excluded(home, tmp_path, either_engine):
    (tmp_path / "gone.txt").write_text("007\n")
    lists = ("--pairs", home / "flagged.csv", "--known-negatives", home / "flagged.csv")
    flags = ("--data", home / "site", "--model", home / "run", "--exclude", tmp_path / "gone.txt")
    assert nelp("predict", *flags, *lists, "--out", tmp_path / "run", engine=either_engine) == 0
    known = pairs_in(tmp_path / "run/predictions.parquet")["known"]
    assert known.to_dict() == {(user, "cy"): True for user in RATERS[1:]}


@pytest.mark.slow
@pytest.mark.parametrize("as_frame", [False, True])
def test_spark_never_has_the_list_in_its_scratch_folder(
    spark, home, tmp_path, monkeypatch, as_frame
):
    listed = ["007", "absent-from-the-site"]
    (tmp_path / "gone.txt").write_text("\n".join(listed))
    stored = []
    checkpoint = SparkWorkspace.checkpoint

    def looking_first(work, *arguments, **options):
        """Note what a kill at this point would leave behind."""
        stored.extend(pd.read_parquet(file).to_csv() for file in tmp_path.rglob("part-*.parquet"))
        return checkpoint(work, *arguments, **options)

    monkeypatch.setattr(SparkWorkspace, "checkpoint", looking_first)
    frame = spark.createDataFrame([[user] for user in listed], "user string")
    estimator = NeLP(engine="spark", work_dir=str(tmp_path / "work"))
    exclude = frame if as_frame else tmp_path / "gone.txt"
    estimator.fit(opinions=home / "site/opinions.csv", exclude=exclude)
    assert "@bo" in "".join(stored) and listed[1] not in "".join(stored)
