"""Forums' tables of comments, likes beside replies, and sites with blocks alone."""

import pandas as pd
import pytest

from nelp_spark import InputError
from nelp_spark.engines.reading.combining import read_inputs, read_opinions, read_table
from nelp_spark.inputs.checks.overlap import check_overlap
from nelp_spark.inputs.settings import Input
from tests.inputs.advice import changes, suggestion
from tests.inputs.frames import kinds, records, texts
from tests.inputs.sites import read_folder

LINKS = "src,dst\nann,bob\nbob,cy\ncy,ann\n"
THREAD = "id,parent_id,author,text,score\n1,{root},ann,Hello,3\n2,1,bob,No,1\n3,2,cy,Yes,2\n"
POSTS = "post,author\n1,dee\n2,eve\n"
UNDER_POSTS = "id,post_id,parent_id,user_id,body\n1,2,,ann,First\n2,2,1,bob,No\n"


@pytest.fixture
def forum(engine, write, tmp_path):
    def run(settings=None, **files):
        for name, content in ({"links": LINKS} | files).items():
            write(f"{name}.csv", content)
        return read_folder(engine, tmp_path, settings)

    return run


def heard(inputs):
    """Return who said what to whom, with the value in place of a text for a like."""
    authors = dict(texts(inputs.posts.frame, "post", "author"))
    assert len(authors) == inputs.posts.rows
    found = records(inputs.opinions.frame)
    assert len(found) == inputs.opinions.rows
    return {
        (row["user"], authors[str(row["post"])], row.get("text") or row["value"]) for row in found
    }


@pytest.mark.parametrize("root", ["", "0", "NULL", "\\N"])
def test_one_table_of_comments_is_the_posts_and_the_opinions(forum, engine, root):
    inputs = forum(comments=THREAD.format(root=root))
    assert heard(inputs) == {("bob", "ann", "No"), ("cy", "bob", "Yes")}
    assert kinds(inputs.opinions.frame) == {
        "user": "string",
        "post": "string",
        "value": "int8",
        "text": "string",
    }
    assert inputs.posts.rows == 3 and engine.progress.warnings == []


def test_comments_that_are_named_twice_count_once(engine, write, tmp_path):
    write("links.csv", LINKS)
    inputs = read_folder(engine, tmp_path, opinions=write("comments.csv", THREAD.format(root="")))
    assert inputs.opinions.rows == 2


def test_a_comment_numbered_0_can_be_a_parent(engine):
    comments = pd.DataFrame(
        {"id": [0, 1], "parent_id": [None, 0], "author": [7, 8], "text": ["Hi", "No"]}
    )
    table = read_table(engine, comments, "opinions", Input())
    assert records(table.frame) == [{"user": 8, "post": 0, "value": 0, "text": "No"}]


def test_comments_may_share_their_numbers_with_the_posts(forum):
    inputs = forum(posts=POSTS, comments="id,parent_id,author,text\n3,1,ann,No\n4,3,bob,Yes\n")
    assert heard(inputs) == {("ann", "dee", "No"), ("bob", "ann", "Yes")}


@pytest.mark.parametrize(("column", "liked"), [("post_id", "dee"), ("comment_id", "ann")])
def test_posts_and_comments_that_are_numbered_separately_are_not_confused(forum, column, liked):
    inputs = forum(posts=POSTS, replies=UNDER_POSTS, likes=f"user_id,{column}\ncy,1\n")
    assert heard(inputs) == {("ann", "eve", "First"), ("bob", "ann", "No"), ("cy", liked, 1)}


def test_likes_of_posts_that_are_not_given_are_not_taken_for_likes_of_comments(forum):
    with pytest.raises(InputError, match="no posts table"):
        forum(replies=UNDER_POSTS, likes="user_id,post_id\ncy,2\n")


def test_likes_and_replies_are_one_table_of_opinions(forum, spark):
    inputs = forum(opinions="user,post,vote,time\ncy,1,1,5\n", comments=THREAD.format(root=""))
    assert heard(inputs) == {("bob", "ann", "No"), ("cy", "bob", "Yes"), ("cy", "ann", 1)}
    assert ("None", "5.0") in texts(inputs.opinions.frame, "text", "time")


def test_replies_between_users_can_stand_beside_likes_of_posts(forum):
    inputs = forum(posts=POSTS, likes="user,post\ncy,1\n", replies="from,to,text\nann,bob,No\n")
    assert heard(inputs) == {("ann", "bob", "No"), ("cy", "dee", 1)}


@pytest.mark.parametrize(
    ("comments", "cause"),
    [
        ("id,parent_id,author,text\n1,2,ann,No\n2,2,bob,Yes\n", "may mean either"),
        ("user,post,body,score\nann,2,No,4\nbob,2,Yes,1\n", "own points"),
    ],
)
def test_comments_in_doubt_are_read_by_the_advice(forum, comments, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        forum(posts=POSTS, comments=comments)
    inputs = forum(changes(suggestion(refusal.value)), posts=POSTS, comments=comments)
    assert heard(inputs) == {("ann", "eve", "No"), ("bob", "eve", "Yes")}


def test_comments_with_no_parents_answer_their_posts(forum):
    inputs = forum(posts=POSTS, comments="comment_id,post_id,author,text\n1,2,ann,No\n")
    assert heard(inputs) == {("ann", "eve", "No")}


@pytest.mark.parametrize("content", ["from,to,text\nbob,ann,No\n", "user,post,text\nbob,1,No\n"])
def test_opinions_can_be_read_with_no_other_table(engine, write, content):
    table = read_opinions(engine, write("replies.csv", content), Input())
    assert list(kinds(table.frame)) == ["user", "post", "value", "text"]
    assert texts(table.frame, "user", "text") == [("bob", "No")]


def test_labelled_comments_are_texts_with_their_labels(read):
    table = read("labelled_comments.csv", "label,parent_text,text\n-1,a,No\n0,b,Hm\nagree,c,Yes\n")
    assert texts(table.frame) == [("Hm", "0"), ("No", "-1"), ("Yes", "1")]
    assert kinds(table.frame) == {"text": "string", "label": "int8"}


def test_known_negatives_need_no_posts_or_opinions(engine, spark):
    links = pd.DataFrame({"src": [1, 2], "dst": [2, 3]})
    inputs = read_inputs(engine, {"links": links, "known_negatives": links[::-1] + 1}, Input())
    assert kinds(inputs.posts.frame) == {"post": "int64", "author": "int64"}
    assert kinds(inputs.opinions.frame) == {"user": "int64", "post": "int64", "value": "int8"}
    assert records(inputs.posts.frame) == records(inputs.opinions.frame) == []
    check_overlap(inputs, {"roles": {}}, engine.progress)
    assert engine.progress.warnings == []


@pytest.mark.parametrize("thread", [{}, {"post_id": 1}])
def test_a_parent_is_recognised_by_its_values_under_any_name(forum, engine, thread):
    answers = {"id": range(11, 17), "antwort": ["", 11, 12, "", 14, 14], "text": list("abcdef")}
    comments = pd.DataFrame(answers | {"user": ["ann", "bob", "cy"] * 2} | thread)
    files = {"posts": POSTS, "comments": comments.to_csv(index=False)}
    try:
        said = forum(**files) and engine.progress.warnings[0]
    except InputError as error:
        said = error
    assert ("cy", "bob", "c") in heard(forum(changes(suggestion(said)), **files))


@pytest.mark.parametrize(("users", "kind"), [([1, 2], "int64"), (["ann", "bob"], "string")])
def test_a_site_may_have_no_links(engine, users, kind):
    opinions = pd.DataFrame({"user": users, "author": users[::-1], "value": -1})
    inputs = read_inputs(engine, {"opinions": opinions}, Input())
    assert kinds(inputs.links.frame) == {"src": kind, "dst": kind}
    assert records(inputs.links.frame) == [] and inputs.links.facts["absent"]
    roles = {"authors": 2, "raters": 2, "with_links": 0}
    roles |= {"authors_with_links": 0, "raters_with_links": 0}
    counts = {"users": 2, "links": 0, "roles": roles, "opinions_dropped": {"unknown_post": 0}}
    check_overlap(inputs, counts, engine.progress)
    assert engine.progress.warnings == []
