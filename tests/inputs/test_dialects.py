"""Text in every form, through the head inspection and the task code, without Spark."""

import codecs
import csv
import io
import json
from unittest import mock

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nelp_spark import InputError
from nelp_spark.inputs.reading import spec_of
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.text import rows
from nelp_spark.inputs.text.decoding import decode_head
from nelp_spark.inputs.text.dialect import find_layout
from nelp_spark.inputs.text.misleading_rows import HOLDS_ROWS

CLEAN = [("007", "7"), ("Zoë", "NA"), ("null", "a#b"), ("12345678901234567890", "-5"), ("7", "Zoë")]


def parse(data, table="links", name="links.csv", batch=2, **options):
    """Return the rows' cells, or a bad row's line and problem, by the fast path and the slow."""
    data = data if isinstance(data, bytes) else data.encode()
    spec = spec_of(table, Input.model_validate({table: options, "max_line_bytes": 1000}))
    layout = find_layout(decode_head(data, True, spec, name), spec, name, {})
    cut = layout.newline.encode()
    lines = pa.array(data.removeprefix(codecs.BOM_UTF8).removesuffix(cut).split(cut))
    roles = [role for role in spec.roles if role in layout.positions]
    results = []
    for shortest_run in (1, len(lines) + 1):
        piece, found = rows.LineReader(layout, roles), {}
        with mock.patch.object(rows, "SHORTEST_PLAIN_RUN", shortest_run):
            parts = [
                part
                for at in range(0, len(lines), batch)
                for part in piece.read(lines[at : at + batch])
            ]
        for part in [*parts, *piece.finish()]:
            cells = zip(*(part.columns[role].to_pylist() for role in roles), strict=True)
            found |= dict(zip(part.lines, cells, strict=True))
            bad = part.bad.to_pylist() if part.bad else []
            found |= {row["line"]: (row["line"], row["problem"]) for row in bad}
        results.append(sorted(found.items()))
    assert results[0] == results[1]
    return [row for _, row in results[0]]


def text(form="{},{}", header="src,dst\n", end="\n"):
    return header + "".join(form.format(*row) + end for row in CLEAN)


FORMS = {
    "clean": text(),
    "no final newline": text()[:-1],
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text(end="\r\n").encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + text().encode("utf-16-be"),
    "UTF-16, no mark": text().encode("utf-16-le"),
    "Windows-1252": text().encode("cp1252"),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "semicolons": text("{};{}", "sep=;\nsrc;dst\n"),
    "tabs": text("{}\t{}", "src\tdst\n"),
    "spaces": text(" {}   {} ", "src dst\n"),
    "quotes": text('"{}","{}"', '"src","dst"\n'),
    "padding": text(' {} ,\u00a0 "{}" ', " src , dst \n"),
    "line breaks in quotes": text('{},"a\n\n""b"",\nc",{}', "src,note,dst\n"),
    "Spark's escapes": text('{},"say \\"hi\\", x",{}', "src,note,dst\n"),
    "blank rows": text(header="\n,\nsrc,dst\n\n", end="\n,\n \n"),
    "trailing delimiters": text("{},{},,", "src,dst,,\n"),
    "title": text(header="Links from source to target\nExported today,\n\nsrc,dst\n"),
    "repeated header": "src,dst\n" + text("{},{}\n\ufeffSRC,dst", ""),
    "other order and case": text("{1},{0}", "Target,SOURCE\n"),
    "followers": text(header="follower_id,Followee ID\n"),
    "user and friend": text(header="user_id,friend_id\n"),
    "index column": text("0,{},{}", ",src,dst\n"),
    "no header": text(header=""),
    "SNAP": text(
        "{}\t{}", "# Directed graph: x.txt\n# Nodes: 9, Edges: 5\n# FromNodeId\tToNodeId\n"
    ),
    "SNAP, other order": text("{1}\t{0}", "# ToNodeId\tFromNodeId\n"),
    "KONECT": text("{} {}", "% asym unweighted\n% 5 9 9\n"),
    "double colons": text("{}::{}", "src::dst\n"),
    "Hive's Ctrl-A": text("{}\x01{}", ""),
    "R's row names": '"src" "dst"\n'
    + "".join(f'"r{n}" "{a}" "{b}"\n' for n, (a, b) in enumerate(CLEAN)),
    "sqlcmd": text("{}  {}", "src  dst\n---- ----\n") + "\n(5 rows affected)\n",
    "psql": text(" {} | {}", " src | dst\n-----+-----\n") + "(5 rows)\n",
    "MySQL": text("| {} | {} |", "+---+---+\n| src | dst |\n+---+---+\n")
    + "+---+---+\n5 rows in set (0.01 sec)\n",
    "Markdown": text("| {} | {} |", "| src | dst |\n|:--|--:|\n"),
    "NetworkX": text("{} {} {{'colour': 'dark red'}}", ""),
    "Matrix Market": text(
        "{} {}", "%%MatrixMarket matrix coordinate pattern general\n%made\n9 9 5\n"
    ),
    "JSON Lines": "".join(json.dumps({"To": b, "from": a, "x": [1]}) + "\n" for a, b in CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form):
    assert parse(FORMS[form]) == CLEAN


def test_columns_can_be_mapped_by_name_or_position():
    assert parse(text("{1},{0}", "b,a\n"), src="a", dst="B") == CLEAN
    assert parse(text("{1},x,{0}", ""), header=False, src=3, dst=1, sign="none") == CLEAN
    assert parse(text().encode("cp850"), encoding="cp850") == CLEAN


@pytest.mark.parametrize("at", [0, 3])
def test_a_note_that_holds_names_of_columns_is_no_header(at):
    notes = ["we rode from Leeds to York" if row == at else "we met" for row in range(5)]
    content = "".join(f"{row},{row + 1},{note}\n" for row, note in enumerate(notes))
    assert parse(content, sign="none") == [(str(row), str(row + 1)) for row in range(5)]


def test_json_numbers_keep_every_digit():
    assert parse('{"src": 12345678901234567890, "dst": "07"}') == [("12345678901234567890", "07")]


def test_the_extended_epinions_files_are_known_by_name():
    assert parse("1\t2\t-1\t2001/01/10\n", name="user_rating.txt") == [("1", "2", "-1")]
    assert parse("10|1|5\n11|2|\n", "posts", "mc.txt") == [("10", "1"), ("11", "2")]
    row = "10\t2\t5\t0\t2001/01/10\t\t1\t2518365\n"
    assert parse(row, "opinions", "rating.txt") == [("2", "10", "5")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,4\n2,3,-7\n", "may be a sign.*input.links.sign=3"),
        ("ann,bob\ncy,dee\n", "a header or data.*input.links.header=false"),
        ("left,right\n1,2\n", 'no column "src".*left, right'),
        ("source,follower,dst\n1,2,3\n", "could both be"),
        ("src,src,dst\n1,2,3\n", "could both be"),
        ("1,2\nsrc,dst\n3,4\n", "line 1: this looks like data"),
        ('[{"src": 1, "dst": 2}]', "JSON"),
        ("src,dst\n" + "x" * 2000, "line 2: the line is too long"),
        (b"PK\x03\x04...", "a zip archive"),
        ("src,dst\n1,Мария".encode("cp1251"), "line 2.*input.links.encoding"),
    ],
    ids=range(10),
)
def test_a_file_in_doubt_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        parse(content)


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        (b"3", "1 fields"),
        (b"3,4,5", "3 fields"),
        (b'"3"x,4', "text after a closing quote"),
        (b'3,"4\n5,6', "never closed"),
        (b"3,\xff4", "not utf-8"),
        (b"3,4\x00", "not utf-8"),
        (b"dst,src", "another order"),
    ],
)
def test_a_bad_row_is_marked_with_its_line(line, problem):
    good, (number, found) = parse("src,dst\né,2\n".encode() + line + b"\n")
    assert good == ("é", "2") and number == 3 and problem in found


def test_utf16_that_ends_in_half_a_character_is_marked():
    assert "not utf-16" in parse("src,dst\n1,23".encode("utf-16")[:-1])[0][1]


IDS = st.text("ab7é#;,|'\" \t\nĊ=", min_size=1, max_size=6).filter(str.strip)


@settings(max_examples=300)
@given(
    table=st.lists(st.tuples(IDS, IDS), min_size=1, max_size=8),
    delimiter=st.sampled_from(",;\t|"),
    newline=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Weekly export\n", "# a comment\n"]),
    always_quote=st.booleans(),
    swapped=st.booleans(),
    batch=st.integers(1, 5),
)
def test_any_table_survives_any_dialect(
    table, delimiter, newline, encoding, title, always_quote, swapped, batch
):
    written = io.StringIO()
    for row in [("Source", "target"), *table]:
        # Outside quotes, spaces at the ends are padding, and "# " after comments is a comment.
        fragile = any(value != value.strip() or value.startswith("#") for value in row)
        quoting = csv.QUOTE_ALL if always_quote or fragile else csv.QUOTE_MINIMAL
        writer = csv.writer(written, delimiter=delimiter, lineterminator=newline, quoting=quoting)
        writer.writerow(row[::-1] if swapped else row)
    content = (title + written.getvalue()).encode(encoding)
    found = parse(content, batch=batch)
    if any(cell == HOLDS_ROWS for _, cell in found):  # Such an id may well look like two rows.
        found = parse(content, batch=batch, quoting="double")
    assert found == table
