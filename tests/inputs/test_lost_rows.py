"""No row is lost or added without a word, as `nelp check` shows."""

import bz2
import json
import lzma
import re
import shlex

import pandas as pd
import pytest

from tests.inputs.advice import suggestion
from tests.inputs.exports import CLEAN, LINKS, OTHERS, POSTS, lines, parquet
from tests.running import nelp

HALVES = lines(LINKS[:36], "{},{}", "src,dst\n").encode(), lines(LINKS[36:], "{},{}").encode()
MATRIX = "%%MatrixMarket matrix coordinate pattern general\n600 600 72\n"


@pytest.fixture
def check(engine, export, capsys, request):
    """Return the exit status and all output for a site with these files."""
    name = request.node.callspec.params["engine"]

    def run(files, *flags):
        status = nelp("check", "--data", export(files), *flags, engine=name)
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("padding", [4, 8, 12, 10_000])
def test_padding_between_xz_streams_is_passed_over(check, padding):
    content = b"".join(lzma.compress(half) + b"\0" * padding for half in HALVES)
    status, said = check({"links.csv.xz": content})
    assert status == 0 and CLEAN in said


@pytest.mark.parametrize(("suffix", "pack"), [("xz", lzma.compress), ("bz2", bz2.compress)])
def test_a_damaged_second_stream_is_an_error(check, suffix, pack):
    first, second = map(pack, HALVES)
    status, said = check({f"links.csv.{suffix}": first + b"?" + second[1:]})
    assert status == 2 and "the compressed file is damaged" in said


def test_a_field_that_holds_whole_rows_is_refused_until_quoting_is_set(check):
    notes = ['"Big screens', *["fine"] * 46, 'mine is 27"']
    files = {"posts.tsv": lines(POSTS.assign(note=notes), "{}\t{}\t{}", "post\tauthor\tnote\n")}
    status, said = check(files, "--skip-bad-rows")
    assert status == 2 and "line 2: a quoted field holds what look like whole rows" in said
    assert CLEAN in check(files, *shlex.split(suggestion(said)))[1]


def test_a_comment_of_several_lines_may_hold_a_backslash_before_a_quote(check):
    notes = ['open C:\\"\nthen, close it', 'a 27\\"\n\nscreen'] * 24
    status, said = check({"posts.csv": POSTS.assign(note=notes)})
    assert status == 0 and CLEAN in said


@pytest.mark.parametrize("name", ["lake/follows/day=1", "lake/follows/*/*.parquet", "lake"])
def test_a_delta_table_is_refused_however_it_is_named(check, tmp_path, name):
    files = {
        "lake/follows/_delta_log/0.json": "{}",
        "lake/follows/day=1/removed.parquet": parquet(OTHERS),
        "lake/follows/day=1/current.parquet": parquet(LINKS),
    }
    status, said = check(files, "--links", tmp_path / name)
    assert status == 2 and "lake/follows is a Delta table" in said


@pytest.mark.parametrize("name", ["links", "links/*.csv"])
def test_parts_that_databricks_removed_or_never_committed_are_passed_over(check, tmp_path, name):
    old, new, failed = (f"part-0-tid-{write}-a.csv" for write in (1, 2, 3))
    files = {
        old: OTHERS,
        new: LINKS,
        failed: OTHERS,
        "_committed_1": json.dumps({"added": [old], "removed": []}),
        "_committed_2": json.dumps({"added": [new], "removed": [old]}),
        "_started_3": "",
    }
    _, said = check({f"links/{at}": files[at] for at in files}, "--links", tmp_path / name)
    assert CLEAN in said and re.search("Warning: .* 2 files, .*_committed_", said)


def test_a_matrix_market_file_with_fewer_entries_than_it_states_is_refused(check):
    status, said = check({"links.mtx": lines(LINKS[:50], "{} {}", MATRIX)})
    assert status == 2 and "gives 72 entries, and it has 50" in said


@pytest.mark.parametrize(("copies", "last"), [(1, "Total,72"), (3, "Grand total:,216\n\n")])
def test_a_closing_total_is_left_out_with_a_warning(check, copies, last):
    _, said = check({"links.csv": pd.concat([LINKS] * copies).to_csv(index=False) + last})
    assert CLEAN in said and re.search("Warning: .*row of totals", said)


def test_a_value_that_would_steer_the_terminal_is_shown_with_escapes(check):
    files = {"links.csv": LINKS.assign(kind=["a\x1b[2J", "b\u200b"] * 36)}
    _, said = check(files)
    assert r'"a\x1b[2J", "b\u200b"' in said and "\x1b" not in said
