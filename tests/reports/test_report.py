import csv
import os
import re
import shutil
import subprocess
from html import unescape

import pandas as pd
import pytest

from nelp_spark import Run
from nelp_spark.system.text import as_text
from tests.running import nelp, pairs_in, scores_of, write_tables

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


@pytest.fixture(scope="module")
def dated(simulated, trained, tmp_path_factory):
    """A reviewed run with names and a half-life, whose dislikes are years older than its likes."""
    folder = tmp_path_factory.mktemp("dated")
    links, posts, opinions = (
        pd.read_parquet(simulated / f"{name}.parquet") for name in ("links", "posts", "opinions")
    )
    days = opinions.index % 300 + 2000 * (opinions["value"] > 0)
    opinions["time"] = pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D")
    names = pd.DataFrame({"user": range(600), "name": [f"<i>No. {n}" for n in range(600)]})
    write_tables(folder, links=links, posts=posts, opinions=opinions, names=names)
    sheet = scores_of(trained).nlargest(20, "score").assign(negative=["yes", "no"] * 10)
    sheet.to_csv(folder / "sheet.csv")
    flags = ("--names", folder / "names.parquet", "--reviewed", folder / "sheet.csv")
    assert nelp("train", "--data", folder, *flags, "--half-life=9y", "--out", folder / "run") == 0
    return folder / "run"


def section(run, name):
    page = (run / "report.html").read_text()
    return unescape(page.partition(f'<section id="{name}">')[2].partition("</section>")[0])


def test_totals_groups_and_times_come_before_the_pairs(dated, trained):
    page = (dated / "report.html").read_text()
    assert re.findall('<section id="(.*?)"', page)[:3] == ["groups", "over_time", "top_pairs"]
    assert "Most flags are stale" in page.partition("<nav>")[0]
    flagged = pairs_in(dated / "predictions.parquet").query("is_negative")
    periods = pd.read_csv(dated / "tables" / "over_time.csv")
    assert periods["dislikes"].sum() == periods["dislikes"][:6].sum() >= len(flagged)
    assert ">2012-" in section(dated, "over_time") and not section(trained, "over_time")


def test_the_top_pairs_show_names_times_and_the_half_life(dated, capsys):
    top = pd.read_csv(dated / "tables" / "top_pairs.csv")
    assert top["dst name"].equals("<i>No. " + top["dst"].astype(str))
    assert "<i>No" not in (dated / "report.html").read_text()
    src, dst = pairs_in(dated / "answers.parquet").query("not negative").index[0]
    assert nelp("explain", "--run", dated, src, dst) == 0
    text = capsys.readouterr().out
    assert f"User <i>No. {src} ({src}) is not flagged" in text and "reviewer answered no" in text
    for told in (text, section(dated, "top_pairs")):
        assert "with a half-life of 9y" in told and re.search(r"fell \w+ 2010-", told)


def test_the_weights_say_whether_a_review_shaped_them(dated, trained):
    assert "fitted to a reviewer's answers" in section(dated, "weights")
    assert "They are fixed weights" in section(trained, "weights")


@pytest.mark.slow
def test_spark_gives_the_same_names_times_and_answer(spark, dated):
    pair = pairs_in(dated / "answers.parquet").index[0]
    local, on_spark = (Run.open(dated, engine=name).explain(*pair) for name in ("local", "spark"))
    assert dict(local) == dict(on_spark) and local["names"] and local["answer"] is not None
