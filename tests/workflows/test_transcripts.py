import multiprocessing
from itertools import zip_longest

import pytest

from tests.workflows.transcripts import (
    README,
    TUTORIAL,
    figures_not_printed,
    same_but_for_rounding,
    with_fresh_output,
)

REMEDY = "The page is stale. Run: python -m tests.workflows.transcripts"


def stale_lines(page, folder):
    # In this process, the other tests' Spark session would take over every command.
    with multiprocessing.get_context("spawn").Pool(1) as process:
        fresh = process.apply(with_fresh_output, (page, folder))
    lines = zip_longest(page.splitlines(), fresh.splitlines(), fillvalue="")
    return [pair for pair in lines if not same_but_for_rounding(*pair)]


@pytest.mark.parametrize("path", [TUTORIAL, README], ids=["tutorial", "readme"])
def test_a_page_shows_what_its_commands_print(path, tmp_path):
    page = path.read_text(encoding="utf-8")
    assert "```console\n$ " in page
    assert stale_lines(page, tmp_path)[:3] == [], REMEDY
    assert figures_not_printed(page) == []


def test_stale_output_is_noticed(tmp_path):
    assert stale_lines("```pycon\n>>> 1 + 1\n3\n```\n", tmp_path) == [("3", "2")]
    assert figures_not_printed("**2** of **12%**\n```pycon\n>>> 12\n12%\n```\n") == ["2"]


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("12 pairs, from -0.124 to 0.50000012", True),
        ("12 pairs, from -0.125 to 0.50000001", False),
        ("12 pairs, from -0.123 to 0.50001001", False),
        ("13 pairs, from -0.123 to 0.50000001", False),
        ("12 flags, from -0.123 to 0.50000001", False),
    ],
)
def test_only_rounding_is_forgiven(printed, same):
    assert same_but_for_rounding("12 pairs, from -0.123 to 0.50000001", printed) is same
