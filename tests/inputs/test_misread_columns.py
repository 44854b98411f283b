"""Columns that would be read in a way that nobody meant: grades, flags and numbers of posts."""

import pandas as pd
import pytest

from nelp_spark import InputError, NeLP
from tests.inputs.advice import changes, suggestion


def judged(column, values):
    table = pd.DataFrame({"src": "a", "dst": range(len(values)), column: values})
    return table.to_csv(index=False)


@pytest.mark.parametrize("table", ["truth", "known_negatives"])
@pytest.mark.parametrize("column", ["clerical_match_score", "weight", "distrust"])
def test_grades_in_a_list_of_negative_links_are_named(rows, engine, table, column):
    content = judged(column, [number / 20 for number in range(1, 21)])
    assert len(rows(f"{table}.csv", content)) == 20
    [warning] = engine.progress.warnings
    assert f'"{column}" holds grades from 0 to 1' in warning
    rows(f"{table}.csv", **changes(suggestion(warning))[table])
    assert engine.progress.warnings == [warning]


def test_numbers_beyond_1_are_no_grades(rows, engine):
    rows("truth.csv", judged("score", [number / 4 for number in range(20)]))
    assert engine.progress.warnings == []


@pytest.mark.parametrize(("advice", "negatives"), [(0, ["0", "2"]), (1, ["1"])])
def test_advice_leads_to_either_reading_of_a_sign_of_0_and_1(rows, advice, negatives):
    with pytest.raises(InputError, match=r"If the 0s do.*If the 1s do") as refusal:
        rows("truth.csv", judged("label", [0, 1, 0]), sign="label")
    settings = changes(suggestion(refusal.value, advice))["truth"]
    assert sorted(dst for _, dst in rows("truth.csv", sign="label", **settings)) == negatives


def topics():
    """In each of ten topics, three users of its own each answer the post before theirs."""
    posts = pd.DataFrame({"id": range(1, 31), "text": "You stupid, hateful liar."})
    posts["user_id"] = posts["id"] + 100
    posts["topic_id"] = (posts["id"] - 1) // 3 + 1
    posts["post_number"] = (posts["id"] - 1) % 3 + 1
    return posts


def run_on(posts, settings):
    settings["replies"] = settings.get("replies", {}) | {"parent": "answers", "stance": "lexicon"}
    return NeLP({"input": settings}, engine="local").run(replies=posts)


def warnings_of_numbers(run):
    return [warning for warning in run.summary["warnings"] if "post_number" in warning]


def test_parents_that_count_within_a_topic_are_named_and_the_advice_mends_them():
    posts = topics()
    posts["answers"] = (posts["post_number"] - 1).where(posts["post_number"] > 1)
    [warning] = warnings_of_numbers(run_on(posts, {}))
    assert 'its "post_number" within a "topic_id"' in warning

    run = run_on(posts, changes(suggestion(warning)))
    disliked = run.predictions.query("dislikes_forward > 0")
    assert list(disliked["src"] - disliked["dst"]) == [1] * 20
    assert warnings_of_numbers(run) == []


def test_parents_that_are_ids_get_no_warning_beside_a_post_number():
    posts = topics()
    posts["answers"] = (posts["id"] - 1).where(posts["post_number"] > 1)
    assert not any("wrong posts" in one for one in run_on(posts, {}).summary["warnings"])
