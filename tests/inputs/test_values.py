import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from nelp_spark import InputError
from nelp_spark.engines.local import replies as local_replies
from nelp_spark.inputs.settings import OpinionColumns
from nelp_spark.inputs.values.sentiment import load_lexicon, parse_lexicon, raw_scores
from nelp_spark.inputs.values.times import parse_times
from nelp_spark.stance.model import lexicon_values
from tests.inputs.frames import texts

SIGNED = "src,dst,{}\n1,2,1\n2,3,-1\n3,1,1\n"
MPQA = """type=strongsubj len=1 word1=love pos1=verb stemmed1=y priorpolarity=positive
type=weaksubj len=1 word1=meh pos1=adj stemmed1=n priorpolarity=negative
type=weaksubj len=1 word1=table pos1=noun stemmed1=n priorpolarity=neutral
"""


def opinions(column, values):
    return f"user;post;{column}\n" + "".join(
        f"u;{n:02};{value}\n" for n, value in enumerate(values)
    )


@pytest.mark.parametrize(
    ("column", "values", "options"),
    [
        (
            "value",
            ["+1", "\u22121", "TRUE", "false", "Like", "dislike", "up", "down", "1.0", "-2,5"],
            {},
        ),
        ("rating", ["5", "1", "3,5", "2.5"], {}),
        ("stars", ["9", "4"], {"neutral": 5.5}),
        ("rating", ["1", "-1"], {}),
        ("value", ["1", "0"], {"zero": "negative"}),
    ],
)
def test_opinions_in_any_spelling_are_likes_and_dislikes(rows, column, values, options):
    found = rows("opinions.csv", opinions(column, values), **options)
    assert [value for _, _, value, *_ in found] == ["1", "-1"] * (len(values) // 2)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("opinions.csv", opinions("value", [1, 0]), "input.opinions.zero=negative"),
        ("opinions.csv", opinions("rating", [9, 2]), "input.opinions.neutral"),
        (
            "opinions.csv",
            opinions("rating", [4, "n/a", ""]),
            r'line 3: rating "n/a" is not a number.*2 bad rows.*--skip-bad-rows',
        ),
        ("opinions.csv", opinions("value;date", ["1;01/02/2024"]), "input.opinions.date_order"),
        ("opinions.csv", opinions("value;date", ["1;13/02/2024", "1;02/13/2024"]), "another order"),
        ("opinions.csv", opinions("value;date", ["1;soon"]), 'line 2: time "soon" is not a date'),
        ("links.csv", "src,dst\n1,2\n3,1.23E+18\n", "line 3.*spreadsheet has rounded"),
        ("links.csv", SIGNED.format("weight"), '"weight" may be a sign.*input.links.sign=weight'),
        (
            "links.parquet",
            pd.DataFrame({"src": [1, None], "dst": 2}).to_parquet(),
            "links.parquet, row 2: src is missing",
        ),
        ("links.parquet", pd.DataFrame({"src": [1e18], "dst": 2}).to_parquet(), "floating-point"),
    ],
    ids=range(10),
)
def test_a_doubtful_value_stops_the_run_with_its_cause(rows, name, content, message):
    with pytest.raises(InputError, match=message):
        rows(name, content)


def test_skipped_rows_are_set_aside_with_their_place_and_text(read, engine, spark, tmp_path):
    table = read("links.csv", "src,dst\n1,2\n\n,3\n4,5,6\n", skip=True)
    assert texts(table.frame) == [("1", "2")]
    engine.write_bad_rows([table], engine.location(str(tmp_path / "bad")))
    lines = "".join(part.read_text() for part in tmp_path.glob("bad/part-*.json")).splitlines()
    file = str(tmp_path / "links.csv")
    assert sorted(map(json.loads, lines), key=lambda row: row["line"]) == [
        {"file": file, "line": 4, "problem": "src is missing", "original": ",3"},
        {
            "file": file,
            "line": 5,
            "problem": "there are 3 fields, and the table has 2",
            "original": "4,5,6",
        },
    ]


def test_a_signed_file_gives_its_positive_rows_as_links_and_its_negative_rows_as_truth(rows):
    assert rows("links.csv", SIGNED.format("Sign")) == [("1", "2"), ("3", "1")]
    assert rows("links.csv", table="truth") == [("2", "3")]
    assert len(rows("links.csv", SIGNED.format("karma"), sign="none")) == 3
    assert len(rows("links.csv", sign="karma")) == 2


def test_one_unmistakable_date_settles_the_order_of_all(rows):
    found = rows("opinions.csv", opinions("value;time", ["1;02/01/1970", "1;13/01/1970"]))
    assert [float(row[-1]) / 86400 for row in found] == [1, 12]


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-14",
        "2024-03-14T01:00:00+01:00",
        "2024/03/14",
        "14.03.2024",
        "14/03/24",
        "3/14/2024 12:00 AM",
        "March 14, 2024",
        "14-Mar-2024",
        "Thu, 14 Mar 2024 00:00:00 GMT",
        "1710374400",
    ],
)
def test_the_usual_spellings_of_a_date_are_one_time(text):
    assert set(np.nan_to_num(np.ravel(parse_times(pa.array([text]))))) - {0} == {1710374400}


def test_comments_keep_their_text_and_have_no_value_yet(rows):
    found = rows("opinions.csv", opinions("comment", ["What a great review", ""]))
    assert found == [("u", "00", "0", "What a great review"), ("u", "01", "0", "")]


def test_vader_scores_comments_with_negation():
    scores = raw_scores(["What a great review", "Not helpful", None], None)
    assert lexicon_values(scores).tolist() == [1, -1, 0]


def test_an_mpqa_lexicon_scores_comments_with_negation(engine, write):
    lexicon = load_lexicon(engine, OpinionColumns(lexicon=write("words.tff", MPQA)))
    comments = ["Loved it", "I don\u2019t love it", "not now, meh", "a great table", ""]
    assert raw_scores(comments, lexicon).tolist() == [2, -2, -1, 0, 0]


def test_comments_that_are_scored_in_other_processes_keep_their_order(monkeypatch):
    monkeypatch.setattr(local_replies, "COMMENTS_PER_PROCESS", 2)
    comments = ["great", "awful", "très bien", "not bad", ""]
    scores = local_replies.score_on_all_cores(pa.chunked_array([comments]), None)
    assert scores.tolist() == raw_scores(comments, None).tolist()


def test_a_lexicon_in_another_format_is_refused():
    with pytest.raises(InputError, match=r"words\.txt, line 4"):
        parse_lexicon((MPQA + "good\t1.9\n").encode(), "words.txt")


def test_a_very_long_comment_is_scored_to_its_end():
    assert raw_scores(["the " * 5000 + "worst"], None)[0] < 0
