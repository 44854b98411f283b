"""Time, excluded users and sites with no links: what a run on every day needs."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

from nelp_spark import InputError, NeLP
from nelp_spark.engines.protocol import as_frame, to_arrow
from nelp_spark.method.clock import DECAY_UNIT, Clock, decayed_weight
from nelp_spark.results.pages.words import duration_text
from tests.running import nelp, pairs_in, scores_of, summary_of, write_tables

NOW = pd.Timestamp("2024-12-01")
DAY = pd.Timedelta(days=1)


def dated(tables):
    """Give each pair of users a moment in four years, and each of its opinions a day near that."""
    rng, opinions = np.random.default_rng(0), tables["opinions"]
    author = opinions["post"].map(
        tables["posts"].drop_duplicates("post").set_index("post")["author"]
    )
    pair = pd.factorize(opinions["user"] * 10**6 + author)[0]
    age = rng.uniform(0, 1400, pair.max() + 1)[pair] + opinions["post"] * 7919 % 300
    return tables | {"opinions": opinions.assign(time=NOW - age.round() * DAY)}


def feud(times):
    """Ann and Bo each dislike both of Cy's posts, at these times."""
    opinions = pd.DataFrame({"user": ["ann", "ann", "bo", "bo"], "post": [1, 2, 1, 2], "value": -1})
    links = pd.DataFrame({"src": ["ann", "cy"], "dst": ["bo", "dee"]})
    return links, pd.DataFrame({"post": [1, 2], "author": "cy"}), opinions.assign(time=times)


@pytest.mark.parametrize("unit", [None, "s", "ms"])
def test_old_dislikes_count_less_in_the_features_and_the_weights(unit):
    times = pd.Series([NOW, NOW - 10 * DAY, NOW - 20 * DAY, NOW - 30 * DAY])
    given = times if unit is None else times.astype(f"datetime64[{unit}]").astype("int64")
    run = NeLP({"time": {"half_life": "10d"}}, engine="local").run(*feud(given))
    found = run.predictions.set_index(["src", "dst"])
    assert list(found.loc[[("ann", "cy"), ("bo", "cy")], "last_dislike"]) == [times[0], times[2]]
    assert found.loc[("bo", "cy"), ["dislikes_forward", "first_dislike"]].tolist() == [2, times[3]]
    ann, bo = (run.explain(user, "cy")["pair"] for user in ("ann", "bo"))
    assert (ann["dislikes_forward"], bo["dislikes_forward"]) == (1.5, 0.375)
    assert bo["src_neg_out_degree"] == pytest.approx(1 - 1 / math.log2(2.375))
    assert ann["score"] > bo["score"] and "half-life of 10 days" in str(run)


def test_no_weight_is_so_near_a_rounding_that_the_engines_could_differ():
    exact = DECAY_UNIT * 0.5 ** (np.arange(25 * 64) / 64)
    assert np.abs(exact % 1 - 0.5).min() > 1e-6
    times = as_frame(pd.DataFrame({"time": [8.0, 6.0, -1e9, None]}))
    weights = to_arrow(times.select(decayed_weight(8.0, 2.0)))[0].to_pylist()
    assert weights == [DECAY_UNIT, DECAY_UNIT // 2, 1, 1]


@pytest.mark.parametrize(
    ("times", "half_life", "message"),
    [
        (None, "auto", "needs the time of each"),
        ([1, 2, 3, 4], "9d", "are not dates"),
        (NOW, "9", "needs a unit"),
        (NOW, "0d", "above 0"),
    ],
)
def test_a_half_life_that_does_not_suit_the_times_is_refused(times, half_life, message):
    links, posts, opinions = feud(times)
    with pytest.raises(InputError, match=message):
        NeLP({"time": {"half_life": half_life}}, engine="local").run(
            links, posts, opinions.dropna(axis=1)
        )


@pytest.mark.parametrize("latest", [12.0, 45_000.0, 1.7e9, 1.7e12, 1.7e18, -5e8])
def test_a_duration_is_read_back_as_it_was_written(latest):
    clock = Clock(0, latest)
    assert clock.ticks_in(clock.duration_of(abs(latest) / 7)) == pytest.approx(
        abs(latest) / 7, rel=0.01
    )


@pytest.mark.slow
def test_times_alone_change_no_score_and_auto_finds_what_is_hostile_now(
    tables, trained, tmp_path, capsys
):
    data = write_tables(tmp_path / "data", **dated(tables))
    assert nelp("train", "--data", data, "--out", tmp_path / "plain") == 0
    pd.testing.assert_frame_equal(
        scores_of(tmp_path / "plain"), scores_of(trained), check_exact=True
    )
    assert "Most flags are stale" in capsys.readouterr().out
    assert pairs_in(trained / "predictions.parquet")["last_dislike"].isna().all()

    assert nelp("train", "--data", data, "--half-life", "auto", "--out", tmp_path / "now") == 0
    before, after = (summary_of(tmp_path / name) for name in ("plain", "now"))
    assert (
        after["time"]["chosen"]
        and f"chose a half-life of {duration_text(after['time']['half_life'])}"
        in capsys.readouterr().out
    )
    precisions = [run["held_out"]["ranking"]["average_precision"] for run in (before, after)]
    assert precisions[1] > 1.5 * precisions[0]
    assert after["flags_over_time"]["stale"] < before["flags_over_time"]["stale"] / 4

    flags = ("--model", tmp_path / "now", "--data", data)
    assert nelp("predict", *flags, "--out", tmp_path / "again") == 0
    pd.testing.assert_frame_equal(scores_of(tmp_path / "again"), scores_of(tmp_path / "now"))
    assert not summary_of(tmp_path / "again")["warnings"]
    assert nelp("predict", *flags, "--since", "2024-10-01", "--out", tmp_path / "sliver") == 0
    assert any("was trained on" in text for text in summary_of(tmp_path / "sliver")["warnings"])


def test_excluded_ids_are_in_no_file_of_the_run(tables, tmp_path):
    for table in tables.values():
        for column in {"src", "dst", "author", "user"} & set(table):
            table[column] = table[column].map("u{:03}x".format)
    gone = list(tables["truth"]["src"].value_counts().index[:3])
    people = pd.DataFrame({"user": tables["links"]["src"].unique()})
    lists = {
        "groups": people.assign(group=people.index % 3),
        "names": people.assign(name=people["user"].str.upper()),
    }
    data = write_tables(tmp_path / "data", **tables, **lists, exclude=pd.DataFrame({"user": gone}))
    flags = [f"--{name}={data / name}.parquet" for name in ("groups", "names", "exclude", "truth")]
    assert nelp("train", "--data", data, *flags, "--out", tmp_path / "run") == 0
    files = [path for path in (tmp_path / "run").rglob("*") if path.is_file()]
    text = "".join(
        pd.read_parquet(f).iloc[:, :2].to_csv() if f.suffix == ".parquet" else f.read_text()
        for f in files
    )
    kept = next(user for user in people["user"] if user not in gone)
    assert kept in text and kept.upper() in text
    assert not [user for user in gone if user in text.lower()]


def test_a_site_with_no_links_is_ranked_and_told_what_it_loses(simulated, tables, tmp_path):
    data = write_tables(tmp_path / "data", posts=tables["posts"], opinions=tables["opinions"])
    assert (
        nelp(
            "train",
            "--data",
            data,
            "--truth",
            simulated / "truth.parquet",
            "--out",
            tmp_path / "run",
        )
        == 0
    )
    summary = summary_of(tmp_path / "run")
    assert "no positive links" in summary["notes"][-1] and not summary["warnings"]
    ours, count = (summary["evaluation"][name]["average_precision"] for name in ("model", "negIn"))
    assert ours > count
    run = NeLP(engine="local").run(posts=tables["posts"], opinions=tables["opinions"])
    assert run.summary["predictions"] == summary["predictions"]


def test_numpy_numbers_are_settings_and_a_run_says_how_to_pass_it_on():
    run = NeLP({"cutoff": {"top": np.int64(1)}}, seed=np.int32(3), engine="local").run(*feud(NOW))
    assert (run.summary["seed"], run.summary["predictions"]["flagged"]) == (3, 1)
    with pytest.raises(TypeError, match=r"run\.save"):
        pickle.dumps(run)
