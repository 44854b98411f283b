"""The report as a reader meets it, in one tab of Chromium."""

import pandas as pd
import pytest

from nelp_spark import NeLP
from tests.reports.conftest import HOSTILE_NAMES, VICTIM
from tests.review.browser import chromium
from tests.running import pairs_in

WIDTH_OF_PAGE = "[document.documentElement.scrollWidth, view.scrollWidth - view.clientWidth]"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("browser")) as tab:
        yield tab


@pytest.fixture
def tab(browser, forum):
    """The forum's report, freshly opened. No test may lead to an error or to a request."""
    start = len(browser.events)
    browser.resize(1200, 800)
    browser.open(forum / "report.html")
    yield browser
    requests = browser.seen("Network.requestWillBeSent", start)
    assert all(one["request"]["url"].endswith("/report.html") for one in requests)
    assert not browser.seen("Log.entryAdded", start)
    assert not browser.seen("Runtime.exceptionThrown", start)


def rows(tab):
    """The text of each cell of the list of pairs."""
    return tab.value("[...rows.rows].map((row) => [...row.cells].map((cell) => cell.innerText))")


def search(tab, text):
    tab.value("search.focus(), search.select()")
    tab.send("Input.insertText", text=text)


def follow(tab, selector):
    """Click what changes the address, and return the heading of the open view, if there is one."""
    tab.value(
        "new Promise((done) => { addEventListener('hashchange', () => done(), { once: true });"
        f" document.querySelector({selector!r}).click() }})"
    )
    return tab.value("view.open ? view.querySelector('h2').innerText.trim() : null")


def test_the_first_screen_holds_the_findings_the_trust_the_next_steps_and_the_caution(tab):
    for part in ("found", "trust", "next", "caution"):
        assert tab.value(f"document.getElementById('{part}').getBoundingClientRect().bottom") < 800
    assert tab.value("internals.open") is False


def test_a_search_finds_the_predicted_pairs_of_a_name_and_known_ones_on_request(tab, flagged):
    blocker = flagged.query("known and src >= 200").index.get_level_values("src")[0]
    own = flagged.query(f"src == {blocker} or dst == {blocker}")
    search(tab, f"NO. {blocker}")
    tab.value("more.click()")
    assert len(rows(tab)) == (~own["known"]).sum()
    tab.value("decided.click(), more.click()")
    assert len(rows(tab)) == len(own)
    assert sum(dst.endswith("known") for _, dst, *_ in rows(tab)) == own["known"].sum()

    search(tab, "zoe")
    assert rows(tab) and all("Zoë" in src + dst for src, dst, *_ in rows(tab))
    search(tab, "nobody at all")
    assert rows(tab) == [] and tab.value("nobody.checkVisibility()")


def test_a_heading_sorts_all_pairs_one_way_and_then_the_other(tab, flagged):
    predicted = flagged.query("not known")
    assert [row[2] for row in rows(tab)] == [f"{s:.2f}" for s in predicted["score"].nlargest(12)]
    for ascending in (False, True):
        tab.value("document.querySelector('th button[value=dislikes]').click()")
        counts = predicted["dislikes_forward"].sort_values(ascending=ascending)
        assert [int(row[3]) for row in rows(tab)] == list(counts[:12])


def test_a_reader_goes_from_a_pair_to_a_user_and_back(tab, forum, flagged):
    src, dst = flagged.query("not known")["score"].idxmax()
    pair = follow(tab, "#rows td:last-child a")
    assert pair.startswith(f"<i>No. {src} may distrust <i>No. {dst}")
    assert "How the score adds up" in tab.value("view.innerText")

    assert follow(tab, "#view h2 a:nth-of-type(2)") == f"<i>No. {dst} id {dst}"
    counts = pd.read_parquet(forum / "users.parquet").set_index("user").loc[dst]
    listed = tab.value("[...view.querySelectorAll('.flags')].map((list) => list.children.length)")
    assert listed == [counts["flags_in"], counts["flags_out"]]

    assert follow(tab, "#back") == pair
    assert follow(tab, "#close") is None


def test_hostile_names_stay_text_and_nothing_scrolls_sideways_on_a_phone(tab):
    tab.resize(400, 800)
    tab.value("document.querySelectorAll('details').forEach((part) => (part.open = true))")
    search(tab, "zoe")
    assert tab.value(WIDTH_OF_PAGE) == [400, 0]
    for link in ("#rows td:last-child a", "#view h2 a", "#incidents a"):
        heading = follow(tab, link)
        assert tab.value(WIDTH_OF_PAGE) == [400, 0]
    assert heading.startswith(HOSTILE_NAMES[VICTIM][:20])
    assert "users took part\n25" in tab.value("view.innerText")
    found = tab.value("[document.title, document.scripts.length, document.images.length]")
    assert found == ["Conflict on your site", 2, 0]


def test_the_theme_follows_the_system(tab):
    for scheme, is_dark in (("dark", True), ("light", False)):
        tab.prefer(scheme)
        assert tab.is_dark("body") is is_dark
        assert tab.is_dark("#found") is is_dark


def test_a_command_for_a_pair_keeps_its_ids_as_text_in_a_shell(tab, tmp_path):
    haters = ["-it's $(x)", *(f"user{number}" for number in range(12))]
    opinions = pd.DataFrame({"user": haters, "post": 1, "value": -1})
    posts = pd.DataFrame({"post": [1], "author": "bo"})
    run = NeLP(engine="local").run(None, posts, opinions).with_cutoff(threshold=-1e9)
    run.save(tmp_path / "run")
    assert ("-it's $(x)", "bo") in pairs_in(tmp_path / "run" / "predictions.parquet").index
    tab.open(tmp_path / "run" / "report.html")
    search(tab, "it's")
    follow(tab, "#rows a")
    command = tab.value("view.querySelector('.command').textContent")
    assert command == r"nelp users --run RUN -- '-it'\''s $(x)'"
