from itertools import permutations

import pandas as pd
import pytest

from nelp_spark import NeLP, NeLPModel, Run
from nelp_spark.errors import InputError
from tests.running import ROOT, nelp, rows_in, summary_of, write_tables

FORMATS = ROOT / "tests" / "formats"
SETTINGS = {"fit": {"held_out_share": 0}, "groups": {"min_size": 3}}
POSTS = pd.DataFrame({"post": [1, 2, 3, 4], "author": ["b0", "quiet", "shy", "mute"]})
OPINIONS = pd.DataFrame({"user": ["c0", "c1"], "post": 1, "value": -1})


def clique(letter, size):
    return list(permutations([f"{letter}{n}" for n in range(size)], 2))


def tables(links):
    return {
        "links": pd.DataFrame(links, columns=["src", "dst"]),
        "posts": POSTS,
        "opinions": OPINIONS,
    }


# The cliques are communities 1, 2 and 3. The pair p0 and p1 is too small for one.
FIRST = clique("a", 7) + clique("b", 6) + clique("c", 4) + clique("p", 2)
# a0 has moved to the b's, which are now the largest, and a6 has left.
SECOND = clique("b", 9) + clique("c", 4) + clique("p", 2) + clique("a", 6)[5:]
SECOND = [pair for pair in SECOND if "a0" not in pair] + [("a0", "b0"), ("a0", "b1")]
SECOND += [("new", "a1"), ("c0", "new"), ("new", "c1"), ("newer", "new")]
SECOND += [("quiet", "a1"), ("p2", "p0"), ("p2", "p1"), ("p2", "a1"), ("p0", "b0")]


def members(folder):
    return rows_in(folder / "members.parquet").set_index("user")["group"].to_dict()


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first") / "run"
    NeLP(SETTINGS, engine="local").run(**tables(FIRST)).save(folder)
    return folder


def second_day(first, folder, *flags, engine="local"):
    data = write_tables(folder, **tables(SECOND))
    flags = ("--data", data, "--model", first, "--out", folder / "run", *flags)
    assert nelp("predict", *flags, engine=engine) == 0
    return folder / "run"


def test_members_stay_and_newcomers_join_most_of_their_neighbours(first, tmp_path):
    assert members(second_day(first, tmp_path / "afresh"))["b0"] == "community 1"
    run = second_day(first, tmp_path, "--earlier", first)
    stayed = {user: group for user, group in members(first).items() if user != "a6"}
    assert members(run) == stayed | {
        **dict.fromkeys(["b6", "b7", "b8"], "community 2"),
        **dict.fromkeys(["new", "newer"], "community 3"),
        "quiet": "community 1",  # It was pooled only for lack of a link.
        "p2": "(others)",
    }
    facts = summary_of(run)["groups"]
    assert facts["source"] == "communities"
    assert [group["users"] for group in facts["sizes"]] == [7, 9, 6, 5]


def test_python_takes_a_run_or_its_folder_to_train_or_to_predict(first, tmp_path):
    expected = members(second_day(first, tmp_path, "--earlier", first))
    estimator = NeLP(SETTINGS, engine="local")
    unsaved = estimator.run(**tables(FIRST))
    for name, maker, earlier in (("a", estimator, unsaved), ("b", unsaved.model, first)):
        maker.run(**tables(SECOND), earlier=earlier).save(tmp_path / name)
        assert members(tmp_path / name) == expected
    with pytest.raises(InputError, match="earlier must be a Run"):
        estimator.run(**tables(SECOND), earlier=POSTS)


def test_the_excluded_are_gone_and_a_community_that_is_too_small_loses_its_name(first, tmp_path):
    gone = ["a1", "a2", "a3", "a4", "a5"]
    run = NeLPModel.load(first, engine="local").run(**tables(SECOND), earlier=first, exclude=gone)
    run.save(tmp_path / "run")
    found = members(tmp_path / "run")
    assert not set(gone) & set(found) and (found["a0"], found["b0"]) == ("(others)", "community 2")
    assert set(run.groups["src_group"]) == {"community 2", "community 3", "(others)"}


def test_no_newcomer_joins_a_group_from_a_file(first, tmp_path):
    given = second_day(first, tmp_path / "given", "--groups", first / "members.parquet")
    later = second_day(first, tmp_path / "later", "--earlier", given)
    assert members(later) == members(given) and members(later)["new"] == "(others)"
    assert summary_of(later)["groups"]["source"] == "file"


@pytest.mark.parametrize("version", ["1", "2"])
def test_an_earlier_format_gives_its_communities_or_a_warning(version, tmp_path):
    earlier, run = FORMATS / version / "run", tmp_path / "run"
    flags = ("--data", FORMATS / "2" / "data", "--seed", 3, "--earlier", earlier, "--out", run)
    assert nelp("train", *flags) == 0
    assert any("found afresh" in text for text in summary_of(run)["warnings"]) == (version == "1")
    if version == "2":
        assert members(run) == members(earlier)


@pytest.mark.slow
def test_spark_keeps_the_same_members_and_its_run_serves_the_local_engine(spark, first, tmp_path):
    local = second_day(first, tmp_path / "local", "--earlier", first)
    on_spark = second_day(first, tmp_path / "spark", "--earlier", first, engine="spark")
    assert members(on_spark) == members(local)
    assert summary_of(on_spark)["groups"] == summary_of(local)["groups"]
    model, earlier = NeLPModel.load(first, engine="local"), Run.open(first, engine="spark")
    model.run(**tables(SECOND), earlier=earlier).save(tmp_path / "mixed")
    assert members(tmp_path / "mixed") == members(local)
