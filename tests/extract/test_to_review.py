"""From a Lemmy export, through training, to the review page."""

import re
from html import unescape

import pandas as pd
import pytest

from tests.extract.sites import export
from tests.extract.test_lemmy import NOON, VERSION_1
from tests.running import nelp, summary_of

# Users 1 and 2 have posts with text, and user 4 has a picture with no title.
SITE = VERSION_1 | {
    "post": VERSION_1["post"] + "6,2,1,Trams,Build more.,f,f\n7,4,1,,,f,f\n",
    "post_actions": VERSION_1["post_actions"] + f"1,6,{NOON},f\n1,7,{NOON},f\n",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lemmy")
    source = export(folder / "export", SITE)
    flags = ("--recipe", "lemmy", "--from", source, "--out", folder / "site")
    assert nelp("extract", *flags, engine=None) == 0
    assert nelp("train", "--data", folder / "site", "--out", folder / "run") == 0
    return folder


def cards(run, out, *flags):
    """Give the text of each pair's section of the page."""
    files = ("--out", out / "sheet.csv", "--html", out / "page.html")
    assert nelp("review", "--run", run, *files, *flags) == 0
    pairs = pd.read_csv(out / "sheet.csv")[["src", "dst"]].itertuples(False, None)
    sections = re.findall("<section.*?</section>", (out / "page.html").read_text(), re.S)
    texts = (" ".join(unescape(re.sub("<.*?>", "", one)).split()) for one in sections)
    return dict(zip(pairs, texts, strict=False))


def test_training_takes_the_times_of_blocks_and_the_texts_of_posts_without_a_warning(folder):
    summary = summary_of(folder / "run")
    assert summary["inputs"]["known"]["columns"]["time"] == "time"
    assert not [one for one in summary["warnings"] if re.search("known_neg|posts.parquet", one)]


def test_the_page_shows_a_disliked_post_or_says_that_it_has_no_text(folder, tmp_path):
    shown = cards(folder / "run", tmp_path, "--data", folder / "site")
    assert "wrote: Trams Build more." in shown[1, 2] and "not shown" not in shown[1, 2]
    assert "Where a post's text is not shown, the data has none" in shown[1, 4]


def test_the_page_says_that_it_was_made_without_the_data(folder, tmp_path):
    assert "Give that to nelp review with --data" in cards(folder / "run", tmp_path)[1, 2]


def test_the_page_says_that_the_posts_have_no_column_of_text(folder, tmp_path):
    (site := tmp_path / "site").mkdir()
    for name in ("posts", "opinions"):
        table = pd.read_parquet(folder / "site" / f"{name}.parquet")
        table.drop(columns="text", errors="ignore").to_parquet(site / f"{name}.parquet")
    assert "no readable column for it" in cards(folder / "run", tmp_path, "--data", site)[1, 2]
