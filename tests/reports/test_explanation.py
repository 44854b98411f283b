import json
import re
from decimal import Decimal
from html import unescape
from html.parser import HTMLParser

import pandas as pd
import pytest

from nelp_spark.method.feature_names import EVIDENCE, ORDER
from nelp_spark.model.model import Model, Scaling
from nelp_spark.results.pages.explanation import explanation_text, sentences
from nelp_spark.results.pages.pair_page import explanation_page, pair_list
from nelp_spark.results.pages.templates import embedded
from nelp_spark.results.questions.explanation import _raised_by_likes
from tests.running import ROOT, nelp, pairs_in

FRIEND, FOE = {"outward": True, "sign": 1}, {"outward": False, "sign": -1}
HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x>',
    "</title><b>",
    "{{ 7 * 7 }}",
    r"\g<0> {0}",
    "dst",
    "a\x1b[2J\u202e",
    "x" * 3_000,
]


def found(neighbour="cy", **changes):
    pair = dict.fromkeys(ORDER, 0.0) | {"src": "al", "dst": "bo", "score": 1.5, "known": False}
    pair |= {"is_negative": True, "probability": None, "source": "dislikes", "shortest_path": 2}
    pair |= {"dislikes_forward": 3, "likes_backward": 1, "disliked": 1, "dst_posts": 1_200}
    pair |= {"first_dislike": None, "last_dislike": None} | changes
    return {
        "pair": pair | {"counts": {name: pair[name] for name in EVIDENCE[:4]}},
        "raised_by_likes": [],
        "half_life": None,
        "answer": None,
        "names": {},
        "opinions": "votes",
        "parts": {"baseline": -0.25, "dislikes_forward": 2.0, "dst_posts": -0.25, "evidence": 0},
        "mutual_neighbours": 4,
        "taking_sides": 1,
        "some_neighbours": [{"user": neighbour, "with_src": [FRIEND], "with_dst": [FOE]}],
    }


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def amounts(text):
    return [Decimal(one) for one in re.findall(r"^ +([-+]?\d+\.\d+)  ", text, re.MULTILINE)]


def test_it_leads_with_four_sentences_and_then_the_parts():
    assert explanation_text(found()).splitlines()[:10] == [
        "al is predicted to distrust bo, with a score of 1.50.",
        "al disliked 3 posts by bo and liked none, and bo liked 1 post by al and disliked none.",
        "They have 4 mutual neighbours, of whom 1 is on good terms with one of them and at odds "
        "with the other.",
        "All in all, the score is raised most by how they react to each other's posts, and lowered "
        "most by bo's dealings with everyone.",
        "",
        "   part  value  of",
        "  -0.25         a typical pair",
        "  +2.00      3  posts by bo that al dislikes",
        "  -0.25  1,200  posts by bo",
        "   1.50         the score",
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"is_negative": False}, "al is not flagged as distrusting bo"),
        ({"known": True, "probability": 1.0}, "al is known to distrust bo. That was given to"),
        ({"is_negative": False, "shortest_path": 1}, "al links to bo, so the pair is not"),
        ({"probability": 0.617}, "a probability of 62%."),
        ({"probability": 0.999}, "a probability of over 99%."),
        (
            {"dislikes_forward": 0, "likes_backward": 0, "source": "retaliation"},
            "no like or dislike between them; the pair was scored because bo seems to oppose",
        ),
    ],
)
def test_the_sentences_follow_the_pair(changes, words):
    assert words in " ".join(sentences(found(**changes)))


@pytest.mark.parametrize(
    ("src", "start"), [(17, "User 17 is predicted"), ("user21", "user21 is predicted")]
)
def test_only_a_bare_number_is_called_a_user(src, start):
    assert sentences(found(src=src))[0].startswith(start)


@pytest.mark.parametrize(
    ("opinions", "dislike"), [("replies", "hostile reply"), ("both", "negative reaction")]
)
def test_a_reply_is_never_called_a_like_or_a_dislike(opinions, dislike):
    one = found(first_dislike=1.0, last_dislike=2.0) | {"opinions": opinions}
    one["parts"] = dict.fromkeys(["baseline", *ORDER], 0.1)
    one["raised_by_likes"] = ["likes_backward"]
    text = re.sub(r"\(\w+\)", "", explanation_text(one, everything=True))
    assert f"al gave a {dislike} to 3 posts by bo" in text and "can misread" in text
    assert f"posts by bo with a {dislike} from al" in text
    assert not re.search(r"(?i)dislike|\blike[sd]\b", text + Page(explanation_page(one)).text)


@pytest.fixture(scope="module")
def runs(trained, simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("explained")
    pd.read_parquet(simulated / "truth.parquet")[::3].to_parquet(folder / "known.parquet")
    known = ("--known-negatives", folder / "known.parquet")
    for name, flags in {
        "paper": ("--data", ROOT / "tests/formats/2/data", "--preset", "paper"),
        "known": ("--links", simulated / "links.parquet", *known),
    }.items():
        assert nelp("train", *flags, "--out", folder / name) == 0
    stored = {f"format {number}": ROOT / f"tests/formats/{number}/run" for number in (1, 2)}
    return stored | {"default": trained, "paper": folder / "paper", "known": folder / "known"}


@pytest.mark.parametrize("kind", ["format 1", "format 2", "default", "paper", "known"])
def test_the_parts_add_up_to_the_score_as_shown_and_as_drawn(runs, kind, tmp_path, capsys):
    predictions, page = pairs_in(runs[kind] / "predictions.parquet"), tmp_path / "pair.html"
    for pair in predictions.groupby("source")["triads"].idxmax():
        for flags, digits in (((), 2), (("--all",), 4)):
            capsys.readouterr()
            command = ("explain", "--run", runs[kind], *flags, "--html", page, "--overwrite")
            assert nelp(*command, *pair) == 0
            text = capsys.readouterr().out
            *parts, score = amounts(text)
            assert sum(parts) == score == Decimal(f"{predictions.loc[pair, 'score']:.{digits}f}")
            assert flags or (len(parts) <= 8 and not re.search(r"[<>_]|\b(src|dst)\b", text))
            assert_drawn(page.read_text(), parts, score)


def assert_drawn(page, parts, score):
    """Each bar starts where the last one ends, is as long as its part, and the last is the sum."""
    waterfall = page.partition('class="bars waterfall"')[2]
    assert list(map(Decimal, re.findall("<data>(.*?)</data>", waterfall))) == [*parts, score]
    bars = [
        (float(bar["x"][:-1]), float(bar["width"][:-1]))
        for tag, bar in Page(waterfall).tags
        if tag == "rect"
    ]
    totals = [float(sum(parts[:count])) for count in range(len(parts) + 1)]
    scale = 98 / (max(totals) - min(totals))
    for bar, start, end in zip(bars, [*totals[:-1], 0], [*totals[1:], float(score)], strict=True):
        left = 1 + scale * (min(start, end) - min(totals))
        assert bar == pytest.approx((left, scale * abs(end - start)), abs=0.02)


def test_all_lists_each_part_that_json_has(trained, capsys):
    pair = pairs_in(trained / "predictions.parquet")["triads"].idxmax()
    capsys.readouterr()
    assert nelp("explain", "--run", trained, "--json", *pair) == 0
    parts = json.loads(capsys.readouterr().out)["parts"]
    assert nelp("explain", "--run", trained, "--all", *pair) == 0
    rows = re.findall(r"^ +([-+][\d.]+) .* \((\w+)\)$", capsys.readouterr().out, re.MULTILINE)
    listed = {name: float(amount) for amount, name in rows}
    assert listed == pytest.approx({name: part for name, part in parts.items() if part}, abs=1e-4)


def test_arrows_have_the_sign_and_the_direction_of_their_links():
    arrows = re.findall(
        r'<path d="M([\d.]+) [\d.]+L([\d.]+) [\d.]+" stroke="(var.*?)"', explanation_page(found())
    )
    blue, orange = "var(--blue)", "var(--orange)"
    # al, on the left, links to cy, who opposes bo on the right. The last is the pair's own.
    assert [(float(a) < float(b), colour) for a, b, colour in arrows] == [
        (True, blue),
        (True, orange),
        (True, orange),
    ]
    assert float(arrows[0][0]) < float(arrows[0][1]) < float(arrows[1][0]) < float(arrows[1][1])


@pytest.mark.parametrize("user", HOSTILE, ids=range(len(HOSTILE)))
def test_ids_stay_text(user):
    hostile, spelt = (
        found(user, src=user) | {"names": {"bo": user}},
        user.replace("\x1b", r"\x1b").replace("\u202e", r"\u202e"),
    )
    text = explanation_text(hostile, everything=True)
    assert spelt in text.splitlines()[0] and f"{spelt} seems to oppose" in text
    assert text.replace("\n", "").isprintable()
    for draw in (explanation_page, lambda one: pair_list([one], {})):
        page, plain = Page(draw(hostile)), Page(draw(found()))
        assert [tag for tag, _ in page.tags] == [tag for tag, _ in plain.tags]
        assert page.text.count(spelt) >= 3


def test_a_long_id_is_given_once_and_then_called_by_a_letter():
    text = explanation_text(found(src="x" * 36))
    assert text.startswith(f"A ({'x' * 36}) is predicted to distrust B (bo),")
    assert text.count("x" * 36) == 1 and "posts by B that A dislikes" in text


def test_a_notebook_gets_the_page_in_a_frame_that_runs_no_script():
    page = explanation_page(found(src=HOSTILE[1]))
    [(tag, frame)] = Page(embedded(page)).tags
    assert tag == "iframe" and frame["sandbox"] is None
    assert frame["srcdoc"].endswith(page.partition("<head>")[2])


def test_html_replaces_no_file_unasked(trained, tmp_path, capsys):
    pair, page = pairs_in(trained / "predictions.parquet").index[0], tmp_path / "notes.html"
    page.write_text("mine")
    assert nelp("explain", "--run", trained, "--html", page, *pair) == 2
    assert "--overwrite" in capsys.readouterr().err and page.read_text() == "mine"
    assert nelp("explain", "--run", trained, "--html", tmp_path, "--overwrite", *pair) == 2
    assert "is a folder" in capsys.readouterr().err


def test_the_report_draws_its_top_pairs_as_explain_does(trained, tmp_path):
    report = (trained / "report.html").read_text()
    assert report.count('class="bars waterfall"') == 10
    tenth = pairs_in(trained / "predictions.parquet")["score"].nlargest(10).index[-1]
    assert nelp("explain", "--run", trained, "--html", tmp_path / "pair.html", *tenth) == 0
    page = (tmp_path / "pair.html").read_text()
    drawn = page.partition('<div class="card">')[2].rpartition("</div>")[0].strip()
    assert f"User {tenth[0]} is predicted" in unescape(drawn) and drawn in report


def test_names_stand_in_for_ids_unless_they_are_the_same():
    text = explanation_text(found() | {"names": {"al": "Alice", "cy": "Cyrus"}}, everything=True)
    assert text.startswith("Alice (al) is predicted to distrust bo,")
    assert "posts by bo that Alice dislikes" in text and "Alice links to Cyrus (cy)" in text
    text = explanation_text(found() | {"names": {"al": "Sam", "bo": "Sam"}})
    assert text.startswith("A (Sam, al) is predicted to distrust B (Sam, bo),")


@pytest.mark.parametrize(
    ("first", "last", "when"),
    [
        ("2020-01-31T10:00:00Z", "2021-02-01T00:00:00Z", "between 2020-01-31 and 2021-02-01"),
        ("2020-01-31T10:00:00Z", "2020-01-31T11:00:00Z", "on 2020-01-31"),
        (0.0, 0.0, "at time 0"),
    ],
)
def test_it_says_when_the_dislikes_fell(first, last, when):
    told = sentences(found(first_dislike=first, last_dislike=last))
    assert f"al's dislikes fell {when}." in told


@pytest.mark.parametrize(
    ("weight", "likes", "is_said"), [(1, 50, True), (1, 1, False), (-1, 1, False), (-1, 0, False)]
)
def test_likes_are_explained_only_where_having_them_raises_the_score(weight, likes, is_said):
    # A typical pair has six likes, so fewer give a positive part under a negative weight.
    model = Model(["likes_forward"], Scaling([2.0], [1.0]), [weight], 0.0, contrast="repeats")
    one = found(likes_forward=likes)
    one["parts"] = model.parts(one["pair"])
    one["raised_by_likes"] = _raised_by_likes(model, one["pair"])
    assert ("an association on the site" in explanation_text(one)) == is_said
