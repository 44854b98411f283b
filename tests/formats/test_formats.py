"""Each numbered folder holds what a release stored: settings, and the run that they gave on
simulated data. Those files never change."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from nelp_spark import Run
from nelp_spark.model import model_file
from nelp_spark.results.runs import output
from nelp_spark.settings import FORMAT_VERSION, Settings, read_toml
from tests.running import nelp, pairs_in, scores_of

NEWEST = max(FORMAT_VERSION, model_file.FORMAT_VERSION, output.FORMAT_VERSION)


@pytest.fixture(params=range(1, NEWEST + 1))
def stored(request):
    return Path(__file__).with_name(str(request.param))


def test_stored_settings_are_those_of_the_stored_model(stored):
    saved = model_file.parse_model((stored / "run" / "model.json").read_bytes(), "model")
    assert Settings().changed(read_toml(stored / "settings.toml")) == saved.settings


def test_a_stored_model_scores_as_it_did(either_engine, stored, tmp_path):
    flags = ("--data", stored / "data", "--model", stored / "run" / "model.json")
    assert nelp("predict", *flags, "--out", tmp_path / "run", engine=either_engine) == 0
    now, then = scores_of(tmp_path / "run"), scores_of(stored / "run")
    if (answers := stored / "run" / "answers.parquet").exists():  # These decided their own flags.
        answered = pairs_in(answers).index
        now.loc[answered, "is_negative"] = then.loc[answered, "is_negative"]
    pd.testing.assert_frame_equal(now, then, atol=1e-9, rtol=0)


def test_a_reviewed_model_with_its_answers_keeps_every_score_and_flag(either_engine, tmp_path):
    stored = Path(__file__).with_name("3")
    answers = pd.read_parquet(stored / "run" / "answers.parquet")
    answers["negative"] = answers["negative"].map({True: "yes", False: "no"})
    answers.to_csv(tmp_path / "sheet.csv", index=False)
    given = ("--data", stored / "data", "--model", stored / "run" / "model.json")
    flags = ("--reviewed", tmp_path / "sheet.csv", "--out", tmp_path / "run")
    assert nelp("predict", *given, *flags, engine=either_engine) == 0

    columns = ["score", "probability", "is_negative"]
    now = pairs_in(tmp_path / "run" / "predictions.parquet")[columns]
    then = pairs_in(stored / "run" / "predictions.parquet")[columns]
    # The answers are learnt from again, and a fit rounds differently on another processor.
    pd.testing.assert_frame_equal(now, then, atol=1e-5, rtol=0)


def test_a_stored_run_is_explained(engine, stored, capsys):
    scores = scores_of(stored / "run")["score"]
    assert nelp("explain", "--run", stored / "run", "--all", *scores.idxmax(), engine=engine) == 0
    assert re.search(rf"{scores.max():.4f} +the score", capsys.readouterr().out)


def test_a_stored_run_opens_from_python_and_is_compared(stored, capsys):
    opened = Run.open(stored / "run", engine="local")
    assert len(opened.predictions) == len(scores_of(stored / "run"))
    assert nelp("compare", stored / "run", stored / "run", "--json") == 0
    flagged = int(scores_of(stored / "run")["is_negative"].sum())
    changes = json.loads(capsys.readouterr().out)["total"]["negative_links"]
    assert changes == {"before": flagged, "after": flagged, "new": 0, "gone": 0}


def test_a_stored_graph_gives_the_stored_scores(tmp_path):
    # A scorer keeps its arrays beside the run, and nothing may be added to the stored one.
    run = Run.open(
        shutil.copytree(Path(__file__).with_name("4") / "run", tmp_path / "run"), engine="local"
    )
    then = run.predictions[["src", "dst", "score"]]
    now = run.scorer().scores(then[["src", "dst"]])
    assert now["score"].tolist() == pytest.approx(then["score"].tolist(), abs=1e-9, rel=0)


def test_stored_people_and_incidents_open():
    run = Run.open(Path(__file__).with_name("4") / "run", engine="local")
    assert run.incidents[["kind", "user", "others"]].values.tolist() == [["pile-on", 7, 25]]
    assert run.users["flags_in"].sum() == run.summary["predictions"]["flagged"]
