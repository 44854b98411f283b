"""`input.since` and `input.until`."""

from datetime import date

import pandas as pd
import pytest

from nelp_spark import InputError
from nelp_spark.engines.reading.combining import read_inputs
from nelp_spark.inputs.inheritance import inherit
from nelp_spark.inputs.settings import Input
from tests.inputs.frames import kinds, texts

DAYS = pd.Series(pd.date_range("2024-03-13", periods=4))
MIDDLE = {"since": "2024-03-14", "until": "16 March 2024"}
OPINIONS = pd.DataFrame({"user": [1, 2, 3, 4], "post": 7, "value": -1, "time": DAYS})
LINKS = pd.DataFrame({"src": [1, 2, 3, 4], "dst": 5, "created_at": DAYS})
POSTS = pd.DataFrame({"post": [7], "author": 5, "created_at": DAYS[0]})


@pytest.fixture
def read_site(engine):
    def run(settings, **sources):
        sources = {"links": LINKS, "posts": POSTS, "opinions": OPINIONS} | sources
        return read_inputs(engine, sources, Input.model_validate(settings))

    return run


def test_the_period_includes_its_start_and_not_its_end_and_leaves_the_posts(read_site, engine):
    inputs = read_site(MIDDLE, known_negatives=LINKS, pairs=LINKS)
    assert texts(inputs.opinions.frame, "user") == [("2",), ("3",)]
    assert texts(inputs.links.frame, "src", "dst") == [("2", "5"), ("3", "5")]
    assert texts(inputs.known.frame, "src", "dst") == [("2", "5"), ("3", "5")]
    assert (inputs.posts.rows, inputs.pairs.rows, engine.progress.warnings) == (1, 4, [])
    for name, whole in read_site({}, known_negatives=LINKS).tables.items():
        facts, is_limited = inputs.tables[name].facts, name != "posts"
        assert (facts["fingerprint"] != whole.facts["fingerprint"]) == is_limited
        assert facts.get("left_out") == (
            {"input.since": 1, "input.until": 1} if is_limited else None
        )
        assert kinds(inputs.tables[name].frame) == kinds(whole.frame)


@pytest.mark.parametrize(
    ("times", "bounds"),
    [
        (DAYS.astype("int64") // 10**6, {"since": date(2024, 3, 14), "until": 1710547200}),
        (DAYS.dt.strftime("%d.%m.%Y"), MIDDLE),
        ([None, 45365, 45366.9, 45367], MIDDLE),
        ([-5, 19_999, 20_000, 10**6], {"since": 0, "until": "20001"}),
    ],
    ids=["milliseconds", "text", "day numbers and a blank", "steps"],
)
def test_the_bounds_and_the_rows_may_spell_their_times_differently(read_site, times, bounds):
    inputs = read_site(bounds, opinions=OPINIONS.assign(time=times), links=None)
    assert texts(inputs.opinions.frame, "user") == [("2",), ("3",)]


def test_an_old_comment_is_no_opinion_and_can_still_be_answered(read_site):
    thread = {"id": [1, 2, 3, 4], "parent_id": [7, 1, 7, 3], "text": "No"}
    comments = OPINIONS[["user", "time"]].assign(**thread)
    inputs = read_site(MIDDLE, opinions=None, replies=comments)
    assert texts(inputs.opinions.frame, "user", "post") == [("2", "1"), ("3", "7")]
    assert inputs.opinions.rows == 2 and ("1", "1") in texts(inputs.posts.frame)


def test_a_log_of_links_is_read_as_it_stood_at_the_end_of_the_period(read_site):
    log = LINKS.assign(src=[1, 2, 2, 1], action=["follow", "follow", "unfollow", "unfollow"])
    assert texts(read_site({"until": "2024-03-16"}, links=log).links.frame) == [("1", "5")]


def test_links_with_no_time_are_kept_with_a_warning(read_site, engine):
    assert (
        read_site(MIDDLE | {"links": {"time": "none"}}).links.rows == 4
        and not engine.progress.warnings
    )
    assert read_site(MIDDLE, links=LINKS[["src", "dst"]]).links.rows == 4
    assert engine.progress.warnings[0].startswith("links has no time")


@pytest.mark.parametrize(
    ("bounds", "opinions", "message"),
    [
        (MIDDLE, OPINIONS.drop(columns="time"), "opinions has no time.*opinions.time=COLUMN"),
        (MIDDLE, OPINIONS.assign(time=[1, 2, 3, 4]), "numbers that are no dates"),
        ({"since": "2024"}, OPINIONS, "its times are dates"),
        ({"since": "soon"}, OPINIONS, "'soon' is not a time"),
        ({"until": "01/02/2024"}, OPINIONS, "could be several"),
        ({"since": "2024-03-15", "until": "2024-03-14"}, OPINIONS, "not a time before"),
        ({"since": "2025-01-01"}, OPINIONS, "empty; 4 rows are left out by input.since"),
    ],
    ids=range(7),
)
def test_a_period_that_cannot_apply_is_refused(read_site, bounds, opinions, message):
    with pytest.raises(InputError, match=message):
        read_site(bounds, opinions=opinions, links=None)


def test_a_models_period_is_not_inherited():
    settings = inherit(Input(**MIDDLE), {"until": "2025-01-01"})
    assert (settings.since, settings.until) == (None, "2025-01-01")


def test_the_writer_of_an_old_comment_is_compared_in_spelling_with_the_others(engine, write):
    comments = "id,parent_id,author,text,time\n1,,@7,Hi,1\n2,1,7,No,5\n3,2,8,Yes,6\n"
    read_inputs(engine, {"opinions": write("comments.csv", comments)}, Input(since=3))
    assert 'as "7" and "@7" do' in "".join(engine.progress.warnings)
