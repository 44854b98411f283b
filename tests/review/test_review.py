import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from nelp_spark import InputError, NeLP
from nelp_spark.results.questions.review_sheet import quotas_of
from nelp_spark.steps.review.curve import fit_curve
from nelp_spark.steps.review.ranking import Steps
from nelp_spark.steps.review.sheet import read_review, sheet_text
from nelp_spark.system.files import LocalLocation
from tests.running import assert_same_run, nelp, pairs_in, scores_of, summary_of

IDS = ["007", "=1+1", "12345678901234567890", "Zoë", "1e5", "a,b"]


@pytest.fixture(scope="module")
def truth(simulated):
    return pd.MultiIndex.from_frame(pd.read_parquet(simulated / "truth.parquet").astype(str))


@pytest.fixture(scope="module")
def sheet(trained, truth, tmp_path_factory):
    """Filled in from the truth, with some blanks."""
    path = tmp_path_factory.mktemp("review") / "sheet.csv"
    assert nelp("review", "--run", trained, "--out", path) == 0
    rows = pd.read_csv(path, dtype=str)
    assert len(rows) == 100 and rows["negative"].isna().all()
    rows["negative"] = np.where(rows.set_index(["src", "dst"]).index.isin(truth), "Yes", "no")
    rows.loc[::20, "negative"] = ""
    rows.to_csv(path, index=False)
    return path


def test_the_sheet_spans_the_ranking_in_no_order_and_is_not_overwritten(trained, sheet):
    ranks = scores_of(trained)["score"].rank(ascending=False, pct=True)
    drawn = ranks[pd.read_csv(sheet, dtype=str).set_index(["src", "dst"]).index].to_numpy()
    assert np.histogram(drawn, [0, 0.01, 0.1, 0.5, 1])[0].min() >= 8
    assert abs(np.corrcoef(drawn, np.arange(100))[0, 1]) < 0.3
    assert nelp("review", "--run", trained, "--out", sheet) == 2


@pytest.mark.parametrize("command", ["train", "predict"])
def test_answers_set_the_cutoff_the_probabilities_and_an_interval(
    simulated, trained, sheet, truth, tmp_path, command
):
    model = ("--model", trained) if command == "predict" else ()
    assert (
        nelp(command, "--data", simulated, *model, "--reviewed", sheet, "--out", tmp_path / "a")
        == 0
    )
    found, review = (
        pairs_in(tmp_path / "a" / "predictions.parquet"),
        summary_of(tmp_path / "a")["review"],
    )
    flagged = found[found["is_negative"]]
    assert (review["answers"], review["flagged"]) == (95, len(flagged))
    assert review["interval"][0] < flagged.index.isin(truth).mean() < review["interval"][1]
    answers = pairs_in(tmp_path / "a" / "answers.parquet")["negative"]
    assert found["is_negative"][answers.index].equals(answers.rename("is_negative"))
    others = found.drop(answers.index)
    assert others.sort_values("score")["probability"].is_monotonic_increasing
    assert not others["score"].equals(scores_of(trained)["score"][others.index])
    assert flagged["probability"].mean() == pytest.approx(review["precision"], abs=0.05)
    assert "with 90% confidence" in (tmp_path / "a" / "report.html").read_text()
    assert (
        nelp("predict", "--data", simulated, "--model", tmp_path / "a", "--out", tmp_path / "b")
        == 0
    )
    again = pairs_in(tmp_path / "b" / "predictions.parquet")
    assert again["probability"][others.index].equals(others["probability"])


def test_a_setting_leaves_the_scores_as_they_are(simulated, trained, sheet, tmp_path):
    flags = ("--reviewed", sheet, "--set=review.learn=false", "--out", tmp_path / "run")
    assert nelp("train", "--data", simulated, *flags) == 0
    found, review = scores_of(tmp_path / "run"), summary_of(tmp_path / "run")["review"]
    assert found["score"].equals(scores_of(trained)["score"]) and not review["learnt"]
    assert found.nlargest(review["flagged"], "score")["is_negative"].all()


@pytest.mark.slow
def test_sheets_add_up_and_teach_what_the_label_free_model_cannot_know(tables, tmp_path):
    """This reviewer calls a pair negative if its target has many posts."""
    posts = tables["posts"].groupby("author").size()
    site, estimator, sheets, asked = (
        [tables[n] for n in ("links", "posts", "opinions")],
        NeLP(engine="local"),
        [],
        set(),
    )
    runs = [estimator.run(*site)]
    for number in range(2):
        sheets.append(tmp_path / f"{number}.csv")
        runs[-1].review(sheets[-1])
        rows = pd.read_csv(sheets[-1])
        assert asked.isdisjoint(rows["key"])
        asked |= set(rows["key"])
        rows.assign(negative=rows["dst"].map(posts) > posts.quantile(0.7)).to_csv(
            sheets[-1], index=False
        )
        runs.append(runs[-1].model.run(*site, reviewed=sheets))

    def auc(run):
        found = run.predictions
        return roc_auc_score(found["dst"].map(posts) > posts.quantile(0.7), found["score"])

    assert auc(runs[0]) + 0.1 < auc(runs[1]) < auc(runs[2])
    assert runs[2].summary["review"]["answers"] == 200 and "Another sheet is" in str(runs[2])
    at_once = estimator.run(*site, reviewed=sheets).predictions
    np.testing.assert_allclose(at_once["score"], runs[2].predictions["score"], atol=1e-6)
    everything = runs[2].with_cutoff(threshold=-99.0).predictions
    refused = pd.concat(map(pd.read_csv, sheets)).query("not negative")[["src", "dst"]]
    assert (~everything["is_negative"]).sum() == len(refused) > 0
    assert not everything.merge(refused)["is_negative"].any()


def test_a_review_replaces_the_cutoff_that_the_model_was_trained_with(simulated, sheet, tmp_path):
    assert nelp("train", "--data", simulated, "--top", 20, "--out", tmp_path / "a") == 0
    flags = ("--model", tmp_path / "a", "--reviewed", sheet, "--out", tmp_path / "b")
    assert nelp("predict", "--data", simulated, *flags) == 0
    summary = summary_of(tmp_path / "b")
    assert summary["predictions"]["flagged"] == summary["review"]["flagged"] > 20


@pytest.mark.slow
def test_both_engines_draw_and_use_the_same_sheet(spark, simulated, trained, sheet, tmp_path):
    for engine in ("local", "spark"):
        assert (
            nelp("review", "--run", trained, "--out", tmp_path / f"{engine}.csv", engine=engine)
            == 0
        )
        flags = ("--model", trained, "--reviewed", sheet, "--out", tmp_path / engine)
        assert nelp("predict", "--data", simulated, *flags, engine=engine) == 0
    assert (tmp_path / "local.csv").read_text() == (tmp_path / "spark.csv").read_text()
    assert_same_run(tmp_path / "local", tmp_path / "spark")


@pytest.mark.slow
def test_the_interval_covers_the_true_precision_about_as_often_as_it_claims(monkeypatch):
    monkeypatch.setattr("nelp_spark.steps.review.curve.DRAWS", 600)
    ranked = np.unique(np.geomspace(1, 5_000, 60).astype(int))
    steps, rng = Steps(3 - np.log(ranked) * 0.7, ranked), np.random.default_rng(0)
    covered = []
    for seed in range(40):
        chances = 1 / (1 + (ranked / rng.uniform(30, 1500)) ** rng.uniform(0.4, 1.5))
        hits, quotas = rng.binomial(steps.sizes, chances), quotas_of(steps, 100)
        yes = rng.hypergeometric(hits, steps.sizes - hits, quotas)
        curve = fit_curve(steps, yes, quotas - yes, seed)
        last = curve.best_step()
        _, low, high = curve.precision(last)
        covered.append(low <= hits[: last + 1].sum() / ranked[last] <= high and high - low < 0.35)
    assert np.mean(covered) >= 0.8


@pytest.mark.parametrize("form", ["excel", "semicolons", "utf-16", "xlsx"])
def test_a_sheet_survives_a_spreadsheet_that_rewrites_its_ids(tmp_path, form):
    path = tmp_path / "sheet.csv"
    path.write_text(sheet_text(pd.DataFrame({"src": IDS, "dst": IDS[::-1]})))
    rows = pd.read_csv(path, dtype=str)
    assert rows["src"][1] == "'=1+1"
    rows = rows.assign(src=["7", "2", "1.23E+19", "Zo?", "100000", "a,b"])
    rows["negative"] = [" YES", "FALSE", None, "y", "0", "x"]
    if form == "xlsx":
        rows.to_excel(path := tmp_path / "sheet.xlsx", index=False)
    else:
        sep, encoding = {"excel": (",", "cp1252"), "semicolons": (";", "utf-8-sig")}.get(
            form, ("\t", form)
        )
        rows.to_csv(path, index=False, sep=sep, encoding=encoding, lineterminator="\r\n")
    found = read_review(LocalLocation(str(path))).answers
    assert list(found["src"]) == [*IDS[:2], *IDS[3:]]
    assert list(found["negative"]) == [True, False, True, False, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("src,dst,negative\n1,2,yes\n1,3,maybe\n", 'line 3: negative is "maybe"'),
        ("src,dst,negative\n1,2,yes\n1,2,no\n", "line 3: an earlier line"),
        ("src,dst,negative\n1,2,yes\n1,3,\n1,4,yes\n", "every answer is yes"),
        ("src,dst,negative\n1,2,\n", "is empty"),
        ("src,dst,negative,key\n1,2,no,k3\n", "line 2: the key"),
        ("src,dst\n1,2\n", "no line names the columns"),
    ],
)
def test_a_sheet_in_doubt_is_refused_with_its_line(tmp_path, content, message):
    (tmp_path / "sheet.csv").write_text(content)
    with pytest.raises(InputError, match=f"sheet.csv.*{message}"):
        read_review(LocalLocation(str(tmp_path / "sheet.csv")))


def test_a_sheet_from_another_network_is_refused(simulated, tmp_path, capsys):
    (tmp_path / "sheet.csv").write_text(
        "src,dst,negative\n" + "".join(f"a,{n},no\n" for n in range(20))
    )
    flags = ("--reviewed", tmp_path / "sheet.csv", "--out", tmp_path / "run")
    assert nelp("train", "--data", simulated, *flags) == 2
    assert "0 of its 20 answers" in capsys.readouterr().err


@pytest.mark.parametrize("named", ["{}", "user{}", "1-{}", "é{}"])
def test_a_sheet_that_was_sorted_without_its_keys_is_refused(tmp_path, named):
    ids, path = [named.format(number) for number in range(1000, 1020)], tmp_path / "sheet.csv"
    path.write_text(sheet_text(pd.DataFrame({"src": ids, "dst": ids[::-1]})))
    rows = pd.read_csv(path, dtype=str).assign(negative=["yes", "no"] * 10)
    rows.sort_values("negative").assign(key=list(rows["key"])).to_csv(path, index=False)
    with pytest.raises(InputError, match=r"line 2: src is .* sorted without all its columns"):
        read_review(LocalLocation(str(path)))
