import csv
import json
import re
from html import unescape

import pandas as pd
import pytest

from nelp_spark import NeLP, Run
from nelp_spark.results.pages import directory
from nelp_spark.results.pages.words import duration_text
from nelp_spark.results.questions import listing
from nelp_spark.system.text import as_text
from tests.reports.conftest import VICTIM, flags_of
from tests.running import ROOT, nelp, pairs_in, summary_of, write_tables

JARGON = r"negIn|couples|User user|\d[dy]\b|\b(src|dst)\b"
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


def text_of(run, part=None):
    """The words on a run's page, or those of the card or the section with this id."""
    page = (run / "report.html").read_text().partition("<body>")[2].partition("<script")[0]
    if part:
        page = page.partition(f'id="{part}">')[2]
        page = re.split('</section>|id="(?:trust|next|caution)"|<nav>', page)[0]
    return " ".join(unescape(re.sub("<[^>]*>?", " ", page)).split())


def listed_pairs(run):
    """The ids of the pairs in the page's searchable list, in its order."""
    page = (run / "report.html").read_text()
    found = json.loads(page.partition('type="application/json">')[2].partition("</script>")[0])
    ids = [int(row[0]) for row in found["users"]["rows"]]
    return [(ids[src], ids[dst]) for src, dst, *_ in found["pairs"]["rows"]]


def saved_again(run, folder, **cutoff):
    Run.open(run, engine="local").with_cutoff(**cutoff).save(folder / "again")
    return folder / "again"


def test_the_page_needs_no_other_file_and_links_to_each_of_its_tables(forum):
    page = (forum / "report.html").read_text()
    assert not re.search(r"<(script [^>]*src|link|img)|url\((?!#)", page)
    links = re.findall(r'href="([^#"][^"]*)"', page)
    assert sorted(forum / link for link in links) == sorted(forum.glob("tables/*"))


def test_what_was_observed_comes_first_and_the_model_last(forum):
    page, _, folded = (forum / "report.html").read_text().partition('id="internals">')
    assert re.findall('<section id="(.*?)"', page) == ["incidents", "people", "groups", "pairs"]
    assert '<section id="weights"' in folded
    assert "Most flags are stale" in text_of(forum, "notes")
    assert "no ground for acting against one person" in text_of(forum, "caution")
    assert "from 25 users in a short time, on 1 June 2010" in text_of(forum, "found")
    assert "1 June 2010, 19:00 to 19:24 UTC users took part 25" in text_of(forum, "incidents")


def test_no_word_needs_the_paper(forum, trained):
    for run in (forum, trained):
        assert not re.findall(JARGON, text_of(run, "top_pairs") + str(Run.open(run)))
        # The table of weights also names each feature, as in src_posts, for those who look it up.
        assert not re.findall(JARGON, text_of(run))


def test_known_links_are_never_counted_as_predictions(forum, flagged):
    known = flagged["known"].sum()
    predicted = len(flagged) - known
    counts = summary_of(forum)["predictions"]
    assert (counts["flagged"], counts["known"]) == (len(flagged), known) and known > 0
    assert counts["predicted"] == predicted
    assert f"{predicted:,} pairs predicted" in text_of(forum, "found")
    assert f"leaves out the {known:,} known negative links" in text_of(forum, "found")
    assert "Their flags include the known negative links" in text_of(forum, "people")
    outcome = str(Run.open(forum, engine="local")).splitlines()[0]
    assert outcome.endswith(
        f"you gave {known:,} as known negative links, and the model predicts {predicted:,}."
    )


def test_the_top_pairs_leave_out_known_links(forum, flagged):
    top = pd.read_csv(forum / "tables" / "top_pairs.csv")
    best = flagged.query("not known")["score"].nlargest(25)
    assert list(zip(top["src"], top["dst"], strict=True)) == list(best.index)
    assert set(listed_pairs(forum)) == set(flagged.index)


def test_a_pair_that_was_answered_with_no_is_not_at_the_top_even_if_it_is_flagged(
    forum, trained, simulated, tmp_path
):
    # A review that only sets the cut-off leaves the best pair first, although it was denied.
    sheet = pd.read_csv(forum.parent / "sheet.csv")
    flags = ("--reviewed", forum.parent / "sheet.csv", "--set=review.learn=false", "--top=30")
    assert (
        nelp("predict", "--model", trained, "--data", simulated, *flags, "--out", tmp_path / "run")
        == 0
    )
    denied = set(sheet.query("negative == 'no'")[["src", "dst"]].itertuples(False, None))
    assert flags_of(tmp_path / "run")["score"].idxmax() in denied
    top = pd.read_csv(tmp_path / "run" / "tables" / "top_pairs.csv")
    assert len(top) == 25 and not denied & set(top[["src", "dst"]].itertuples(False, None))
    assert set(listed_pairs(tmp_path / "run")[-len(denied) :]) == denied


def test_trust_comes_from_a_check_or_else_says_that_there_was_none(forum, trained, report):
    reviewed = summary_of(forum)["review"]["precision"]
    assert f"About {reviewed:.0%} of the predictions are right" in text_of(forum, "trust")
    hidden = summary_of(forum)["held_out"]["known"]["hidden"]
    assert f"We hid {hidden} of your blocks" in text_of(forum, "trust")
    measured = summary_of(trained)["evaluation"]["model"]["precision"]
    assert f"{measured:.0%} of the predictions are right" in text_of(trained, "trust")
    assert "Nothing has checked these flags" in text_of(report, "trust")
    for told in (text_of(report, "next"), str(Run.open(report, engine="local"))):
        assert "nelp review --run RUN" in told


def test_a_review_does_not_vouch_for_another_cut_off(forum, tmp_path):
    trust = text_of(saved_again(forum, tmp_path, top=5), "trust")
    assert "at the review's cut-off, which this run does not use" in trust
    assert "About" not in trust


def test_a_long_list_keeps_the_best_pairs_and_those_of_the_people_it_names(
    forum, tmp_path, monkeypatch
):
    monkeypatch.setattr(listing, "MOST_PAIRS", 300)
    monkeypatch.setattr(listing, "PAIRS_OF_PEOPLE", 250)
    monkeypatch.setattr(listing, "MOST_STANDING_OUT", 1)
    run = saved_again(forum, tmp_path, top=2_000)
    flags = flags_of(run)
    listed = listed_pairs(run)
    assert listed[:50] == list(flags.query("not known")["score"].nlargest(50).index)
    assert set(flags.query(f"dst == {VICTIM}").index) <= set(listed) and len(listed) <= 300
    assert f"Not all flagged pairs fit on this page. It holds {len(listed)}" in text_of(run)


def test_the_list_holds_fewer_pairs_than_exceed_its_size(forum, tmp_path, monkeypatch):
    monkeypatch.setattr(directory, "MOST_BYTES", 20_000)
    run = saved_again(forum, tmp_path, top=2_000)
    page = (run / "report.html").read_text()
    assert len(page.partition('type="application/json">')[2].partition("</script>")[0]) <= 20_000
    assert f"It holds {len(listed_pairs(run))}:" in text_of(run) and listed_pairs(run)


@pytest.fixture(scope="module")
def teams(tmp_path_factory):
    """A run with replies and no times. Team red has 4 users, blue 3, and the secret one has 1."""
    users = [f"user{number}" for number in range(8)]
    replies = pd.DataFrame({"user": users[1:], "post": 1, "text": "Awful, stupid lies."})
    groups = pd.DataFrame({"user": users, "group": ["red"] * 4 + ["blue"] * 3 + ["secret"]})
    posts = pd.DataFrame({"post": [1], "author": "user0"})
    folder = write_tables(
        tmp_path_factory.mktemp("teams"), posts=posts, replies=replies, teams=groups
    )
    flags = ("--groups", folder / "teams.parquet", "--set=groups.min_size=3", "--top=7")
    assert nelp("train", "--data", folder, *flags, "--out", folder / "run") == 0
    return folder / "run"


def test_no_member_of_a_small_group_is_shown(teams):
    members = text_of(teams, "groups").partition("Who is in them")[2]
    red, blue = (re.findall(r"user(\d)", part) for part in members.split("blue + (others)"))
    assert sorted(red) == ["0", "1", "2", "3"] and sorted(blue) == ["4", "5", "6"]
    assert "secret" not in (teams / "report.html").read_text()


def test_a_community_shows_its_most_active_members(trained):
    members = pd.read_parquet(trained / "members.parquet").query("group == 'community 1'")
    deeds = ["id", "posts", "likes_given", "dislikes_given"]
    activity = pd.read_parquet(trained / "graph.parquet", columns=deeds).set_index("id").sum(axis=1)
    first = activity[members["user"]].sort_index().nlargest(6).index
    assert " , ".join(f"user {user}" for user in first) in text_of(trained, "groups")


def test_replies_are_not_called_dislikes(teams):
    reader_part = text_of(teams).partition("How the model works")[0]
    assert "user1 gave a hostile reply to 1 post by user0" in reader_part
    assert not re.findall(r"disliked|Dislikes|\d dislikes?", reader_part)


def test_an_empty_section_says_what_would_fill_it(teams, trained, tmp_path):
    assert "Add a column named time" in text_of(teams, "incidents")
    nothing = saved_again(trained, tmp_path, threshold=1e9)
    assert "No pair is flagged" in text_of(nothing, "pairs")
    assert "--known-negatives" in text_of(nothing, "people")
    opinions = pd.DataFrame({"user": ["al", "cy"], "author": "bo", "value": -1})
    NeLP(engine="local").run(None, None, opinions).save(tmp_path / "tiny")
    assert "--groups FILE" in text_of(tmp_path / "tiny", "groups")


@pytest.mark.parametrize("number", [2, 3])
def test_an_older_run_gets_a_report_with_its_new_cut_off(number, tmp_path):
    run = saved_again(ROOT / f"tests/formats/{number}/run", tmp_path, top=7)
    assert "7 pairs predicted" in text_of(run, "found")
    for part in ("incidents", "people"):
        assert "nelp predict --data DIR --model RUN/model.json" in text_of(run, part)
    assert "Who is in them" in text_of(run, "groups")


def test_the_top_pairs_show_names_times_and_the_half_life(forum, capsys):
    top = pd.read_csv(forum / "tables" / "top_pairs.csv")
    assert top["dst name"][0] == f"<i>No. {top['dst'][0]}"
    assert "<i>No" not in (forum / "report.html").read_text()
    src, dst = pairs_in(forum / "answers.parquet").query("not negative").index[0]
    assert nelp("explain", "--run", forum, src, dst) == 0
    text = capsys.readouterr().out
    assert f"<i>No. {src} ({src}) is not flagged" in text and "reviewer answered no" in text
    for told in (text, text_of(forum, "top_pairs")):
        assert "counts half after 9 years" in told and re.search(r"fell \w+ 2010-", told)


def test_the_dislikes_of_the_flagged_pairs_are_drawn_over_time(forum, trained):
    periods = pd.read_csv(forum / "tables" / "over_time.csv")
    assert periods["dislikes"].sum() == periods["dislikes"][:6].sum() > 0
    assert "2010-01-01" in text_of(forum, "over_time") and not text_of(trained, "over_time")


def test_the_weights_say_whether_a_review_shaped_them(forum, trained):
    assert "fitted to a reviewer's answers" in text_of(forum, "weights")
    assert "They are fixed weights" in text_of(trained, "weights")


@pytest.mark.parametrize(
    ("duration", "words"),
    [("57.8d", "58 days"), ("1.5y", "1.5 years"), ("1h", "1 hour"), ("250", "250 units of time")],
)
def test_a_duration_is_spelt_out(duration, words):
    assert duration_text(duration) == words


@pytest.mark.slow
def test_spark_gives_the_same_page_and_explanation(spark, forum, monkeypatch):
    monkeypatch.setattr(listing, "MOST_PAIRS", 300)
    monkeypatch.setattr(listing, "PAIRS_OF_PEOPLE", 100)
    monkeypatch.setattr(listing, "MOST_ROWS_READ_WHOLE", 100)
    pair = pairs_in(forum / "answers.parquet").index[0]
    runs = [Run.open(forum, engine=name) for name in ("local", "spark")]
    local, on_spark = (run.explain(*pair) for run in runs)
    assert dict(local) == dict(on_spark) and local["names"] and local["answer"] is not None
    local, on_spark = (run.with_cutoff(top=500)._repr_html_().splitlines() for run in runs)
    assert [pair for pair in zip(local, on_spark, strict=True) if pair[0] != pair[1]] == []


def test_a_site_with_too_few_blocks_is_told_so_and_not_asked_for_them(simulated, tables, tmp_path):
    tables["truth"][:30].to_parquet(tmp_path / "blocks.parquet")
    blocks = ("--known-negatives", tmp_path / "blocks.parquet")
    assert nelp("train", "--data", simulated, *blocks, "--out", tmp_path / "run") == 0
    text = text_of(tmp_path / "run")
    assert "could not test itself on your blocks" in text
    assert "give your site's blocks" not in text
