import json
import shutil

import pandas as pd
import pytest

from nelp_spark import InputError, NeLP, Run
from nelp_spark.results.pages.findings import notes_of
from tests.running import ROOT, assert_same_run, nelp, pairs_in, scores_of, summary_of

NETWORK = ("links", "posts", "opinions")


@pytest.fixture(scope="module")
def run(simulated):
    return NeLP(engine="local").run(*(simulated / f"{name}.parquet" for name in NETWORK))


@pytest.fixture(scope="module")
def untested(simulated, tmp_path_factory):
    """A run of `nelp train` that was given no truth."""
    out = tmp_path_factory.mktemp("untested") / "run"
    assert nelp("train", "--data", simulated, "--out", out) == 0
    return out


def flagged(run):
    return set(run.predictions.query("is_negative").set_index(["src", "dst"]).index)


def test_a_saved_run_is_the_folder_that_train_writes(run, untested, tmp_path):
    run.save(tmp_path / "run")
    assert_same_run(tmp_path / "run", untested)
    opened = Run.open(tmp_path / "run", engine="local")
    assert opened.summary == run.summary == summary_of(tmp_path / "run")
    pd.testing.assert_frame_equal(opened.predictions, run.predictions, check_exact=True)
    pd.testing.assert_frame_equal(run.weights, pd.read_csv(untested / "tables" / "weights.csv"))
    with pytest.raises(InputError, match="already holds a result"):
        run.save(tmp_path / "run")


@pytest.mark.slow
def test_a_run_on_spark_saves_the_same_folder(spark, untested, tables, tmp_path):
    frames = [spark.createDataFrame(tables[name]) for name in NETWORK]
    run = NeLP(engine="auto", work_dir=str(tmp_path / "work")).run(*frames)
    assert run.predictions.count() == run.summary["predictions"]["scored"]
    assert not list(tmp_path.glob("work/*/stages"))
    run.save(tmp_path / "run")
    assert_same_run(tmp_path / "run", untested)
    local = Run.open(untested, engine="local")
    assert run.evaluate(spark.createDataFrame(tables["truth"])) == local.evaluate(tables["truth"])


def test_it_evaluates_explains_and_draws_a_sheet_as_the_commands_do(
    run, trained, tables, tmp_path, capsys
):
    expected = summary_of(trained)["evaluation"] | {"warnings": []}
    assert "Only 0 of" in run.evaluate(tables["truth"] + 10**6)["warnings"][-1]
    assert json.loads(json.dumps(run.evaluate(tables["truth"]))) == expected
    src, dst, _ = run.predictions.nlargest(1, "score")[["src", "dst", "score"]].iloc[0]  # Floats.
    why = run.explain(src, dst)
    for flags, printed in (([], str(why)), (["--json"], json.dumps(why, indent=2))):
        capsys.readouterr()
        assert nelp("explain", "--run", trained, *flags, int(src), int(dst)) == 0
        assert capsys.readouterr().out == printed + "\n"
    assert nelp("review", "--run", trained, "--out", tmp_path / "command.csv") == 0
    assert run.review(tmp_path / "sheet.csv") == 100
    assert (tmp_path / "sheet.csv").read_text() == (tmp_path / "command.csv").read_text()


def test_a_filled_sheet_sets_the_cutoff_until_another_replaces_it(run, tables, tmp_path):
    run.review(tmp_path / "sheet.csv")
    sheet = pd.read_csv(tmp_path / "sheet.csv")
    true = sheet.set_index(["src", "dst"]).index.isin(pd.MultiIndex.from_frame(tables["truth"]))
    sheet.assign(negative=true).to_csv(tmp_path / "sheet.csv", index=False)
    reviewed = NeLP(engine="local").run(*map(tables.get, NETWORK), reviewed=tmp_path / "sheet.csv")
    assert reviewed.summary["review"]["flagged"] == len(flagged(reviewed)) != len(flagged(run))
    other = reviewed.with_cutoff(top=5)
    assert "replaces the review's" in other.summary["warnings"][-1]
    assert other.with_cutoff().summary == reviewed.summary


def test_another_cutoff_gives_the_run_of_predict_with_that_cutoff(
    either_engine, simulated, trained, tables, tmp_path
):
    tables["truth"][::9].to_csv(tmp_path / "blocks.csv", index=False)
    flags = ("--data", simulated, "--model", trained, "--known-negatives", tmp_path / "blocks.csv")
    assert nelp("predict", *flags, "--out", tmp_path / "own") == 0
    cutoff = ("--top", 300, "--top-per-user", 2)
    assert nelp("predict", *flags, *cutoff, "--out", tmp_path / "expected") == 0
    own = Run.open(tmp_path / "own", engine=either_engine)
    own.with_cutoff(top=300, top_per_user=2).save(tmp_path / "found")
    assert_same_run(tmp_path / "found", tmp_path / "expected")
    assert not scores_of(tmp_path / "found").equals(scores_of(tmp_path / "own"))


def test_a_cutoff_leaves_the_run_as_it_was_and_drops_the_old_evaluation(trained):
    run = Run.open(trained, engine="local")
    fifth = run.predictions["score"].nlargest(5).iloc[-1]
    strict = run.with_cutoff(threshold=fifth)
    assert len(flagged(strict)) == 5 and "evaluation" not in strict.summary
    assert flagged(strict.with_cutoff()) == flagged(run) and run.summary == summary_of(trained)
    with pytest.raises(InputError, match=r"cutoff\.top = 0 is not valid"):
        run.with_cutoff(top=0)


def test_a_run_of_format_1_can_do_all_that_needs_no_summary(tmp_path):
    folder = ROOT / "tests" / "formats" / "1" / "run"
    run = Run.open(folder, engine="local")
    assert "flags every disliked pair" in run.summary["notes"][0] and "flags every" in str(run)
    assert run.weights["weight"].abs().is_monotonic_decreasing
    top = run.with_cutoff(top=7)
    assert flagged(top.with_cutoff(top_per_user=3)) == flagged(run) != flagged(top)
    assert flagged(top.with_cutoff()) >= set(
        run.predictions.query("dislikes_forward > 0").set_index(["src", "dst"]).index
    )
    assert (top.to_scipy()[0] < 0).sum() == 7
    assert top.evaluate(pd.DataFrame(flagged(top), columns=["src", "dst"]))["model"]["f1"] == 1
    run.save(tmp_path / "run")
    pd.testing.assert_frame_equal(scores_of(tmp_path / "run"), scores_of(folder))


def test_a_run_may_replace_its_own_folder_and_never_reads_anothers(trained, tmp_path):
    folder = shutil.copytree(trained, tmp_path / "run")
    old = Run.open(folder, engine="local")
    new = old.with_cutoff(top=3)
    new.save(folder, overwrite=True)
    assert (new.to_scipy()[0] < 0).sum() == scores_of(folder)["is_negative"].sum() == 3
    with pytest.raises(InputError, match="has changed since it was opened"):
        old.to_scipy()


def test_bad_rows_and_the_report_are_saved_and_saved_again(tables, tmp_path):
    links = pd.concat([tables["links"][:500], pd.DataFrame({"src": [None], "dst": [1]})])
    lenient = NeLP({"input": {"skip_bad_rows": True}}, engine="local")
    lenient.run(links, known_negatives=tables["truth"][:50]).save(tmp_path / "one")
    Run.open(tmp_path / "one", engine="local").save(tmp_path / "two")
    one, two = (
        {path.relative_to(top): path.read_bytes() for path in top.rglob("*") if path.is_file()}
        for top in (tmp_path / "one", tmp_path / "two")
    )
    assert one == two and len(pairs_in(tmp_path / "two" / "known_negatives.parquet")) == 50
    assert "src is missing" in next(tmp_path.glob("two/bad_rows.jsonl/part-*")).read_text()


def test_train_ends_with_what_was_found_the_notes_and_the_report(tmp_path, capsys):
    data = ROOT / "tests" / "formats" / "1" / "data"
    assert nelp("train", "--data", data, "--out", tmp_path / "run") == 0
    lines, summary = capsys.readouterr().out.splitlines(), summary_of(tmp_path / "run")
    assert lines[0].startswith(f"Flagged {summary['predictions']['flagged']:,} of ")
    assert summary["notes"] and all(f"Note: {note}" in lines for note in notes_of(summary))
    assert lines[-1] == f"The report is {tmp_path}/run/report.html"
