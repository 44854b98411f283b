import csv
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

from nelp_spark.results.reports.text import as_text
from tests.running import nelp, write_tables

IDS = ["<script>document.title='taken'</script>", "=1+1", "-5", "@cmd", "-1+1", "007"]


@pytest.fixture(scope="module")
def report(simulated, tmp_path_factory):
    """A run whose top pairs start at awkward ids, one of which is also in a warning."""
    folder = tmp_path_factory.mktemp("report")
    links, posts, opinions = (
        pd.read_parquet(simulated / f"{name}.parquet") for name in ("links", "posts", "opinions")
    )
    pairs = pd.DataFrame({"src": IDS, "dst": "1"})
    write_tables(folder, links=links, posts=posts, opinions=opinions)
    awkward = folder / "<script>.parquet"
    pd.concat([pairs, pairs]).to_parquet(awkward, index=False)
    assert nelp("train", "--data", folder, "--out", folder / "model") == 0
    flags = ("--model", folder / "model", "--pairs", awkward, "--out", folder / "run")
    assert nelp("predict", "--data", folder, *flags) == 0
    return folder / "run"


def test_ids_stay_text_in_a_spreadsheet(report):
    with (report / "tables" / "top_pairs.csv").open(newline="") as file:
        found = [row["src"] for row in csv.DictReader(file)]
    assert set(found) == {IDS[0], "'=1+1", "-5", "'@cmd", "'-1+1", "007"}


def test_ids_stay_text_in_a_terminal():
    assert as_text(pd.DataFrame({"src": ["a\x1b[2J"]})) == "src\na\\x1b[2J"


def test_the_page_needs_no_other_file_and_each_table_has_its_csv(trained):
    page = (trained / "report.html").read_text()
    assert not re.search(r"<(script|link|img)|url\((?!#)", page)
    links = re.findall(r'href="([^#"][^"]*)"', page)
    assert len(links) == page.count("<table>") and all((trained / link).exists() for link in links)


def test_chromium_shows_the_charts_and_the_ids_as_text(report, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    command = [chromium, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}"]
    command += ["--no-sandbox"] if os.geteuid() == 0 else []
    page = subprocess.run(
        [*command, (report / "report.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    ).stdout
    assert "<title>Predicted negative links</title>" in page and "<script" not in page
    assert page.count("&lt;script&gt;") >= 3 and page.count("<svg") >= 5
