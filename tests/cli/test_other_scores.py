"""`nelp evaluate --scores`, and its twin in Python."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import average_precision_score

from nelp_spark import InputError, NeLP, Run
from tests.running import nelp

LINKS = pd.DataFrame({"src": ["ann", "bo", "cy"], "dst": ["bo", "cy", "eve"]})
OPINIONS = pd.DataFrame({"user": ["ann", "bo"], "author": ["dee", "dee"], "value": [-1, -1]})
KNOWN = pd.DataFrame({"src": ["eve"], "dst": ["dee"]})
TRUTH = pd.DataFrame({"src": ["ann", "cy", "eve"], "dst": ["dee", "ann", "dee"]})


@pytest.fixture(scope="module")
def tiny():
    nelp = NeLP({"cutoff": {"top": 1}}, engine="local")
    return nelp.run(LINKS, None, OPINIONS, known_negatives=KNOWN)


def measured(run, text, folder):
    (folder / "scores.csv").write_text(text)
    return run.evaluate(TRUTH, scores=folder / "scores.csv")


def test_other_scores_get_the_figures_that_scikit_learn_gives(
    either_engine, trained, simulated, tables, tmp_path, capsys
):
    pairs = pd.read_parquet(trained / "predictions.parquet")[["src", "dst", "score"]][::2]
    noise = np.random.default_rng(0).normal(size=len(pairs))
    pairs["score"] = (pairs["score"] + noise).rank()
    pairs.to_parquet(tmp_path / "scores.parquet", index=False)
    flags = ("--truth", simulated / "truth.parquet", "--scores", tmp_path / "scores.parquet")
    capsys.readouterr()
    assert nelp("evaluate", "--run", trained, *flags, "--json", engine=either_engine) == 0
    found = json.loads(capsys.readouterr().out)

    best = pairs.sort_values("score", ascending=False)
    hits = best.set_index(["src", "dst"]).index.isin(
        tables["truth"].set_index(["src", "dst"]).index
    )
    expected = average_precision_score(hits, best["score"]) * hits.sum() / found["true_links"]
    assert found["scores"]["average_precision"] == pytest.approx(expected)
    assert found["scores"]["flagged"] == min(found["model"]["flagged"], len(pairs))
    assert found["scores"]["precision"] == hits[: found["model"]["flagged"]].mean()
    assert found["scores"]["precision_at"]["100"] == pytest.approx(hits[:100].mean())


def test_a_runs_own_predictions_are_measured_as_the_run(trained, simulated, capsys):
    flags = ("--truth", simulated / "truth.parquet", "--scores", trained / "predictions.parquet")
    capsys.readouterr()
    assert nelp("evaluate", "--run", trained, *flags) == 0
    rows = {line.split()[0]: line.split() for line in capsys.readouterr().out.splitlines()}
    assert rows["scores,"][5:] == rows["model"][1:]


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,score\neve,dee,9\nbo,bo,8\nann,dee,3\nann,dee,3\nbo,dee,2\ncy,ann,-1\n",
        "probability;from;to\n0,9;ann;dee\n0,25;bo;dee\n0;cy;ann\n",
        "ann dee 2e-120\nbo dee 5e-324\ncy ann 0.0\nann eve -1\n",
    ],
)
def test_known_links_repeats_and_loops_do_not_count_in_any_spelling(tiny, text, tmp_path):
    found = measured(tiny, text, tmp_path)["scores"]
    assert (found["flagged"], found["precision"], found["recall"]) == (1, 1, 0.5)
    assert found["average_precision"] == pytest.approx((1 + 2 / 3) / 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("src,dst,odds\nann,dee,1\n", 'no column "score".*input.scores.score=COLUMN'),
        ("src,dst,score\nann,dee,1\nbo,dee,high\n", 'line 3: score "high" is not a plain number'),
        ("src,dst,score\nann,dee,1\nbo,dee,inf\n", 'line 3: score "inf" is not a plain number'),
        ("src,dst,score\nann,dee,\nbo,dee,1\n", "line 2: score is missing"),
        ("src,dst,score\nann,dee,1\nann,dee,2\n", '"ann" -> "dee" has both the score 1.0 and 2.0'),
        ("src,dst,score\n", "the table is empty"),
    ],
)
def test_a_fault_in_the_file_is_named(tiny, text, message, tmp_path):
    with pytest.raises(InputError, match=rf"scores\.csv.*{message}"):
        measured(tiny, text, tmp_path)


def test_positions_in_place_of_ids_get_a_warning(tiny):
    found = tiny.evaluate(TRUTH, scores=pd.DataFrame({"src": [0], "dst": [3], "score": [0.5]}))
    assert found["scores"]["recall"] == 0
    assert "only 0 of its 1 pairs join two users" in found["warnings"][0]


def test_after_given_pairs_the_scores_are_held_to_those(tiny, tmp_path):
    tiny.model.run(LINKS, None, OPINIONS, pairs=TRUTH[1:2]).save(tmp_path / "run")
    settings = {"input": {"scores": {"score": "odds"}}}
    run = Run.open(tmp_path / "run", engine="local", settings=settings)
    found = measured(run, "src,dst,odds\nbo,dee,2\ncy,ann,1\n", tmp_path)
    assert found["scores"]["average_precision"] == pytest.approx(1 / 3)
