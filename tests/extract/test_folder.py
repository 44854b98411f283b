import bz2
import gzip
import lzma
import re
import shlex
import sys

import pandas as pd
import pytest
import zstandard

from nelp_spark import InputError, NelpError
from nelp_spark.extract import exported_files
from tests.extract.sites import LEMMY, export, json_lines, warnings_in, written
from tests.running import nelp

RECIPE = """-- input: follows (a bigint, b text, at? timestamptz)
-- output: links
SELECT a AS src, b AS dst, "at" AS time FROM follows"""
CSV = "a,b,at\n109300000000065537,é,2024-03-01 10:00:00\n2,007,\n"
ROWS = {"links": [(2, "007", None), (109300000000065537, "é", "03-01 10:00")]}
JSON = json_lines(
    {"a": 109300000000065537, "b": "é", "at": "2024-03-01T10:00:00Z"}, {"a": "2", "b": "007"}
)
PACKED = zstandard.compress(CSV.encode())


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("Follows.CSV", ("\n" + CSV.replace("a,b", "A, B") + ",,\n").encode("utf-8-sig")),
        ("follows.txt", CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16")),
        ("public.follows.csv", CSV.replace(",", ";").replace("10:00:00", "11:00 +0100").encode()),
        ("follows.csv.gz", gzip.compress(CSV.replace("007,", "007,\\N").encode())),
        ("follows.csv.xz", lzma.compress(CSV.encode())),
        (
            "follows.zst",
            b"".join(zstandard.compress(part.encode()) for part in CSV.partition("2,")),
        ),
        ("follows.jsonl.bz2", bz2.compress(JSON.encode())),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_form_of_a_file_gives_the_same_rows(extracted, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert extracted(RECIPE, tmp_path) == ROWS


def test_a_table_may_be_a_folder_of_parts_that_differ_in_type(extracted, tmp_path):
    (parts := tmp_path / "follows").mkdir()
    (parts / "_SUCCESS").write_text("done")
    noon = pd.Timestamp("2024-03-01 12:00+02:00")
    pd.DataFrame({"a": [109300000000065537], "b": ["é"], "at": [noon]}).to_parquet(parts / "1")
    pd.DataFrame({"b": ["007"], "a": [2.0]}).to_parquet(parts / "2")
    assert extracted(RECIPE, tmp_path) == ROWS


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_a_column_in_a_folders_name_is_read(extracted, tmp_path, caplog, form):
    parts = {"0": "hello", "3": "direct", "__HIVE_DEFAULT_PARTITION__": "blank"}
    for number, (visibility, text) in enumerate(parts.items()):
        folder = tmp_path / "export" / "statuses" / f"Visibility={visibility}" / "account_id=7"
        folder.mkdir(parents=True)
        rows = pd.DataFrame({"id": [number], "text": [text]})
        if form == "jsonl":
            rows.to_json(folder / "part", orient="records", lines=True)
        else:
            getattr(rows, f"to_{form}")(folder / "part", index=False)
    posts = extracted("mastodon", tmp_path / "export")["posts"]
    assert posts == [(0, 7, "hello"), (2, 7, "blank")]
    assert "no column visibility" not in caplog.text
    undeclared = (
        "-- output: links\nSELECT id AS src, account_id AS dst FROM statuses WHERE visibility = 3"
    )
    assert extracted(undeclared, tmp_path / "export") == {"links": [(1, 7)]}


def test_files_that_are_not_read_are_named_with_likely_parts_first(extracted, tmp_path, caplog):
    for name in ["follows.csv", "follows_2.csv", ".hidden", *(f"a{n:02}.csv" for n in range(21))]:
        (tmp_path / name).write_text(CSV)
    extracted(RECIPE, tmp_path)
    caplog.clear()
    assert extracted(RECIPE, tmp_path) == ROWS  # The recipe and the result are in the folder too.
    assert re.search(
        r"not read follows_2.csv, a00.csv, .*a18.csv and 2 more", warnings_in(caplog)[0]
    )


def test_undeclared_json_gets_its_types_from_its_values(extracted, tmp_path):
    (tmp_path / "follows.jsonl").write_text(JSON)
    assert extracted(RECIPE.partition("\n")[2], tmp_path) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'a,b\n1,"two\nlines"\n2,x\n1.09E+17,x\n', 'line 5: a "1.09E+17" is not a whole number'),
        (b"a,b,at\n1,x,01/02/24\n", 'line 2: at "01/02/24" is not a time'),
        (b"a,b\n1,x\n\n,y\n", "line 4: a is blank"),
        (b"a,b\n1,x\n2,x,y\n", "line 3: it has 3 fields, and the header has 2"),
        (b'a,b\n1,"x\n2,y\n', "line 2: a quote is out of place"),
        (b"a,b\n1,x\n2,\xe9\n", "line 3: this is not UTF-8"),
        (b"My export\na,b\n1,x\n", "lacks the needed column a, b. It has My export."),
        (b"a,b,A\n1,x,2\n", "line 1: the header names a column twice"),
        (JSON.encode() + b'\n{"a": 3, "b', "line 4: this is not JSON"),
        (b'[{"a": 1}]', "is a JSON array"),
        (PACKED[:-4], "ends before its compressed data"),
        (gzip.compress(CSV.encode())[:-9], "ended before"),
        (b"PAR1 and no more", "Parquet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_the_place(extracted, tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(exported_files, "BATCH_CHARACTERS", 8)
    (tmp_path / "follows").write_bytes(content)
    with pytest.raises(InputError, match=f"follows.*{re.escape(message)}"):
        extracted(RECIPE, tmp_path)


def test_two_copies_of_a_table_are_refused(extracted, tmp_path):
    (tmp_path / "follows.csv").write_text(CSV)
    (tmp_path / "follows.csv.zst").write_bytes(PACKED)
    with pytest.raises(InputError, match="both hold follows"):
        extracted(RECIPE, tmp_path)


def test_a_missing_driver_names_the_extra(extracted, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "duckdb", None)
    monkeypatch.delitem(sys.modules, "nelp_spark.extract.folder", raising=False)
    with pytest.raises(NelpError, match=re.escape("nelp-spark[extract]")):
        extracted(RECIPE, tmp_path)


def test_the_command_ends_with_the_train_command_and_replaces_only_when_told(tmp_path, capsys):
    source, out = export(tmp_path / "it's [1]", LEMMY), tmp_path / "a=$(b) 'c' [*]?"
    command = ("extract", "--recipe", "lemmy", "--from", source, "--out", out)
    assert nelp(*command, engine=None) == 0
    assert shlex.split(capsys.readouterr().out.splitlines()[-1]) == [
        *("nelp", "train", "--data", str(out)),
        *("--out", "run"),
    ]
    before = written(out)
    (source / "person_block.csv").write_text("person_id,target_id\n1,x\n")
    assert nelp(*command, engine=None) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert nelp(*command, "--overwrite", engine=None) == 2
    assert written(out) == before
    (source / "person_block.csv").unlink()
    assert nelp(*command, "--overwrite", engine=None) == 0
    assert set(before) - set(written(out)) == {"known_negatives"}
    assert set(tmp_path.iterdir()) == {source, out}
