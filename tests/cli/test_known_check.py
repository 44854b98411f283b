"""The check on hidden known links, and what the run says about it."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.checks import at_random, in_time
from nelp_spark import NeLP
from nelp_spark.results.pages.reliability import known_check_text, known_share_text
from nelp_spark.steps.known_check import Found
from tests.running import nelp, pairs_in, summary_of, write_tables

QUICK = ("--set=groups.communities=false", "--set=fit.samples=1000")
START = 1_700_000_000
DAY = 86_400


def train(folder, tables, *flags, engine="local"):
    write_tables(folder, **tables)
    arguments = ("--data", folder, "--out", folder / "run", *QUICK, *flags)
    assert nelp("train", *arguments, engine=engine) == 0
    return summary_of(folder / "run")


@pytest.fixture(scope="module")
def site(simulated):
    """The simulated site on day 0, and 1,000 of its negative links: 800 then, and 200 on day 2."""
    names = ("links", "posts", "opinions", "truth")
    links, posts, opinions, truth = (pd.read_parquet(simulated / f"{n}.parquet") for n in names)
    known = truth.sample(1_000, random_state=0)
    return {
        "links": links.assign(time=START),
        "posts": posts[posts["post"].isin(opinions["post"])],
        "opinions": opinions.assign(time=START),
        "known_negatives": known.assign(time=np.repeat([START, START + 2 * DAY], [800, 200])),
    }


@pytest.fixture(scope="module")
def timed(site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("timed")
    train(folder, site)
    return folder / "run"


def with_later_rows(site):
    """Add a post, dislikes of it and a link on day 1 that give each of the latest blocks away."""
    late = site["known_negatives"][800:]
    posts = pd.DataFrame({"post": 10**6 + np.arange(len(late)), "author": late["dst"]})
    dislikes = pd.DataFrame({"user": late["src"], "post": posts["post"], "value": -1})
    fans = pd.DataFrame({"src": 10**6, "dst": late["dst"].unique()})
    opinions = pd.concat([site["opinions"], dislikes.assign(time=START + DAY)])
    return site | {
        "links": pd.concat([site["links"], fans.assign(time=START + DAY)]),
        "posts": pd.concat([site["posts"], posts]),
        "opinions": opinions.assign(time=1_000 * opinions["time"]),  # In milliseconds.
    }


def without_times(tables, *names):
    return tables | {name: tables[name].drop(columns="time") for name in names}


def test_the_figures_are_those_of_a_run_before_the_latest_blocks(site, timed, tmp_path):
    blocks = site["known_negatives"]
    tables = site | {"known_negatives": blocks[:800], "truth": blocks[800:]}
    flags = ("--truth", tmp_path / "truth.parquet", "--set=fit.held_out_share=0")
    earlier = train(tmp_path, tables, *flags)
    true = earlier["evaluation"]
    found = summary_of(timed)["held_out"]["known"]
    assert earlier["held_out"] is None
    assert (found["hidden"], found["held_back"], found["left_whole"]) == (200, "latest", [])
    assert found["flagged"] == true["model"]["flagged"]
    for measure in ("recall", "precision"):
        assert found[measure] == true["model"][measure] > 0.05
        assert found["query"][measure] == true["query"][measure] > 0.05
    assert found["interval"][0] < found["recall"] < found["interval"][1]


def test_nothing_from_after_the_cut_reaches_the_check(site, timed, tmp_path):
    found = train(tmp_path, with_later_rows(site))["held_out"]["known"]
    assert found == summary_of(timed)["held_out"]["known"]


def test_opinions_that_cannot_be_cut_are_named_as_flattering(site, timed, tmp_path, capsys):
    tables = without_times(with_later_rows(site), "opinions")
    found = train(tmp_path, tables)["held_out"]["known"]
    assert found["recall"] > summary_of(timed)["held_out"]["known"]["recall"] + 0.1
    assert "Your opinions have no times to compare" in capsys.readouterr().out


def test_blocks_alone_that_all_have_one_time_are_hidden_at_random(site, tmp_path, capsys):
    tables = {"links": site["links"], "known_negatives": site["known_negatives"].assign(time=START)}
    held_out = train(tmp_path, tables, "--set=fit.known_share=0.5")["held_out"]
    assert (held_out["known"]["hidden"], held_out["known"]["held_back"]) == (200, "random")
    assert held_out["opinions"] == 0
    assert held_out["ranking"] == {"average_precision": None, "precision_at": {}}
    text = capsys.readouterr().out
    assert "We hid 200 of your blocks, chosen at random." in text
    assert "take your blocks to be 50% of all negative links, as you set" in text
    assert "plain query" not in text


def test_too_few_known_links_are_not_checked(site, tmp_path):
    tables = site | {"known_negatives": site["known_negatives"][:49]}
    assert "known" not in train(tmp_path, tables)["held_out"]


def test_a_run_with_no_probabilities_names_no_share(timed):
    summary = summary_of(timed)
    assert summary["fit"]["has_probabilities"]
    summary["fit"]["has_probabilities"] = False
    assert known_share_text(summary) is None


def test_scoring_a_sample_keeps_the_recall_and_estimates_the_flags(
    site, timed, tmp_path, monkeypatch
):
    whole = summary_of(timed)
    scored = whole["predictions"]["scored"]
    monkeypatch.setattr("nelp_spark.steps.known_check.MOST_SCORED", scored // 3)
    found = train(tmp_path, site)["held_out"]["known"]
    assert found["recall"] == whole["held_out"]["known"]["recall"]
    assert found["flagged"] != whole["held_out"]["known"]["flagged"]
    assert found["flagged"] == pytest.approx(whole["held_out"]["known"]["flagged"], rel=0.2)


def test_the_check_uses_the_cutoff_of_the_run_and_goes_with_it(site):
    settings = {"cutoff": {"top": 50}, "fit": {"samples": 1_000}, "groups": {"communities": False}}
    run = NeLP(settings, engine="local").run(**site)
    assert run.summary["held_out"]["known"]["flagged"] == 50
    assert "known" in run.with_cutoff(top=50).summary["held_out"]
    assert "known" not in run.with_cutoff(top=60).summary["held_out"]

    flags = run.with_cutoff(min_probability=0.3).predictions
    assert flags["is_negative"].equals(flags["probability"] >= 0.3)


def test_the_report_says_what_was_found_and_which_share_was_assumed(timed):
    summary = summary_of(timed)
    report = (timed / "report.html").read_text()
    assert "We hid your latest 200 blocks." in report
    assert f"The flags found {summary['held_out']['known']['recall']:.0%} of them" in report
    assert f"assume that your blocks are {summary['fit']['known_share']:.0%} of all" in report
    assert "--set fit.known_share=" in report


def test_min_probability_flags_the_pairs_that_reach_it(timed, tmp_path):
    flags = ("--model", timed, "--data", timed.parent, "--out", tmp_path / "run")
    assert nelp("predict", *flags, "--min-probability", 0.4) == 0
    found = pairs_in(tmp_path / "run" / "predictions.parquet")
    assert found["is_negative"].equals(found["probability"] >= 0.4)
    assert (found["is_negative"] & ~found["known"]).sum() > 10


def test_predicting_names_the_share_that_training_assumed(timed, tmp_path):
    assert nelp("predict", "--model", timed, "--data", timed.parent, "--out", tmp_path / "run") == 0
    share = summary_of(timed)["fit"]["known_share"]
    report = (tmp_path / "run" / "report.html").read_text()
    assert f"assume that your blocks are {share:.0%} of all" in report


def test_a_query_that_wins_and_a_poor_recall_are_said_outright():
    found = {"hidden": 1_500, "held_back": "latest", "left_whole": [], "flagged": 900}
    found |= {"recall": 0.03, "interval": [0.02, 0.05], "confidence": 0.9, "precision": 0.05}
    assert known_check_text(found | {"query": {"recall": 0.21}}) == (
        "We hid your latest 1,500 blocks. The flags found 3% of them (90% interval: 2% to 5%); the "
        "plain query, with as many flags, finds 21%. The plain query did better than the model "
        "here. The check flagged 900 pairs, and 5% of its flags were hidden blocks. Expect most of "
        "your next blocks to come unforeseen."
    )
    assert "did better" not in known_check_text(found | {"query": {"recall": 0.03}})


def found_of(links, hits):
    sums = (links.sum(), hits.sum(), links @ links, hits @ hits, links @ hits)
    return Found(len(links), *map(int, sums))


def test_the_interval_holds_the_recall_nine_times_in_ten_though_users_differ():
    rng = np.random.default_rng(0)
    held = []
    for _ in range(500):
        links = rng.geometric(0.1, 60)
        low, high = found_of(links, rng.binomial(links, rng.beta(0.6, 1.4, 60))).interval
        held.append(low <= 0.3 <= high)
    assert 0.85 < np.mean(held) < 0.95


def test_the_links_of_one_user_tell_little():
    low, high = found_of(np.array([100]), np.array([50])).interval
    assert low < 0.15 and high > 0.85
    assert found_of(np.ones(100), np.zeros(100)).interval == pytest.approx([0, 0.019], abs=0.001)


def test_on_a_real_site_the_stated_recall_comes_true(shared, tmp_path):
    found = at_random(shared / "data" / "wiki-warming", tmp_path)
    assert found["stated recall"] == pytest.approx(found["true recall"], abs=0.1)
    assert found["true recall"] > 0.2


@pytest.mark.slow
def test_on_bitcoin_otc_cut_in_time_the_run_admits_that_it_foresees_little(shared, tmp_path):
    found = in_time(shared, tmp_path)
    assert found["stated recall"] == pytest.approx(found["true recall"], abs=0.1)
    assert "to come unforeseen" in (tmp_path / "checked" / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("untimed", "most_rows"), [([], 10**6), ([], 0), (["known_negatives"], 0)], ids=str
)
def test_spark_gives_the_same_figures(spark, site, tmp_path, monkeypatch, untimed, most_rows):
    monkeypatch.setattr("nelp_spark.steps.known_check.MOST_ROWS_ON_DRIVER", most_rows)
    monkeypatch.setattr("nelp_spark.steps.known_check.MOST_SCORED", 5_000)
    tables = without_times(with_later_rows(site), *untimed)
    local = train(tmp_path / "local", tables)["held_out"]
    assert local["known"]["recall"] > 0.1
    assert train(tmp_path / "spark", tables, engine="spark")["held_out"] == local
