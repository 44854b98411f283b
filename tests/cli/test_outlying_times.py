"""A few opinions from the future must not make all the others old."""

import json

import pandas as pd
import pytest

from nelp_spark import NeLP
from tests.running import assert_same_run, nelp, scores_of, summary_of, write_tables

LAST_DAY = pd.Timestamp("2024-12-01")
RATERS = 200


def site(*last_times):
    """Each day another user dislikes one of five posts. The last ones do so at `last_times`."""
    times = list(pd.date_range(end=LAST_DAY, periods=RATERS - len(last_times)))
    times += map(pd.Timestamp, last_times)
    users = pd.Series(range(RATERS))
    return {
        "links": pd.DataFrame({"src": users, "dst": (users + 1) % RATERS}),
        "posts": pd.DataFrame({"post": range(5), "author": range(100, 105)}),
        "opinions": pd.DataFrame(
            {"user": users, "post": (users + 2) % 5, "value": -1, "time": times}
        ),
    }


def run_on(tables):
    return NeLP({"time": {"half_life": "10d"}}, engine="local").run(**tables)


def weight_of(run, user):
    return run.explain(user, 100 + (user + 2) % 5)["pair"]["dislikes_forward"]


@pytest.mark.parametrize("late", [["2099-01-01"], ["2025-06-01", "2036-02-07", "2099-01-01"]])
def test_age_is_measured_from_the_last_time_that_is_no_outlier(late):
    run = run_on(site(*late))
    on_last_day = RATERS - len(late) - 1
    assert weight_of(run, on_last_day) == 1
    assert weight_of(run, on_last_day - 10) == 0.5
    assert weight_of(run, RATERS - 1) == 1
    [warning] = run.summary["warnings"]
    assert f"{len(late)} time" in warning
    assert "The last is 2099-01-01. Age is measured from 2024-12-01" in warning


@pytest.mark.parametrize("late", [["2024-12-21"], ["2026-01-01"] * 20])
def test_a_short_pause_or_a_site_that_wakes_up_again_has_no_outliers(late):
    run = run_on(site(*late))
    assert weight_of(run, RATERS - len(late) - 1) <= 0.25
    assert run.summary["warnings"] == []


def test_an_earlier_model_measures_age_from_the_outlier_and_says_so(tmp_path):
    data = write_tables(tmp_path / "data", **site("2099-01-01"))
    assert nelp("train", "--data", data, "--half-life", "10d", "--out", tmp_path / "new") == 0
    model = json.loads((tmp_path / "new" / "model.json").read_text())
    del model["ignores_outliers"]
    (tmp_path / "model.json").write_text(json.dumps(model))
    flags = ("--model", tmp_path / "model.json", "--out", tmp_path / "old")
    assert nelp("predict", "--data", data, *flags) == 0
    assert "This model measures age from 2099-01-01" in summary_of(tmp_path / "old")["warnings"][0]
    assert not scores_of(tmp_path / "old").equals(scores_of(tmp_path / "new"))
    assert not json.loads((tmp_path / "old" / "model.json").read_text()).get("ignores_outliers")


@pytest.mark.slow
def test_both_engines_pass_over_the_same_times(spark, tmp_path):
    data = write_tables(tmp_path / "data", **site("2036-02-07", "2099-01-01"))
    for engine in ("local", "spark"):
        flags = ("--half-life", "10d", "--out", tmp_path / engine)
        assert nelp("train", "--data", data, *flags, engine=engine) == 0
    assert_same_run(tmp_path / "local", tmp_path / "spark")
