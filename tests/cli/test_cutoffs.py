import pandas as pd
import pytest

from nelp_spark import InputError, Run
from tests.running import nelp, pairs_in


@pytest.fixture
def flagged(simulated, trained, tmp_path):
    def run(*cutoff):
        flags = ("--model", trained, "--out", tmp_path / "run", "--overwrite")
        assert nelp("predict", "--data", simulated, *flags, *cutoff) == 0
        found = pairs_in(tmp_path / "run" / "predictions.parquet")
        return set(found.index[found["is_negative"]])

    return run


@pytest.fixture
def ranked(trained):
    scores = pairs_in(trained / "predictions.parquet")["score"].reset_index()
    ordered = scores.sort_values(["score", "src", "dst"], ascending=[False, True, True])
    return pd.Series(ordered["score"].to_numpy(), pd.MultiIndex.from_frame(ordered[["src", "dst"]]))


def test_each_cutoff_replaces_the_models_own(flagged, ranked):
    assert flagged("--top", 17) == set(ranked.index[:17])
    assert flagged("--top-per-user", 2) == set(ranked.groupby("src").head(2).index)
    assert flagged("--threshold", ranked.iloc[40]) == set(ranked.index[:41])


def test_a_least_probability_is_refused_if_the_model_has_none(simulated, trained, tmp_path, capsys):
    flags = ("--data", simulated, "--out", tmp_path / "run", "--min-probability", 0.5)
    for command in (["train"], ["predict", "--model", trained]):
        assert nelp(*command, *flags) == 2
        assert "min_probability = 0.5 needs probabilities" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
    with pytest.raises(InputError, match="needs probabilities"):
        Run.open(trained, engine="local").with_cutoff(min_probability=0.5)


def test_all_given_cutoffs_hold(flagged, ranked):
    both = set(ranked.index[:200]) & set(ranked.groupby("src").head(1).index)
    assert 5 < len(both) < 200
    assert flagged("--top", 200, "--top-per-user", 1) == both
    assert flagged("--top", 17, "--threshold", ranked.iloc[4]) == set(ranked.index[:5])
