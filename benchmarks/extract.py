"""The time and memory of `nelp extract`, as an export grows tenfold."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from benchmarks.data import Data
from benchmarks.measuring import Measured, check, ratios, run_process
from tests.extract.server import Server, installed_programs, started_postgres

# For each post there are ten comments of 200 characters, and fifty votes.
POSTS, ROWS_PER_POST, EVENTS = 20_000, 61, 300_000
LEMMY = """
CREATE TABLE post AS SELECT n AS id, n % 9973 AS creator_id FROM generate_series(1, {posts}) AS n;
CREATE TABLE comment AS
SELECT n AS id, n % 9967 AS creator_id, n % {posts} + 1 AS post_id,
       '0.' || CASE WHEN n % 2 = 0 THEN n - 1 || '.' ELSE '' END || n AS path,
       left(repeat(md5(n::text), 7), 200) AS content, to_timestamp(1.7e9 + n) AS published
FROM generate_series(1, 10 * {posts}) AS n;
CREATE TABLE comment_like AS
SELECT n % 9949 AS person_id, n % (10 * {posts}) + 1 AS comment_id, n % 2 * 2 - 1 AS score,
       to_timestamp(1.7e9 + n) AS published
FROM generate_series(1, 50 * {posts}) AS n;
ANALYZE;
"""
LIKE = (
    '{"did": "did:plc:%024d", "time_us": %d, "commit": {"operation": "create", "collection": '
    '"app.bsky.feed.like", "rkey": "%013d", "record": {"createdAt": "2024-01-01T00:00:00Z", '
    '"subject": {"uri": "at://did:plc:%024d/app.bsky.feed.post/%013d"}}}}\n'
)


def ten_times_the_rows(data: Data) -> Iterator[pd.DataFrame]:
    programs = installed_programs()
    if programs is None:
        sys.exit("This needs PostgreSQL's server.")
    with started_postgres(programs) as server:
        small, large = (_measure(server, data.scratch / f"extract-{n}", n) for n in (1, 10))
    rows = []
    for name in small:
        rows.append((f"{name}, seconds", large[name].seconds, small[name].seconds, 12.0))
        rows.append((f"{name}, GB", large[name].gigabytes, small[name].gigabytes, 2.0))
    print(f"Lemmy: {10 * POSTS * ROWS_PER_POST:,} rows. Bluesky: {10 * EVENTS:,} events.")
    yield ratios(*rows)


def _measure(server: Server, folder: Path, scale: int) -> dict[str, Measured]:
    export, out = folder / "export", folder / "out"
    export.mkdir(parents=True)
    database = server.load({})
    server.run(database, LEMMY.format(posts=scale * POSTS))
    for table in ("post", "comment", "comment_like"):
        copy = ("-Xqc", f"COPY {table} TO STDOUT CSV HEADER", server.url(database))
        with (export / f"{table}.csv").open("wb") as file:
            subprocess.run([server.programs / "psql", *copy], stdout=file, check=True)
    with (export / "events.jsonl").open("w") as events:
        for n in range(scale * EVENTS):
            events.write(LIKE % (n % 9949, 1_725_000_000_000_000 + n, n, n // 5 % 9973, n // 5))

    def run(recipe: str, source: object, opinions: int) -> Measured:
        flags = ("--recipe", recipe, "--from", source, "--out", out, "--overwrite")
        measured = run_process("nelp", "extract", *flags)
        rows = pq.read_metadata(out / "opinions.parquet").num_rows
        check(rows == scale * opinions, f"{recipe} gave {rows:,} opinions")
        return measured

    results = {
        "Lemmy from CSV": run("lemmy", export, 50 * POSTS),
        "Lemmy from PostgreSQL": run("lemmy", server.url(database), 50 * POSTS),
        "Bluesky from JSON Lines": run("bluesky", export, EVENTS),
    }
    shutil.rmtree(export)
    return results
