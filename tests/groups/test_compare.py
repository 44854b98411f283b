import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from nelp_spark.engines.choice import local_engine
from nelp_spark.results.groups.comparison import ComparedRun, compare_runs
from nelp_spark.results.pages.comparison import comparison_text
from nelp_spark.settings import Settings
from tests.groups.camps import NAMES, camps, frames, listed
from tests.running import ROOT, finish, nelp, pairs_in, start, summary_of, write_tables

FORMATS = ROOT / "tests" / "formats"


def compared(capsys, *arguments, engine="local"):
    capsys.readouterr()
    assert nelp("compare", *arguments, "--json", engine=engine) == 0
    return json.loads(capsys.readouterr().out)


def flagged(run):
    return set(pairs_in(run / "predictions.parquet").query("is_negative").index)


def changes(before, after):
    counts = before, after, after - before, before - after
    return dict(zip(("before", "after", "new", "gone"), map(len, counts), strict=True))


def without(network, users):
    pairs = (p[~np.isin(p, users).any(axis=1)] for p in (network.positive, network.negative))
    return replace(network, **dict(zip(("positive", "negative"), pairs, strict=True)))


def days(*networks):
    return [ComparedRun(*frames(network), None, None) for network in networks]


@pytest.fixture(scope="module")
def next_day(site, feud):
    """A run by the same model, on communities, in which the last camp has turned on the third."""
    folder = site([(3, 2)])
    assert nelp("predict", "--data", folder, "--model", feud / "run", "--out", folder / "run") == 0
    return folder / "run"


def test_the_totals_and_the_groups_add_up_to_the_changed_pairs(feud, next_day, capsys):
    found = compared(capsys, feud / "run", next_day)
    expected = changes(flagged(feud / "run"), flagged(next_day))
    assert found["total"]["negative_links"] == expected and found["notes"] == []
    for rows, name in (
        ("groups", "sent"),
        ("groups", "received"),
        ("between_groups", "negative_links"),
    ):
        assert pd.DataFrame(row[name] for row in found[rows]).sum().to_dict() == expected


def test_it_says_which_feuds_began_and_ended(feud, next_day, capsys):
    assert nelp("compare", feud / "run", next_day, "--groups", feud / "groups.csv") == 0
    lines = capsys.readouterr().out.splitlines()
    [began] = (line for line in lines if line.endswith("newly"))
    assert began.startswith(NAMES[3]) and NAMES[2] in began
    assert sum(line.endswith("no longer") for line in lines) == 2


@pytest.fixture(scope="module")
def with_bystanders(feud, tmp_path_factory):
    """A run whose pool is 40 users who only wrote a post, and so have no link of either sign."""
    names = ("links", "posts", "opinions")
    tables = {name: pd.read_parquet(feud / f"{name}.parquet") for name in names}
    more = pd.DataFrame(dict.fromkeys(["post", "author"], 10**7 + np.arange(40)))
    tables["posts"] = pd.concat([tables["posts"], more])
    folder = write_tables(tmp_path_factory.mktemp("bystanders"), **tables)
    flags = ("--model", feud / "run", "--groups", feud / "groups.csv", "--out", folder / "run")
    assert nelp("predict", "--data", folder, *flags) == 0
    return folder / "run"


def test_a_run_compared_with_itself_has_its_own_groups_and_verdict(
    either_engine, with_bystanders, capsys
):
    found = compared(capsys, with_bystanders, with_bystanders, engine=either_engine)
    sizes = summary_of(with_bystanders)["groups"]["sizes"]
    table = pd.read_parquet(with_bystanders / "groups.parquet")
    assert sizes[-1] == {"group": "(others)", "users": 40} and found["notes"] == []
    for time in ("before", "after"):
        assert [{"group": g["group"], "users": g["users"][time]} for g in found["groups"]] == sizes
        for name in ("ratio", "hostile"):
            assert [pair[name][time] for pair in found["between_groups"]] == list(table[name])


def test_users_with_no_link_are_not_new_because_the_other_run_lists_no_members(
    with_bystanders, tmp_path, capsys
):
    data, flags = with_bystanders.parent, ("--set", "groups.communities=false")
    flags += ("--model", with_bystanders, "--out", tmp_path / "run")
    assert nelp("predict", "--data", data, *flags) == 0
    users = compared(capsys, tmp_path / "run", with_bystanders)["total"]["users"]
    assert users == {"before": 940, "after": 940, "new": 0, "gone": 0}


def test_a_note_says_if_a_stored_verdict_differs(feud, tmp_path, capsys):
    older = shutil.copytree(feud / "run", tmp_path / "older")
    summary = summary_of(older)
    summary["groups"]["hostile"] = []
    (older / "summary.json").write_text(json.dumps(summary))
    [note] = compared(capsys, older, feud / "run")["notes"]
    assert note.startswith(f"{older} names other hostile pairs")


@pytest.mark.parametrize(("turn", "state"), [(1, "after only"), (-1, "before only")])
def test_a_feud_neither_begins_nor_ends_while_its_links_stay(turn, state):
    later, camp = camps([400, 300, 200, 100], [(2, 0)])
    rng = np.random.default_rng(0)
    contacts = np.column_stack([rng.integers(700, 900, 3000), rng.integers(0, 400, 3000)])
    earlier = replace(later, positive=np.vstack([later.positive, contacts]))
    found = compare_runs(local_engine(), days(earlier, later)[::turn], listed(camp), Settings())
    text = comparison_text(found | {"notes": [], "warnings": []})
    assert "newly" not in text and "no longer" not in text
    assert sum(line.endswith(state) for line in text.splitlines()) == 1


def test_a_community_is_the_same_users_in_both_runs_though_its_rank_changes():
    network, _ = camps([400, 300, 200], [(0, 2)])
    later = without(network, range(150))
    found = compare_runs(local_engine(), days(network, later), None, Settings())
    gone = {group["group"]: group["users"]["gone"] for group in found["groups"]}
    assert gone["community 2"] > 135 and sum(gone.values()) >= 150
    [feud] = (pair for pair in found["between_groups"] if any(pair["hostile"].values()))
    assert (feud["src_group"], feud["dst_group"]) == ("community 2", "community 3 + (others)")
    assert all(feud["hostile"].values())


def test_a_group_that_was_small_in_one_run_is_hidden_in_both():
    network, camp = camps([50, 40, 30])
    earlier = without(network, range(95, 120))
    found = compare_runs(local_engine(), days(earlier, network), listed(camp), Settings())
    assert [group["group"] for group in found["groups"]] == ["0", "1 + (others)"]


def test_runs_of_every_format_are_compared(either_engine, capsys):
    runs = FORMATS / "1" / "run", FORMATS / "2" / "run"
    found = compared(capsys, *runs, engine=either_engine)
    assert found["total"]["negative_links"] == changes(*map(flagged, runs))
    assert found["groups"] and len(found["notes"]) == 1


@pytest.mark.slow
def test_each_engine_compares_the_others_runs(trained, trained_on_spark, feud, capsys):
    on_spark = compared(capsys, feud / "run", trained, engine="spark")
    assert on_spark == compared(capsys, feud / "run", trained_on_spark)


def test_a_name_that_the_locale_cannot_print_is_escaped(tmp_path):
    stored, groups = ROOT / "tests" / "formats" / "2" / "run", tmp_path / "groups.csv"
    rows = (f"{user},{'Köln' if user % 2 else 'Bonn'}\n" for user in range(100))
    groups.write_text("user,group\n" + "".join(rows), "utf-8")
    command = ("nelp", "compare", stored, stored, "--groups", groups)
    status, output = finish(start(*command, PYTHONIOENCODING="ascii"))
    assert status == 0 and r"K\xf6ln" in output
