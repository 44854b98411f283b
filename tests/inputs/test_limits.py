"""A small file takes little time and memory, or is refused quickly."""

import io
import json
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.reading.combining import read_opinions
from nelp_spark.inputs.files import columnar
from nelp_spark.inputs.settings import Input
from nelp_spark.system.memory import free_bytes
from nelp_spark.system.progress import Progress
from nelp_spark.system.workspace import Limits
from tests.inputs.exports import CLEAN, LINKS, OPINIONS, POSTS, workbook
from tests.running import finish, nelp, start

# The limit on CPU time, unlike a clock, does not depend on what else the machine is doing.
CAPPED = """
import resource, sys
from nelp_spark.cli import main
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
sys.exit(main(sys.argv[1:]))
"""


def with_a_stray_cell():
    book, content = openpyxl.load_workbook(io.BytesIO(workbook(links=LINKS))), io.BytesIO()
    book["links"]["Z1048576"] = "x"
    book.save(content)
    return {"links.xlsx": content.getvalue()}


def with_a_huge_shared_string():
    content, cell = io.BytesIO(), b'"inlineStr"><is><t>NOTE</t></is>'
    with (
        zipfile.ZipFile(io.BytesIO(workbook(links=LINKS.assign(note="NOTE")))) as given,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as changed,
    ):
        for name in set(given.namelist()) - {"xl/sharedStrings.xml"}:
            changed.writestr(name, given.read(name).replace(cell, b'"s"><v>0</v>'))
        changed.writestr("xl/sharedStrings.xml", f"<sst><si><t>{'x' * 30_000_000}</t></si></sst>")
    return {"links.xlsx": content.getvalue()}


def with_ever_new_keys():
    records = ({"src": at, "dst": at + 1, f"k{at}": 1} for at in range(30_000))
    return {"links.jsonl": "\n".join(map(json.dumps, records))}


def with_many_columns():
    names = ",".join(f"c{at}" for at in range(50_000))
    return {"links.csv": f"src,dst,{names}\n" + f"1,2{',0' * 50_000}\n" * 20}


def with_many_quoted_lines():
    return {"posts.csv": POSTS.assign(note=['say "so"\n' * 30_000, *["x"] * 47])}


def with_long_comments():
    comments = [f"n{at} " + "😢" * (20_000 if at < 3 else 1) for at in range(len(OPINIONS))]
    return {"opinions.csv": OPINIONS[["user", "post"]].assign(text=comments)}


@pytest.mark.skipif(sys.platform != "linux", reason="RLIMIT_DATA caps all memory only on Linux")
@pytest.mark.parametrize(
    ("files", "outcome"),
    [
        (with_a_stray_cell, "reaches row 1,048,576|unfolds into more"),
        (with_a_huge_shared_string, "unfolds into more"),
        (with_ever_new_keys, "different keys"),
        (with_many_columns, "at most 5,000 are read"),
        (with_many_quoted_lines, CLEAN),
        (with_long_comments, "144 dislikes"),
    ],
)
def test_a_small_file_is_read_or_refused_within_bounds(export, files, outcome):
    command = ("check", "--data", export(files()), "--engine", "local")
    lexicon = ("--set", "input.opinions.stance=lexicon")
    status, said = finish(start(sys.executable, "-c", CAPPED, *command, *lexicon))
    assert status in (0, 2) and any(words in said for words in outcome.split("|")), said


@pytest.mark.parametrize(
    ("command", "flag", "start"), [("train", "--config", "a = "), ("predict", "--model", "")]
)
def test_settings_or_a_model_that_nest_too_deep_are_refused(
    export, write, capsys, command, flag, start
):
    folder, file = export({}), write("deep.json", start + "[" * 5000 + "]" * 5000)
    assert nelp(command, "--data", folder, "--out", folder / "run", flag, file) == 2
    assert "nests more than 50 levels" in capsys.readouterr().err


@pytest.mark.parametrize("distinct", [1, 5000])
def test_comments_that_grow_long_late_in_a_parquet_file_count_towards_memory(
    export, capsys, monkeypatch, distinct
):
    long = [f"{at % distinct:<10000}" for at in range(5000)]
    table = pa.table({"user": [500] * 7000, "post": [1] * 7000, "text": ["Hi"] * 2000 + long})
    pq.write_table(table, content := io.BytesIO())
    monkeypatch.setattr("nelp_spark.engines.local.capacity.BASE_BYTES", 0)
    monkeypatch.setattr("nelp_spark.engines.local.capacity.free_bytes", lambda: 45_000_000)
    assert nelp("check", "--data", export({"opinions.parquet": content.getvalue()})) == 2
    assert "Pass --engine spark" in capsys.readouterr().err


def test_rows_that_are_cut_into_batches_by_their_bytes_stay_whole(rows, monkeypatch):
    monkeypatch.setattr(columnar, "BATCH_BYTES", 100)
    found = rows("links.parquet", LINKS.astype(str).to_parquet())
    assert found == sorted(LINKS.astype(str).itertuples(index=False, name=None))


@pytest.mark.slow
@pytest.mark.skipif(free_bytes() < 8 << 30, reason="It takes several GB of memory")
def test_a_column_may_hold_more_than_2_gib_of_strings(export):
    users = pa.array(range(23_000))
    text = pa.DictionaryArray.from_arrays([0] * len(users), ["a" * 100_000])
    table, folder = pa.table({"user": users, "author": users[::-1], "text": text}), export({})
    pq.write_table(table, folder / "replies.parquet", store_schema=False)
    engine = LocalEngine(Limits(), Progress())
    replies = read_opinions(engine, str(folder / "replies.parquet"), Input())
    assert replies.frame["text"].nbytes > 2**31 and len(replies.frame) == 23_000
