"""A refusal names its cause, and its advice leads to the right reading."""

import pytest

from nelp_spark.errors import InputError
from tests.inputs.advice import changes, suggestion

ESCAPED = "a backslash before a line break"


@pytest.mark.parametrize(
    ("header", "row", "line"),
    [
        ("user\tpost\ttext", "1\t{post}\t{text}", 203),
        ("user\ttext\tpost", "1\t{text}\t{post}", 202),
    ],
    ids=["text last", "text in the middle"],
)
def test_a_line_break_after_a_backslash_is_named_as_the_cause(read, header, row, line):
    texts = [*["nice one"] * 200, "so bad\\\nreally so", "nice one"]
    rows = [row.format(post=post, text=text) for post, text in enumerate(texts)]
    with pytest.raises(InputError, match=f"line {line}: .*{ESCAPED}.*texts in quotes"):
        read("replies.tsv", "\n".join([header, *rows]))


def test_an_escaped_backslash_at_the_end_of_a_line_is_not_blamed(read):
    with pytest.raises(InputError, match="line 4: there are 1 fields") as refusal:
        read("replies.tsv", "user\tpost\ttext\n1\t1\tnice\n1\t2\tin C:\\\\\nstray\n1\t3\tnice\n")
    assert ESCAPED not in str(refusal.value)


@pytest.mark.parametrize("writer", ["user", "author"])
def test_comments_with_an_unknown_name_for_the_parent_are_told_to_name_the_parent(read, writer):
    content = f"id,{writer},answers,text\n101,1,7,so bad\n102,2,101,so true\n"
    with pytest.raises(InputError) as refusal:
        read("replies.csv", content)
    advice = suggestion(refusal.value)
    assert advice == "--set input.replies.parent=COLUMN"

    table = read("replies.csv", **changes(advice.replace("COLUMN", "answers"))["replies"])
    columns = {"user": writer, "id": "id", "parent": "answers", "text": "text"}
    assert table.facts["columns"] == columns
