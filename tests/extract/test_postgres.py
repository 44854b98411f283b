import pytest

from nelp_spark import InputError
from nelp_spark.extract.postgres import Postgres
from tests.extract.server import ENCODED, PASSWORD
from tests.extract.sites import MASTODON
from tests.running import nelp


@pytest.fixture(scope="module")
def database(postgres):
    return postgres.load(MASTODON)


def test_a_recipe_cannot_write(extracted, postgres, database):
    wipe = "CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM follows RETURNING 1'"
    postgres.run(database, wipe)
    with pytest.raises(InputError, match="read-only transaction"):
        extracted("-- output: links\nSELECT wipe() AS src, 2 AS dst", postgres.url(database))
    assert postgres.run(database, "SELECT count(*) FROM follows") == "1"


def test_all_tables_are_from_one_moment(extracted, postgres, monkeypatch):
    database, batches = postgres.load(MASTODON), Postgres.batches

    def with_a_writer(source, query):
        postgres.run(database, "INSERT INTO blocks VALUES (8, 9)")
        return batches(source, query)

    monkeypatch.setattr(Postgres, "batches", with_a_writer)
    assert extracted("mastodon", postgres.url(database))["known_negatives"] == [(1, 3)]
    assert int(postgres.run(database, "SELECT count(*) FROM blocks")) >= 7


def test_a_failure_after_the_first_rows_leaves_nothing(extracted, postgres, database, tmp_path):
    recipe = """-- output: names
    SELECT 1 / (20000 - n) AS "user", repeat('x', 1000) AS name
    FROM generate_series(1, 20000) AS n"""
    with pytest.raises(InputError, match="line 1, names: division by zero"):
        extracted(recipe, postgres.url(database))
    assert [path.name for path in tmp_path.iterdir()] == ["own.sql"]


@pytest.mark.parametrize(
    ("form", "status", "said"),
    [
        ("postgres://owner:{encoded}@{server}/{database}", 0, "nelp train"),
        ("jdbc:postgresql://{server}/{database}?user=owner&password={encoded}", 0, "nelp train"),
        ("postgresql://owner:{encoded}x@{server}/{database}", 1, "authentication failed"),
        ("postgresql://owner:{encoded}@{server}/absent", 1, '"absent" does not exist'),
        ("postgresql://owner:{plain}@{server}/{database}", 2, "Percent-encode"),
        ("postgresql://owner:s3cr%w@{server}/{database}", 2, "Percent-encode"),
        ("postgresql://owner@{server}/{database}?password=a&s3cr=b", 2, "Percent-encode"),
        ("postgresql:/owner:{encoded}@{server}/{database}", 2, "not of the form"),
        ("host=127.0.0.1 user=owner password={plain}", 2, "neither a folder nor"),
        ("owner:{plain}@{server}/{database}", 2, "neither a folder nor"),
    ],
)
def test_no_password_is_shown_or_stored(postgres, database, tmp_path, capfd, form, status, said):
    server = f"127.0.0.1:{postgres.port}"
    url = form.format(encoded=ENCODED, plain=PASSWORD, server=server, database=database)
    flags = ("--recipe", "mastodon", "--from", url, "--out", tmp_path / "out", "--verbose")
    assert nelp("extract", *flags, engine=None) == status
    shown = "".join(capfd.readouterr())
    assert said in shown
    stored = b"".join(file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
    for part in ("s3cr", "w%rd", "w%25rd"):
        assert part not in shown.replace(str(tmp_path), "") and part.encode() not in stored
