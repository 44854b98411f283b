import json

import numpy as np
import pandas as pd
import pytest

from benchmarks import incidents as planting
from nelp_spark import NeLP, Run
from tests.people import forum
from tests.people.forum import NOON, dislikes, pile_on, post_of, spree
from tests.running import assert_same_run, nelp, summary_of, write_tables

WHO = ["kind", "user", "others"]


@pytest.fixture
def scan(quiet_model):
    def incidents(opinions, posts=None, **more):
        posts = forum.posts() if posts is None else posts
        return quiet_model.run(forum.links(), posts, opinions, **more).incidents

    return incidents


def test_a_pile_on_and_a_spree_are_listed_with_their_evidence(attacked):
    first, second = pd.read_parquet(attacked / "incidents.parquet").to_dict("records")
    assert first["surprise"] > second["surprise"] > 1
    assert 1 < first.pop("expected") < 1.2 and 1 < second.pop("expected") < 1.2
    assert first == {
        "kind": "pile-on",
        "user": 7,
        "start": NOON,
        "end": NOON + pd.Timedelta(minutes=28),
        "others": 15,
        "window": 3_600,
        "surprise": first["surprise"],
        "new": 6,
        "linked": 5,
    }
    assert [second[name] for name in (*WHO, "new", "linked")] == ["spree", 50, 12, 0, 0]
    facts = summary_of(attacked)["incidents"]
    assert (facts["scanned"], facts["pile_ons"], facts["sprees"]) == (True, 1, 1)
    assert [one["name"] for one in facts["most_unusual"]] == ["Vic", "=1+1"]


def test_quiet_weeks_have_no_incident(scan):
    assert scan(forum.opinions()).empty


def test_without_times_the_table_has_its_columns_and_no_rows(trained, attacked):
    table = pd.read_parquet(trained / "incidents.parquet")
    assert table.empty
    assert table.dtypes.equals(pd.read_parquet(attacked / "incidents.parquet").dtypes)
    assert summary_of(trained)["incidents"]["scanned"] is False


def test_each_of_the_others_counts_once_however_many_posts_they_dislike(scan):
    users = np.repeat(range(20, 32), 4)
    repeated = dislikes(users, post_of(7, np.tile(range(4), 12)), minutes_apart=1)
    assert scan(forum.opinions(repeated))[WHO].values.tolist() == [["pile-on", 7, 12]]


def test_a_slow_pile_on_is_one_incident_of_a_day(scan):
    slow = dislikes(range(20, 40), post_of(7), minutes_apart=70)
    assert scan(forum.opinions(slow))[[*WHO, "window"]].values.tolist() == [
        ["pile-on", 7, 20, 86_400]
    ]


def test_what_happens_to_a_user_every_day_is_no_incident(scan):
    days = range(40)
    posts = pd.concat([forum.posts(), pd.DataFrame({"post": np.add(days, 1_000), "author": 7})])
    daily = [dislikes(range(20, 35), 1_000 + d, NOON - pd.Timedelta(days=d)) for d in days]
    assert scan(forum.opinions(*daily), posts).empty


def test_dislikes_that_were_taken_back_are_no_incident(scan):
    newcomers = dislikes(range(100, 115), post_of(7))
    regret = newcomers.assign(value=1, time=NOON + pd.Timedelta(days=1))
    assert len(scan(forum.opinions(newcomers))) == 1
    assert scan(forum.opinions(newcomers, regret)).empty


def test_one_dislike_of_a_post_with_many_authors_is_no_spree(scan):
    posts = pd.concat([forum.posts(), pd.DataFrame({"post": 1_000, "author": range(20)})])
    assert scan(forum.opinions(dislikes([50], 1_000)), posts).empty


@pytest.mark.parametrize(
    ("recode", "window"),
    [
        (lambda times: times.dt.floor("D"), 86_400),
        (lambda times: (times - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1), 3_600),
        (lambda times: (times - pd.Timestamp("1899-12-30")).dt.days, 86_400),
    ],
    ids=["whole days", "milliseconds", "a spreadsheet's days"],
)
def test_dates_in_any_unit_give_the_same_incidents(scan, recode, window):
    opinions = forum.opinions(pile_on(), spree())
    found = scan(opinions.assign(time=recode(opinions["time"])))
    assert found[WHO].values.tolist() == [["pile-on", 7, 15], ["spree", 50, 12]]
    assert set(found["window"]) == {window}
    assert abs(found["start"][0] - NOON) <= pd.Timedelta(hours=12, minutes=1)


def test_times_that_are_no_dates_are_scanned_in_their_own_unit(scan):
    opinions = forum.opinions(pile_on())
    steps = (opinions["time"] - forum.START).dt.days
    found = scan(opinions.assign(time=steps))
    assert found[[*WHO, "start", "end"]].values.tolist() == [["pile-on", 7, 15, 80, 80]]


def test_opinions_with_one_time_for_all_are_not_scanned(quiet_model):
    opinions = forum.opinions(pile_on()).assign(time=NOON)
    run = quiet_model.run(forum.links(), forum.posts(), opinions)
    assert run.incidents.empty and not run.summary["incidents"]["scanned"]


def test_nobody_is_called_new_on_the_first_day_of_the_data(scan):
    assert scan(forum.opinions(pile_on(start=forum.START)))["new"].isna().tolist() == [True]


def test_a_half_life_and_a_dropped_mass_disliker_change_no_incident():
    everything = dislikes(200, range(forum.USERS * forum.POSTS_EACH), minutes_apart=0.1)
    tables = (
        forum.links(),
        forum.posts(),
        forum.opinions(pile_on(start=NOON - pd.Timedelta(days=30)), everything),
    )
    plain = NeLP({"labels": {"drop_mass_dislikers": False}}, engine="local").run(*tables)
    other = NeLP({"time": {"half_life": "1d"}}, engine="local").run(*tables)
    assert any("these dislikes are left out" in text for text in other.summary["warnings"])
    assert other.incidents[WHO].values.tolist() == [["spree", 200, 60], ["pile-on", 7, 15]]
    pd.testing.assert_frame_equal(plain.incidents, other.incidents)


def test_excluded_users_are_in_no_incident_and_no_table_of_users(attacked_site, tmp_path):
    (tmp_path / "gone.txt").write_text("50\n20\n100\n")
    run = tmp_path / "run"
    assert (
        nelp("train", "--data", attacked_site, "--exclude", tmp_path / "gone.txt", "--out", run)
        == 0
    )
    found = pd.read_parquet(run / "incidents.parquet")
    assert found[[*WHO, "new", "linked"]].values.tolist() == [["pile-on", 7, 13, 5, 4]]
    assert not {50, 20, 100} & set(pd.read_parquet(run / "users.parquet")["user"])


def test_compare_names_only_the_incidents_that_are_new(attacked, tmp_path, capsys):
    earlier = forum.opinions(spree()[:10])
    site = write_tables(
        tmp_path / "site", links=forum.links(), posts=forum.posts(), opinions=earlier
    )
    before = tmp_path / "before"
    assert nelp("predict", "--data", site, "--model", attacked, "--out", before) == 0
    assert summary_of(before)["incidents"]["sprees"] == 1
    capsys.readouterr()

    assert nelp("compare", before, attacked, "--json") == 0
    [new] = json.loads(capsys.readouterr().out)["new_incidents"]
    assert (new["kind"], new["user"], new["start"]) == ("pile-on", 7, "2024-05-20T12:00:00Z")
    assert nelp("compare", before, attacked) == 0
    assert "15 users disliked Vic (7) within an hour" in capsys.readouterr().out
    assert nelp("compare", attacked, attacked) == 0
    assert "no new pile-on and no new spree" in capsys.readouterr().out


def test_the_demo_shows_a_pile_on_with_names(tmp_path, capsys):
    assert nelp("demo", "--users", 100, "--out", tmp_path / "run") == 0
    first = Run.open(tmp_path / "run", engine="local").incidents.iloc[0]
    assert first["kind"] == "pile-on" and first["others"] >= 25 and first["new"] == 10
    assert f"disliked {first['name']} ({first['user']}) within an hour" in capsys.readouterr().out


@pytest.mark.slow
def test_both_engines_give_the_same_tables(spark, attacked_site, attacked, tmp_path):
    assert nelp("train", "--data", attacked_site, "--out", tmp_path / "run", engine="spark") == 0
    assert_same_run(attacked, tmp_path / "run")
    in_order = [pd.read_parquet(run / "incidents.parquet") for run in (attacked, tmp_path / "run")]
    pd.testing.assert_frame_equal(*in_order)


@pytest.mark.slow
@pytest.mark.parametrize("name", planting.SETS)
def test_planted_incidents_lead_and_shuffled_times_raise_few(shared, quiet_model, name):
    folder = shared / "data" / name
    links, posts, opinions = (
        pd.read_parquet(folder / f"{n}.parquet") for n in ("links", "posts", "opinions")
    )
    planted = planting.plant(posts, opinions, seed=0)
    found = planting.incidents_of(quiet_model, links, posts, planted.opinions)
    assert planting.place_of(planted.victim_of_regulars, "pile-on", found) <= 5
    assert planting.place_of(planted.victim_of_new_accounts, "pile-on", found) <= 5
    if name == "fourforums":
        assert planting.place_of(planted.harasser, "spree", found) <= 10
    assert (
        len(planting.incidents_of(quiet_model, links, posts, planting.shuffled(opinions, 0))) <= 2
    )
