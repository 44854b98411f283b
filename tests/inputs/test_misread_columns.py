"""Columns that would be read in a way that nobody meant: grades, flags and numbers of posts."""

import pandas as pd
import pytest

from nelp_spark import InputError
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
