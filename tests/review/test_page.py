import re
from html import unescape

import pandas as pd
import pytest

from nelp_spark import NeLP, Run
from nelp_spark.steps.review.sheet import read_review
from nelp_spark.system.files import LocalLocation
from tests.review.browser import chromium
from tests.running import ROOT, nelp, pairs_in, summary_of, write_tables

HOSTILE = [
    "</script><script>document.title='taken'</script>",
    '"><img src=x onerror=alert(1)>',
    "<!--<script>",
    "{{ 7 * 7 }} &amp;",
    "=1+1",
    'Zoë,"a"\nb',
]
CTRL = 2


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("browser")


@pytest.fixture(scope="module")
def tab(downloads):
    with chromium(downloads) as tab:
        yield tab


@pytest.fixture(scope="module")
def forum(tmp_path_factory):
    """A folder in which ann dislikes bo's posts p1 to p6, on the days 1 to 6, and then relents.

    She later likes p5, and her dislike of p6 is after the run's period. cy only replies.
    """
    posts = pd.DataFrame({"post": [f"p{n}" for n in range(1, 7)], "written_by": "bo"})
    posts["body"] = ["first", "second", "third " * 200, None, "fifth", "sixth"]
    votes = [("ann", f"p{n}", -1, f"2024-03-0{n}") for n in range(1, 6)]
    votes += [("ann", "p5", 1, "2024-03-08"), ("ann", "p6", -1, "2025-01-01")]
    replies = [
        ("cy", "p1", "You stupid, hateful liar.", "2024-04-01"),
        ("cy", "p2", "Lovely, thank you!", "2024-04-02"),
    ]
    folder = write_tables(
        tmp_path_factory.mktemp("forum"),
        links=pd.DataFrame({"src": ["ann", "dee"], "dst": ["dee", "bo"]}),
        posts=posts,
        opinions=pd.DataFrame(votes, columns=["user", "post", "value", "time"]),
        replies=pd.DataFrame(replies, columns=["user", "post", "text", "time"]),
    )
    (folder / "names.csv").write_text("user,name\nann,Ann Lee\ndee,Dee Dee\n")
    flags = ("--set=input.posts.author=written_by", "--until=2024-12-01", "--out", folder / "run")
    assert nelp("train", "--data", folder, "--names", folder / "names.csv", *flags) == 0
    return folder


def review(run, folder, *flags, engine="local"):
    files = ("--out", folder / "sheet.csv", "--html", folder / "page.html")
    return nelp("review", "--run", run, *files, *flags, engine=engine)


def cards_of(folder):
    """The text of each pair's section, by the pair."""
    pairs = pd.read_csv(folder / "sheet.csv", dtype=str)[["src", "dst"]].itertuples(False, None)
    sections = re.findall("<section.*?</section>", (folder / "page.html").read_text(), re.S)
    texts = (" ".join(unescape(re.sub("<.*?>", "", one)).split()) for one in sections)
    return dict(zip(pairs, texts, strict=False))


def shown(tab):
    return tab.value("document.querySelector('section:not([hidden]) h1').textContent")


def saved_sheet(tab, downloads):
    (downloads / "sheet.csv").unlink(missing_ok=True)
    with tab.until("Browser.downloadProgress", state="completed"):
        tab.press("s", modifiers=CTRL)
    return downloads / "sheet.csv"


def test_keys_answer_a_sheet_that_survives_a_reload_and_retrains(
    tab, downloads, trained, simulated, tmp_path
):
    assert review(trained, tmp_path, "--size", 14, "--data", simulated) == 0
    sheet = pd.read_csv(tmp_path / "sheet.csv", dtype=str, keep_default_na=False)
    questions = [f"Does {src} distrust {dst}?" for src, dst in sheet[["src", "dst"]].values]
    tab.open(tmp_path / "page.html")
    assert shown(tab) == questions[0]
    tab.press("ArrowLeft", "y", "y", "Backspace")
    assert shown(tab) == questions[1] and tab.value("yes.ariaPressed") == "true"
    tab.press("N", "y", "ArrowLeft", "Delete", "s")
    tab.press("y", autoRepeat=True)
    tab.press("n", modifiers=CTRL)
    with tab.until("Page.loadEventFired"):
        tab.send("Page.reload")
    assert shown(tab) == questions[3]
    tab.value("no.click(), back.click(), next.click()")
    tab.press(*"yn" * 5, "y")
    assert shown(tab) == "That was the last pair"
    tab.value("unanswered.click()")
    assert shown(tab) == questions[2]

    saved, answers = saved_sheet(tab, downloads), ["yes", "no", "", "no", *["yes", "no"] * 5]
    found = pd.read_csv(saved, dtype=str, keep_default_na=False)
    pd.testing.assert_frame_equal(found, sheet.assign(negative=answers))
    assert nelp("train", "--data", simulated, "--reviewed", saved, "--out", tmp_path / "run") == 0
    assert summary_of(tmp_path / "run")["review"]["answers"] == 13
    flags = pairs_in(tmp_path / "run" / "predictions.parquet")["is_negative"]
    assert [flags[tuple(pair)] for pair in sheet[["src", "dst"]].values[:2]] == [True, False]


def test_skip_keeps_an_answer_and_a_double_click_gives_only_one(tab, downloads, trained, tmp_path):
    assert review(trained, tmp_path, "--size", 4) == 0
    tab.open(tmp_path / "page.html")
    tab.press("n", "ArrowLeft", "s")
    tab.double_click("yes")
    tab.press("n")
    found = pd.read_csv(saved_sheet(tab, downloads), keep_default_na=False)
    assert list(found["negative"]) == ["no", "yes", "no", ""]


def test_keys_work_on_any_layout_and_a_save_is_confirmed_until_an_answer_changes(
    tab, downloads, trained, tmp_path
):
    assert review(trained, tmp_path, "--size", 5) == 0
    tab.open(tmp_path / "page.html")
    tab.press("н", code="KeyY")  # Russian
    tab.press("מ", code="KeyN")  # Hebrew
    tab.press("z", code="KeyY")  # German, whose Y is elsewhere
    tab.press("y", code="KeyZ")
    assert not tab.value("saved.checkVisibility()")
    (downloads / "sheet.csv").unlink(missing_ok=True)
    with tab.until("Browser.downloadProgress", state="completed"):
        tab.press("ы", code="KeyS", modifiers=CTRL)
    found = pd.read_csv(downloads / "sheet.csv", keep_default_na=False)
    assert list(found["negative"]) == ["yes", "no", "yes", "", ""]
    assert tab.value("saved.checkVisibility()")
    assert tab.value("saved.innerText").startswith("Saved sheet.csv with 3 of 5 pairs answered.")
    tab.press("n")
    assert not tab.value("saved.checkVisibility()")


def test_it_fits_a_phone_and_has_a_dark_theme(tab, forum, tmp_path):
    assert review(forum / "run", tmp_path, "--data", forum) == 0
    tab.resize(400, 700)
    tab.open(tmp_path / "page.html")
    widths = "[document.documentElement, document.querySelector('main')].map((e) => e.scrollWidth)"
    assert tab.value(widths) == [400, 400]
    for scheme, is_dark in (("dark", True), ("light", False)):
        tab.prefer(scheme)
        assert tab.is_dark("body") is is_dark


def test_hostile_ids_names_and_posts_stay_text(tab, downloads, tmp_path):
    others = HOSTILE[1:] + HOSTILE[:1]
    tables = {
        "posts": pd.DataFrame({"post": HOSTILE, "author": HOSTILE, "text": "1 <b 2 \u202e"}),
        "opinions": pd.DataFrame({"user": others, "post": HOSTILE, "value": -1}),
    }
    links = pd.DataFrame({"src": HOSTILE[2], "dst": HOSTILE[:2]})
    run, names = NeLP(engine="local").run(links, **tables), {"user": others, "name": HOSTILE}
    page = tmp_path / "page.html"
    size = run.review(tmp_path / "sheet.csv", html=page, data=tables, names=pd.DataFrame(names))
    start = len(tab.events)
    tab.open(page)
    text = tab.value("document.querySelector('main').textContent")
    assert all(one.replace("\n", r"\n") in text for one in HOSTILE) and r"1 <b 2 \u202e" in text
    assert tab.value("[document.scripts.length, document.images.length]") == [2, 0]
    tab.press("y", *"n" * size)
    answers = read_review(LocalLocation(str(saved_sheet(tab, downloads)))).answers
    assert len(answers) == size and set(answers["src"]) == set(HOSTILE)
    requests = tab.seen("Network.requestWillBeSent", start)
    assert [one["request"]["url"] for one in requests] == [page.as_uri()]
    assert not tab.seen("Log.entryAdded", start) + tab.seen("Runtime.exceptionThrown", start)
    # Even markup that got past the escaping could not run or style anything.
    markup = "<script>document.title='taken'</script><style>body { display: none }</style>"
    page.write_text(page.read_text().replace("<main>", f"<main>{markup}"))
    tab.open(page)
    assert tab.value("[document.title, getComputedStyle(document.body).display]") == [
        "Review of sheet.csv",
        "flex",
    ]


def test_the_page_is_the_same_whatever_the_model_flags(trained, tmp_path):
    run, pages = Run.open(trained, engine="local"), set()
    for one in (run, run.with_cutoff(top=1)):
        one.review(tmp_path / "sheet.csv", html=tmp_path / "page.html", overwrite=True)
        pages.add((tmp_path / "page.html").read_text())
    [page] = pages
    assert not re.search(
        r"score|rank|predict|flag|probab|\d\.\d{3}", re.sub("sha256-\\S+", "", page)
    )
    assert page.count("<svg") > 50


def test_it_shows_the_latest_dislikes_that_the_run_counted(forum, tmp_path):
    assert review(forum / "run", tmp_path, "--data", forum) == 0
    cards = cards_of(tmp_path)
    card, third = cards["ann", "bo"], "third " * 83 + "th…"
    assert card.startswith("Does Ann Lee (ann) distrust bo?") and "Dee Dee" in card
    dislikes = f"post p4, 2024-03-04 bo wrote: {third} post p3, 2024-03-03 bo wrote: second post p2"
    assert (
        f"The latest negative reactions {dislikes}, 2024-03-02 Where a post's text is not shown"
        in card
    )
    reply = "bo wrote: first cy replied: You stupid, hateful liar. post p1, 2024-04-01"
    assert cards["cy", "bo"].endswith(f"The negative reaction {reply}")


def test_a_comment_is_not_taken_for_the_post_with_its_number(tmp_path):
    comments = [(1, None, 1, "bo", "Thanks, nice."), (2, 1, 1, "cy", "Awful, stupid lies.")]
    tables = {
        "posts": pd.DataFrame({"post": [1], "author": ["ann"], "title": ["A post"]}),
        "replies": pd.DataFrame(comments, columns=["comment_id", "parent", "post", "user", "text"]),
    }
    run = NeLP(engine="local").run(None, tables["posts"], None, replies=tables["replies"])
    run.review(tmp_path / "sheet.csv", html=tmp_path / "page.html", data=tables)
    assert "bo wrote: Thanks, nice. cy replied: Awful" in cards_of(tmp_path)["cy", "bo"]


def test_posts_whose_text_cannot_be_read_are_shown_by_their_ids(forum, tmp_path, caplog):
    posts = pd.read_parquet(forum / "posts.parquet").assign(body=[["a", "list"]] * 6)
    data = {"posts": posts, "opinions": forum / "opinions.parquet"}
    run = Run.open(forum / "run", engine="local")
    run.review(tmp_path / "sheet.csv", html=tmp_path / "page.html", data=data)
    assert "2024-03-04 post p3, 2024-03-03 post p2" in cards_of(tmp_path)["ann", "bo"]
    assert "texts are not shown" in caplog.text


@pytest.mark.parametrize("number", [1, 2])
def test_an_old_run_gets_a_page_and_other_data_a_warning(number, tmp_path, caplog):
    other = write_tables(
        tmp_path / "other",
        opinions=pd.DataFrame({"user": ["x"], "author": ["y"], "text": ["Awful, stupid lies."]}),
    )
    assert review(ROOT / f"tests/formats/{number}/run", tmp_path, "--size=9", "--data", other) == 0
    assert len(cards_of(tmp_path)) == 9 and "Is it the data that the run" in caplog.text


def test_neither_file_is_written_unless_both_can_be(forum, tmp_path):
    run, page = forum / "run", tmp_path / "page.html"
    page.write_text("mine")
    sheet = ("review", "--run", run, "--out", tmp_path / "sheet.csv")
    assert review(run, tmp_path) == 2
    assert review(run, tmp_path, "--overwrite", "--names", tmp_path / "absent.csv") == 2
    assert nelp(*sheet, "--html", page / "below-a-file.html") == 1
    assert nelp(*sheet, "--html", tmp_path / "sheet.csv") == 2
    assert nelp(*sheet, "--data", forum) == 2
    assert nelp("review", "--run", run, "--out", page / "a.csv", "--html", tmp_path / "a.html") == 1
    assert list(tmp_path.iterdir()) == [page] and page.read_text() == "mine"


@pytest.mark.slow
def test_spark_writes_the_same_page(spark, forum, tmp_path):
    flags = ("--data", forum, "--names", forum / "names.csv")
    for engine in ("local", "spark"):
        assert review(forum / "run", tmp_path / engine, *flags, engine=engine) == 0
    assert len({page.read_text() for page in tmp_path.glob("*/page.html")}) == 1
