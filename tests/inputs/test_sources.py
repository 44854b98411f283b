import gzip
import lzma
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import zstandard

from nelp_spark import InputError
from nelp_spark.engines.reading.combining import read_inputs, read_table
from nelp_spark.inputs.description import describe
from nelp_spark.inputs.settings import Input
from tests.inputs.frames import kinds, texts

CLEAN = [("007", "7"), ("7", "a b+%"), ("Zoë", "NA")]
TEXT = "src,dst\n" + "".join(f"{a},{b}\n" for a, b in CLEAN)
FRAME = pd.DataFrame(CLEAN, columns=["src", "dst"])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("links.csv.gz", gzip.compress(TEXT.encode())),
        ("links.[1] a+%20.csv", TEXT.encode("utf-8-sig")),
        ("links.txt", TEXT.replace("\n", "\r\n").encode("utf-16")),
        ("links.tsv", TEXT.replace(",", "\t").replace("\n", "\r").encode("cp1252")),
        ("links.jsonl", FRAME.to_json(orient="records", lines=True)),
        ("links.parquet", FRAME.to_parquet()),
        ("links.orc", FRAME.to_orc()),
        ("links.csv.xz", lzma.compress(TEXT.encode())),
        (
            "links.csv.zst",
            zstandard.compress(TEXT[:12].encode()) + zstandard.compress(TEXT[12:].encode()),
        ),
        ("links.csv", gzip.compress(TEXT.encode())),
        ("links.json", FRAME.to_json(orient="records")),
        ("links.table.json", '{"data":' + FRAME.to_json(orient="records", indent=1) + "}"),
        ("links.10:30.csv", TEXT),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_each_format_reads_as_the_clean_file(rows, name, content):
    assert rows(name, content) == CLEAN


def test_parts_may_differ_in_header_and_order_and_be_named_by_a_glob(rows, tmp_path):
    (tmp_path / "links").mkdir()
    parts = {"a.csv": "src,dst\n007,7\n", "b.csv": "7,a b+%\n", "c.csv": "to;from\nNA;Zoë\n"}
    for name, content in (parts | {"d.csv": "", "_SUCCESS": "x", ".a.csv.crc": "x"}).items():
        (tmp_path / "links" / name).write_text(content)
    assert rows("links") == rows("links/*.csv", table="links") == CLEAN


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_a_partition_column_keeps_its_ids_as_text(spark, rows, tmp_path, form):
    spark.createDataFrame(FRAME).write.partitionBy("dst").save(
        str(tmp_path / "links"), form, header=True
    )
    assert rows("links") == CLEAN


def test_names_may_hold_colons(rows, write, engine):
    write("day 10:30/10:30.csv", TEXT)
    write("day 10:30/plain.csv", TEXT)
    assert rows("day*/*.csv", table="links") == sorted(2 * CLEAN)
    with pytest.raises(InputError, match=r"/11:00\.csv: there is no such file"):
        read_table(engine, "11:00.csv", "links", Input())


def test_a_name_below_the_root_of_a_disk_is_no_host(engines):
    assert [str(engine.location("file:/") / "tmp") for engine in engines] == ["/tmp", "/tmp"]
    assert (engines[1].location("file:/") / "tmp").uri == "file:/tmp"


def test_a_catalog_table_is_read_by_name_on_spark(spark, engines):
    spark.createDataFrame(FRAME).createOrReplaceTempView("follows")
    local, on_spark = (partial(read_table, at, name="links", settings=Input()) for at in engines)
    assert texts(on_spark("table:follows").frame) == CLEAN
    with pytest.raises(InputError, match="no such table"):
        on_spark("table:absent")
    with pytest.raises(InputError, match="--engine spark"):
        local("table:follows")


@pytest.fixture
def small_pieces(spark):
    spark.conf.set("spark.sql.files.maxPartitionBytes", "30000")
    yield
    spark.conf.unset("spark.sql.files.maxPartitionBytes")


def test_a_file_cut_inside_quotes_for_parallel_reading_loses_nothing(rows, small_pieces):
    note = "\n".join(["8,9,looks like a row"] * 50)
    content = "src,dst,note\n" + "".join(f'{n},x,"{note}"\n' for n in range(70))
    assert rows("links.csv", content) == sorted((str(n), "x") for n in range(70))


def test_bytes_that_do_not_decode_are_found_however_late_with_their_line(rows, small_pieces):
    with pytest.raises(InputError, match=r"links.csv, line 20002: these bytes are not utf-8.*xe9"):
        rows("links.csv", b"src,dst\n" + b"1,2\n" * 20_000 + b"3,\xe9\n")


def test_a_late_line_past_the_limit_is_refused_even_when_skipping(rows):
    with pytest.raises(InputError, match="line 20002: the line is too long"):
        rows("links.csv", b"src,dst\n" + b"1,2\n" * 20_000 + b"3" * 5_000_000, skip=True)


@pytest.mark.parametrize(
    ("name", "size"),
    [("links.csv.gz", 50), ("links.csv.gz", 60_000), ("links.parquet", 50), ("links.orc", 50)],
)
def test_a_truncated_file_is_an_error(rows, name, size):
    table = pd.DataFrame(
        np.random.default_rng(0).integers(10**9, size=(size, 2)), columns=["src", "dst"]
    )
    writers = {
        "gz": lambda: gzip.compress(table.to_csv(index=False).encode()),
        "parquet": table.to_parquet,
        "orc": table.to_orc,
    }
    content = writers[name.rpartition(".")[2]]()
    with pytest.raises(InputError, match=f"{name}: .*damaged"):
        rows(name, content[: len(content) * 3 // 4], skip=True)


def test_ids_join_across_integer_and_string_tables(engine, spark):
    sources = {
        "links": pd.DataFrame({"src": ["7"], "dst": ["007"]}),
        "posts": pd.DataFrame({"post": np.array([2**64 - 1], np.uint64), "author": np.int32(7)}),
        "opinions": pa.table({"user": [1.0], "post": [str(2**64 - 1)], "vote": [True]}),
    }
    inputs = read_inputs(engine, sources, Input())
    assert texts(inputs.posts.frame) == [(str(2**64 - 1), "7")]
    assert texts(inputs.opinions.frame) == [("1", str(2**64 - 1), "1")]
    assert kinds(inputs.opinions.frame) == {"user": "string", "post": "string", "value": "int8"}


def test_each_reaction_is_a_post_of_its_own_and_check_says_how_it_was_read(engine, write):
    sources = {
        "links": write("links.tsv", "follower\tfollowee\tsign\tnote\n1\t2\t1\tx\n2\t3\t-1\ty\n"),
        "opinions": write(
            "reactions.csv", "rater;author;opinion\n1;3;down\n1;3;down\n2;1;up\n2;;up\n"
        ),
    }
    inputs = read_inputs(engine, sources, Input(skip_bad_rows=True))
    authors = dict(texts(inputs.posts.frame))
    found = [(user, authors[post], value) for user, post, value in texts(inputs.opinions.frame)]
    assert len(authors) == 3 and found == [("1", "3", "-1"), ("1", "3", "-1"), ("2", "1", "1")]
    shown = "\n".join(describe(name, table) for name, table in inputs.tables.items())
    for part in (
        "by tabs",
        'from "followee"',
        'ignored   "note"',
        "1 left out by their sign",
        "4, 1 bad",
    ):
        assert part in shown


@pytest.mark.parametrize(("index", "drop"), [("src", True), (["src", "dst"], True), ("src", False)])
def test_a_named_index_of_a_pandas_frame_is_a_column(engine, index, drop):
    frame = FRAME.set_index(index, drop=drop)
    assert texts(read_table(engine, frame, "links", Input()).frame) == CLEAN
