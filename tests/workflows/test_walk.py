"""Walk through the manual's workflows in order, as a forum's owner would.

To cover another workflow, write a step and add it to `STEPS`. A step runs in the owner's folder,
and may use what the steps before it wrote there.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from nelp_spark import Run
from tests.running import nelp, scores_of, summary_of
from tests.workflows.forum import RECIPE, USERS, Form, write_export

CSV = Form("csv", has_text_ids=True)
PARQUET = Form("parquet", has_text_ids=False)
SHEET_SIZE = 40


@dataclass(frozen=True)
class Owner:
    form: Form
    engine: str
    foes: list
    capsys: pytest.CaptureFixture

    def runs(self, command, status=0):
        """Run a command line. Return its output, or its message if it is meant to fail."""
        words = command.split()
        found = nelp(*words, engine=None if words[0] == "extract" else self.engine)
        printed = self.capsys.readouterr()
        assert found == status, f"nelp {command}\n{printed.err}"
        return printed.err if status else printed.out

    def is_foe(self, pair):
        return pair in {(str(src), str(dst)) for src, dst in self.foes}


def flagged(run):
    return set(scores_of(Path(run)).query("is_negative").index)


def pairs_of(table):
    return list(zip(table["src"].astype(str), table["dst"].astype(str), strict=True))


def extract(owner):
    Path("forum.sql").write_text(RECIPE)
    assert "nelp train" in owner.runs("extract --recipe forum.sql --from export --out extracted")
    # It always writes Parquet. The other steps are to read files of the owner's own form.
    for name in ("links", "posts", "opinions"):
        owner.form.write(pd.read_parquet(f"extracted/{name}.parquet"), Path("site"), name)


def check(owner):
    assert f"After cleaning: {len(USERS)} users" in owner.runs("check --data site")


def train(owner):
    owner.runs("train --data site --half-life 1y --out first")
    found = [owner.is_foe(pair) for pair in flagged("first")]
    assert sum(found) > len(owner.foes) / 2
    assert Path("first/report.html").exists()


def review(owner):
    page = "--html review.html --data site"
    owner.runs(f"review --run first --out sheet.csv --size {SHEET_SIZE} {page}")
    sheet = pd.read_csv("sheet.csv", dtype=str)
    assert sheet["src"][0] in Path("review.html").read_text()
    sheet["negative"] = ["yes" if owner.is_foe(pair) else "no" for pair in pairs_of(sheet)]
    sheet.to_csv("sheet.csv", index=False)


def train_again(owner):
    owner.runs("train --data site --half-life 1y --reviewed sheet.csv --out second")
    assert summary_of(Path("second"))["review"]["answers"] == SHEET_SIZE
    refused = pairs_of(pd.read_csv("sheet.csv").query("negative == 'no'"))
    assert refused
    assert flagged("second").isdisjoint(refused)


def predict(owner):
    kept = "--model second/model.json --earlier second --reviewed sheet.csv"
    owner.runs(f"predict --data site {kept} --out third")
    pd.testing.assert_frame_equal(scores_of(Path("third")), scores_of(Path("second")))


def explain(owner):
    scores = scores_of(Path("third"))["score"]
    src, dst = scores.idxmax()
    explained = json.loads(owner.runs(f"explain --run third --json {src} {dst}"))
    assert explained["pair"]["score"] == pytest.approx(scores.max())
    assert "was not scored" in owner.runs(f"explain --run third {src} {src}", status=2)
    for unknown in (owner.form.id_of(999), "mistyped"):
        assert "has no user" in owner.runs(f"explain --run third {src} {unknown}", status=2)


def compare(owner):
    changes = json.loads(owner.runs("compare first third --json"))["total"]["negative_links"]
    assert changes["new"] == len(flagged("third") - flagged("first"))
    assert changes["gone"] == len(flagged("first") - flagged("third"))


def export(owner):
    owner.runs("export --run third --out flagged.csv")
    assert set(pairs_of(pd.read_csv("flagged.csv"))) == flagged("third")
    owner.runs("export --run third --changed-since first --out changes.parquet")
    changed = pairs_of(pd.read_parquet("changes.parquet"))
    assert set(changed) == flagged("third") ^ flagged("first")


def evaluate(owner):
    truth = owner.form.write(pd.DataFrame(owner.foes, columns=["src", "dst"]), Path(), "truth")
    measures = json.loads(owner.runs(f"evaluate --run third --truth {truth} --json"))["model"]
    found = [owner.is_foe(pair) for pair in flagged("third")]
    assert measures["precision"] == pytest.approx(sum(found) / len(found))
    assert measures["recall"] == pytest.approx(sum(found) / len(owner.foes))

    perfect = pd.DataFrame(owner.foes, columns=["src", "dst"]).assign(score=1.0)
    scores = owner.form.write(perfect, Path(), "scores")
    printed = owner.runs(f"evaluate --run third --truth {truth} --scores {scores} --json")
    assert json.loads(printed)["scores"]["average_precision"] == 1


def open_in_python(owner):
    predictions = Run.open("third", engine="local").predictions
    assert set(pairs_of(predictions.query("is_negative"))) == flagged("third")


STEPS = [
    extract,
    check,
    train,
    review,
    train_again,
    predict,
    explain,
    compare,
    export,
    evaluate,
    open_in_python,
]


@pytest.mark.end_to_end
@pytest.mark.parametrize("form", [CSV, PARQUET], ids=["csv-text-ids", "parquet-integer-ids"])
def test_the_documented_workflows_follow_one_another(
    form, either_engine, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    foes = write_export(Path("export"), form)
    owner = Owner(form, either_engine, foes, capsys)
    for step in STEPS:
        step(owner)
