import json
import shutil

import pandas as pd
import pytest
from sklearn.metrics import average_precision_score

from tests.running import nelp, pairs_in


@pytest.fixture
def evaluate(capsys):
    def run(folder, truth, engine="local"):
        capsys.readouterr()
        assert nelp("evaluate", "--run", folder, "--truth", truth, "--json", engine=engine) == 0
        printed = capsys.readouterr()
        return json.loads(printed.out), printed.err

    return run


def ranked_by_query(run, truth):
    """List every pair from a disliker to a disliked user, with the query's `score` and `hit`."""
    edges = pairs_in(run / "network.parquet")
    dislikes = edges["dislikes"][edges["dislikes"] > 0]
    out_degrees = dislikes.groupby("src").size().rename("out").reset_index()
    in_degrees = dislikes.groupby("dst").size().rename("in").reset_index()
    pairs = out_degrees.merge(in_degrees, how="cross").query("src != dst").set_index(["src", "dst"])
    pairs = pairs[~pairs.index.isin(edges.index[edges["sign"] > 0])]
    pairs["score"] = 10**6 * dislikes.reindex(pairs.index).fillna(0) + pairs["out"] * pairs["in"]
    pairs["hit"] = pairs.index.isin(pd.MultiIndex.from_frame(truth.astype(str)))
    return pairs


def average_precision_of(pairs, true_links):
    return average_precision_score(pairs["hit"], pairs["score"]) * pairs["hit"].sum() / true_links


def test_a_run_on_given_pairs_meets_negin_on_those_pairs_and_known_links_leave_the_truth(
    either_engine, evaluate, simulated, trained, tables, tmp_path
):
    truth, known = tables["truth"].astype(str), tables["truth"][::4]
    asked = pairs_in(trained / "predictions.parquet")[::5]
    asked.reset_index()[["src", "dst"]].to_csv(tmp_path / "pairs.csv", index=False)
    known.to_csv(tmp_path / "blocks.csv", index=False)
    flags = ("--pairs", tmp_path / "pairs.csv", "--known-negatives", tmp_path / "blocks.csv")
    out = tmp_path / "run"
    assert nelp("predict", "--data", simulated, "--model", trained, *flags, "--out", out) == 0
    found, _ = evaluate(out, simulated / "truth.parquet", either_engine)
    unlisted = asked.drop(pd.MultiIndex.from_frame(known.astype(str)), errors="ignore")
    neg_in = unlisted.index[unlisted["dislikes_forward"] > 0]
    assert (found["true_links"], found["known_left_out"]) == (len(truth) - len(known), len(known))
    assert found["negIn"]["flagged"] == len(neg_in)
    assert found["negIn"]["precision"] == neg_in.isin(pd.MultiIndex.from_frame(truth)).mean()
    ranked = ranked_by_query(out, truth)
    expected = average_precision_of(ranked[ranked.index.isin(unlisted.index)], found["true_links"])
    assert found["query"]["average_precision"] == pytest.approx(expected)


def test_the_query_has_the_figures_of_a_list_of_all_pairs_but_the_known(
    evaluate, simulated, trained, tables, tmp_path
):
    known = tables["truth"][::4].astype(str)
    known.to_csv(tmp_path / "blocks.csv", index=False)
    run = tmp_path / "run"
    flags = ("--known-negatives", tmp_path / "blocks.csv", "--top", 3_000, "--out", run)
    assert nelp("predict", "--data", simulated, "--model", trained, *flags) == 0
    found, _ = evaluate(run, simulated / "truth.parquet")
    ranked = ranked_by_query(run, tables["truth"])
    ranked = ranked[~ranked.index.isin(pd.MultiIndex.from_frame(known))]
    expected = average_precision_of(ranked, found["true_links"])
    assert found["query"]["average_precision"] == pytest.approx(expected)
    assert (
        found["negIn"]["flagged"] < found["query"]["flagged"] == found["model"]["flagged"] == 3_000
    )
    share_of_hits = ranked.groupby("score")["hit"].transform("mean")
    hits = share_of_hits[ranked["score"].nlargest(3_000).index].sum()
    assert found["query"]["precision"] == round(hits) / 3_000


@pytest.mark.parametrize("ends", [["dst"], ["src"], ["src", "dst"]])
def test_a_truth_from_another_network_gets_a_warning(evaluate, trained, tables, tmp_path, ends):
    foreign = tables["truth"].copy()
    foreign.loc[20:, ends] += 10**6
    foreign.to_parquet(tmp_path / "truth.parquet")
    assert "Warning: Only 20 of" in evaluate(trained, tmp_path / "truth.parquet")[1]


def test_negin_k_is_the_best_of_all_least_counts(evaluate, simulated, trained, tables):
    found, log = evaluate(trained, simulated / "truth.parquet")
    counts = pairs_in(trained / "predictions.parquet")["dislikes_forward"]
    hits = counts.index.isin(pd.MultiIndex.from_frame(tables["truth"].astype(str)))
    f1 = {
        k: 2 * hits[counts >= k].sum() / ((counts >= k).sum() + len(tables["truth"]))
        for k in range(1, counts.max() + 1)
    }
    assert (found["negIn-K"]["k"], found["negIn-K"]["f1"]) == max(f1.items(), key=lambda x: x[1])
    assert found["negIn"]["f1"] == f1[1] and "Warning" not in log


def test_the_table_has_the_known_figures_for_real_data(shared, tmp_path, capsys):
    data, run = shared / "data" / "states-disputes", tmp_path / "run"
    assert nelp("train", "--data", data, "--out", run) == 0
    capsys.readouterr()
    assert nelp("evaluate", "--run", run, "--truth", data / "truth.parquet") == 0
    rows = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()}
    assert rows["negIn"].split()[1:5] == ["676", "0.1775", "0.7792", "0.2892"]
    assert "by hindsight" in rows["negIn-K,"] and " 0.475" in rows["negIn-K,"]
    assert " 0.3972" in rows["query,"]


def test_a_run_that_has_lost_a_part_is_not_evaluated(trained, simulated, tmp_path, capsys):
    run = shutil.copytree(trained, tmp_path / "run")
    next((run / "predictions.parquet").glob("part-*")).unlink()
    assert nelp("evaluate", "--run", run, "--truth", simulated / "truth.parquet") == 2
    assert "is incomplete" in capsys.readouterr().err
