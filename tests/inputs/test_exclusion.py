"""The source `exclude`, and the table of names."""

import pandas as pd
import pytest

from nelp_spark import InputError
from nelp_spark.api.tables import as_source
from nelp_spark.engines.reading.combining import read_inputs, read_table
from nelp_spark.inputs.settings import Input
from tests.inputs.exports import LINKS, OPINIONS, OTHERS, POSTS, ids, parquet
from tests.inputs.frames import records, texts
from tests.inputs.sites import read_folder

GONE = [503, 511]
USERS = ["src", "dst", "user", "author"]


def without(frame):
    return frame[~frame.filter(USERS).isin(GONE).any(axis=1)]


def test_the_tables_are_as_if_the_users_had_never_been_there(engine, export):
    def read(**sources):
        return read_folder(engine, export({}), known_negatives=OTHERS, pairs=OTHERS, **sources)

    whole, found = read(), read(exclude=as_source(GONE, "exclude"))
    opinions = without(OPINIONS[OPINIONS.post.isin(without(POSTS).post)])
    expected = {
        "links": LINKS,
        "posts": POSTS,
        "opinions": opinions,
        "pairs": OTHERS,
        "known": OTHERS,
    }
    for name, table in found.tables.items():
        rows = sorted(without(expected[name]).astype(str).itertuples(index=False, name=None))
        assert texts(table.frame) == rows and table.rows == len(rows)
        assert table.facts["fingerprint"] != whole.tables[name].facts["fingerprint"]
    assert found.opinions.facts["left_out"] == {"the exclusion list": 12, "an excluded author": 12}
    assert engine.progress.warnings == []


@pytest.mark.slow
def test_both_engines_exclude_and_limit_a_forum_alike(engines, write):
    comments = (
        "id,parent_id,author,text,time\n1,,zed,Hi,1\n2,1,ann,No,5\n3,2,zed,Yes,5\n"
        "4,2,bob,No,5\n5,4,ann,Old,2\n6,5,bob,No,5\n7,9,bob,Both,5\n8,zed\n"
    )
    sources = {
        "posts": pd.DataFrame({"post": [1, 9, 9], "author": ["zed", "zed", "ann"]}),
        "replies": write("comments.csv", comments),
        "exclude": write("gone.txt", "zed\n"),
    }
    for engine in engines:
        inputs = read_inputs(engine, sources, Input(since=3, skip_bad_rows=True))
        answered = [("bob", "2"), ("bob", "5"), ("bob", "9")]
        assert texts(inputs.opinions.frame, "user", "post") == answered
        assert {author for _, author in texts(inputs.posts.frame)} == {"ann", "bob"}
        assert texts(inputs.opinions.bad_rows, "line", "original") == [("9", "(withheld)")]
        assert texts(inputs.links.frame) == [] and inputs.links.facts["absent"]


def test_an_excluded_id_reaches_no_fact_warning_or_bad_row(engine, export, write):
    def name(user):
        return "zed" if user in (500, 501, 502, 503, 504, 505) else str(user)

    links = ids(LINKS, name).to_csv(index=False) + "zed\n,zed\n510,zed;bob\n510,1,2\n"
    opinions = ids(OPINIONS, name).assign(seen_by=["zed", "ann"] * 72).to_csv(index=False)
    files = {
        "links.csv": links,
        "posts.csv": ids(POSTS, name),
        "opinions.csv": opinions + "510,7,zed,\n",
    }

    def all_that_is_said(**exclude):
        engine.progress.warnings.clear()
        inputs = read_folder(engine, export(files), {"skip_bad_rows": True}, **exclude)
        bad = [records(t.bad_rows) for t in inputs.tables.values() if t.bad_rows is not None]
        facts = [(table.facts, texts(table.frame)) for table in inputs.tables.values()]
        return repr([bad, engine.progress.warnings, inputs.examples, facts, inputs.post_examples()])

    assert "zed" in all_that_is_said()
    said = all_that_is_said(exclude=write("gone.csv", "user\nzed\n"))
    assert "zed" not in said and "510,1,2" in said and "seen_by" in said


@pytest.mark.parametrize(
    ("file", "content"),
    [
        ("gone.txt", "Ann Lee\r\n7\r\nsum"),
        ("gone.txt", "# Asked to be forgotten\nobjectors\n7.0\nAnn Lee\nsum\n"),
        ("gone.csv", "deleted_at;user_id\n2024-01-01;7\n2024-01-01;Ann Lee\n;sum\n"),
        ("gone.parquet", parquet(pd.DataFrame({"who": ["7", "Ann Lee", "sum"]}))),
    ],
    ids=["bare", "an unknown header", "more columns", "Parquet"],
)
def test_a_list_may_have_a_header_or_none(engine, write, file, content):
    names = pd.DataFrame({"user": ["7", "8", "Ann Lee", "sum"], "name": list("abcd")})
    table = read_table(engine, names, "names", Input(), write(file, content))
    assert texts(table.frame) == [("8", "b")] and engine.progress.warnings == []


def test_further_tables_are_read_without_the_users_that_the_inputs_excluded(engine, export):
    inputs = read_folder(engine, export({}), exclude=pd.DataFrame({"id": GONE}))
    truth = read_table(engine, OTHERS, "truth", Input(), inputs.excluded)
    assert truth.rows == len(without(OTHERS)) < len(OTHERS)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("", "No user is excluded"),
        ("user\n", "No user is excluded"),
        ("ann\n", "None of the 1 excluded users is in any table"),
        ("user:500\n", "differs from an excluded one only in"),
    ],
)
def test_a_list_that_excludes_nobody_gets_a_warning(engine, export, write, content, warning):
    inputs = read_folder(engine, export({}), exclude=write("gone.txt", content))
    assert inputs.links.rows == len(LINKS) and warning in engine.progress.warnings[0]


def test_a_list_of_several_columns_must_say_which_has_the_users(engine, export, write):
    with pytest.raises(InputError, match=r"input\.exclude\.user=COLUMN"):
        read_folder(engine, export({}), exclude=write("gone.csv", "1,503\n2,511\n"))


@pytest.mark.parametrize(
    "content",
    [
        "id,username\n1,Ann Lee\n2,\n",
        "username,id,display_name\nann,1,Ann Lee\nbob,2,\\N\n",
        "Name;Member\nAnn Lee;1\n",
    ],
)
def test_a_table_of_names_gives_each_user_a_name(rows, content):
    assert rows("names.csv", content) == [("1", "Ann Lee")]
