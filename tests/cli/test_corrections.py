"""Exclusions, answers and known links are not forgotten from one run to the next."""

import json
import shutil

import pandas as pd
import pytest

from nelp_spark import NeLP, NeLPModel, Run
from tests.running import nelp, scores_of, summary_of

FLAGS = ["--exclude", "--reviewed", "--known-negatives"]
USERS = [f"user{number:02}" for number in range(20)]
GONE = USERS[7]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with a `site`, a file for each of `FLAGS`, and the run `mon` that had them all."""
    folder = tmp_path_factory.mktemp("corrections")
    disliked = [(user, USERS[at - step]) for at, user in enumerate(USERS) for step in (3, 5)]
    pairs = pd.DataFrame(disliked, columns=["src", "dst"])
    tables = {
        "site/links": pd.DataFrame({"src": USERS[:-1], "dst": USERS[1:]}),
        "site/opinions": pairs.set_axis(["rater", "author"], axis=1).assign(opinion=-1),
        "exclude": pd.DataFrame({"user": [GONE]}),
        "reviewed": pairs[:14].assign(negative=["yes", "no"] * 7),
        "known-negatives": pairs[-3:],
    }
    (folder / "site").mkdir()
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    assert nelp("train", "--data", folder / "site", *given(folder), "--out", folder / "mon") == 0
    return folder


def given(home, flags=FLAGS):
    return [f"{flag}={home / flag[2:]}.csv" for flag in flags]


def missed(summary):
    """Give the flags that the warnings ask for."""
    return [flag for flag in FLAGS if any(f"had {flag}," in text for text in summary["warnings"])]


def missed_by(command, home, out, *flags):
    assert nelp(command, "--data", home / "site", "--out", out, *flags) == 0
    return missed(summary_of(out))


def test_a_run_records_what_it_had_without_the_excluded_ids(home):
    text = (home / "mon" / "model.json").read_text()
    assert json.loads(text)["corrections"] == ["exclude", "reviewed", "known_negatives"]
    assert GONE not in text


@pytest.mark.parametrize("lacking", FLAGS)
def test_predict_names_the_flag_that_its_model_had(home, tmp_path, lacking):
    others = given(home, [flag for flag in FLAGS if flag != lacking])
    assert missed_by("predict", home, tmp_path, "--model", home / "mon", *others) == [lacking]


def test_the_warning_passes_from_run_to_run_until_an_empty_value_ends_it(home, tmp_path):
    tue, wed, thu, fri = (tmp_path / day for day in ("tue", "wed", "thu", "fri"))
    assert missed_by("train", home, tue, "--earlier", home / "mon") == FLAGS
    assert missed_by("predict", home, wed, "--model", tue) == FLAGS
    empty = [part for flag in FLAGS for part in (flag, "")]
    assert missed_by("predict", home, thu, "--model", wed, "--earlier", wed, *empty) == []
    assert missed_by("predict", home, fri, "--model", thu, "--earlier", thu) == []
    pd.testing.assert_frame_equal(scores_of(thu), scores_of(wed))


def test_a_run_that_does_not_list_its_corrections_still_shows_them(home, tmp_path):
    old = shutil.copytree(home / "mon", tmp_path / "old")
    model = json.loads((old / "model.json").read_text())
    del model["corrections"]
    (old / "model.json").write_text(json.dumps(model))
    assert missed_by("predict", home, tmp_path / "a", "--model", old / "model.json") == FLAGS
    assert missed_by("train", home, tmp_path / "b", "--earlier", old) == FLAGS


def test_python_is_warned_and_silenced_in_the_same_way(home):
    site = {name: home / "site" / f"{name}.csv" for name in ("links", "opinions")}
    model = NeLPModel.load(home / "mon", engine="local")
    assert missed(model.run(**site).summary) == FLAGS
    assert missed(model.run(**site, exclude="", reviewed="", known_negatives="").summary) == []
    estimator = NeLP(engine="local")
    assert missed(estimator.fit(**site, exclude=[GONE]).run(**site).summary) == ["--exclude"]
    earlier = estimator.run(**site, exclude=[GONE])
    assert missed(estimator.run(**site, earlier=earlier).summary) == ["--exclude"]


def test_the_changes_give_only_the_ids_of_a_newly_excluded_users_pairs(
    home, tmp_path, capsys, either_engine
):
    leaver = USERS[12]
    (tmp_path / "gone.txt").write_text(f"{GONE}\n{leaver}\n")
    flags = ("--model", home / "mon", "--exclude", tmp_path / "gone.txt", "--top", 3)
    missed_by("predict", home, tmp_path / "tue", *flags)
    runs = ("--run", tmp_path / "tue", "--changed-since", home / "mon")
    assert nelp("export", *runs, "--out", tmp_path / "changes.csv", engine=either_engine) == 0

    changes = pd.read_csv(tmp_path / "changes.csv").set_index(["src", "dst"])
    flagged = scores_of(home / "mon").query("is_negative").index
    theirs = [pair for pair in flagged if leaver in pair]
    assert theirs and list(changes.index[-len(theirs) :]) == theirs
    assert set(changes.loc[theirs, "change"]) == {"gone"}
    assert changes.loc[theirs].drop(columns="change").isna().all(axis=None)
    others = changes.drop(index=theirs)
    assert "gone" in set(others["change"]) and others["score"].notna().all()
    assert f"For {len(theirs)} pair" in capsys.readouterr().err

    Run.open(tmp_path / "tue", engine="local").export(
        tmp_path / "a.csv", changed_since=home / "mon"
    )
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "changes.csv").read_text()
