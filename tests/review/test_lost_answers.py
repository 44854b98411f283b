"""Every answer that a reviewer gave is used, or the sheet is refused with the place."""

import pandas as pd
import pytest

from nelp_spark import InputError, NeLP, Run
from tests.running import assert_same_run, nelp, pairs_in, summary_of

ASKED = 30
ANSWERED = 20


@pytest.fixture(scope="module")
def site(simulated):
    return [simulated / f"{name}.parquet" for name in ("links", "posts", "opinions")]


@pytest.fixture(scope="module")
def sheet(trained, tmp_path_factory):
    """A sheet as a table, in which the last ten pairs are left blank."""
    path = tmp_path_factory.mktemp("sheet") / "sheet.csv"
    Run.open(trained, engine="local").review(path, size=ASKED)
    answers = ["yes", "no"] * (ANSWERED // 2) + [None] * (ASKED - ANSWERED)
    return pd.read_csv(path).assign(negative=answers)


@pytest.fixture(scope="module")
def reviewed(site, sheet, tmp_path_factory):
    """The folder of a run that was given that table."""
    folder = tmp_path_factory.mktemp("reviewed") / "run"
    NeLP(engine="local").run(*site, reviewed=sheet).save(folder)
    return folder


def answers_of(run):
    return pairs_in(run / "answers.parquet")["negative"].to_dict()


def expected_answers(sheet):
    rows = sheet[:ANSWERED].astype(str).itertuples()
    return {(row.src, row.dst): row.negative == "yes" for row in rows}


def train(simulated, path, out, engine="local"):
    return nelp("train", "--data", simulated, "--reviewed", path, "--out", out, engine=engine)


def write_tabs(path, headers=("Ann", "Bob", "About"), **tabs):
    with pd.ExcelWriter(path) as book:
        for name, rows in tabs.items():
            rows.to_excel(book, sheet_name=name, index=False, header=name in headers)
    return path


def with_notes(sheet, path, notes):
    """Write the sheet with a column of notes, as typed into a text editor at these lines."""
    lines = enumerate(sheet.to_csv(index=False).splitlines(), 1)
    notes = {1: "note"} | notes
    path.write_text("".join(f"{line},{notes.get(at, '')}\n" for at, line in lines))
    return path


def test_a_table_is_taken_as_a_sheet(reviewed, sheet):
    assert answers_of(reviewed) == expected_answers(sheet)


def test_a_table_with_no_answers_is_refused(site, sheet):
    with pytest.raises(InputError, match='reviewed: it has no column "negative"'):
        NeLP(engine="local").run(*site, reviewed=[sheet.drop(columns="negative")])


def test_a_runs_own_answers_give_the_same_run_again(simulated, reviewed, tmp_path):
    assert train(simulated, reviewed / "answers.parquet", tmp_path / "run") == 0
    assert answers_of(tmp_path / "run") == answers_of(reviewed)
    assert summary_of(tmp_path / "run")["review"] == summary_of(reviewed)["review"]


def test_the_next_sheet_asks_no_pair_again_even_if_it_was_left_blank(reviewed, sheet, tmp_path):
    assert nelp("review", "--run", reviewed, "--out", tmp_path / "next.csv") == 0
    keys = set(pd.read_csv(tmp_path / "next.csv")["key"])
    assert len(keys) == 100
    assert keys.isdisjoint(sheet["key"])


def test_every_tab_of_a_workbook_is_read(simulated, sheet, tmp_path):
    about = pd.DataFrame({"about": ["Ann takes the first seven."]})
    book = write_tabs(tmp_path / "book.xlsx", About=about, Ann=sheet[:7], Bob=sheet[7:])
    assert train(simulated, book, tmp_path / "run") == 0
    assert answers_of(tmp_path / "run") == expected_answers(sheet)


def test_tabs_that_disagree_or_have_no_header_are_refused(site, sheet, tmp_path):
    book = write_tabs(tmp_path / "book.xlsx", Ann=sheet, Bob=sheet.assign(negative="no"))
    with pytest.raises(InputError, match='tab "Bob", line 2: an earlier line'):
        NeLP(engine="local").run(*site, reviewed=book)
    book = write_tabs(book, Ann=sheet[:12], More=sheet[12:])
    with pytest.raises(InputError, match='tab "More", line 1: this looks like an answer'):
        NeLP(engine="local").run(*site, reviewed=book)


@pytest.mark.parametrize(
    "notes",
    [{15: '"he said'}, {15: '"he said', 17: 'so"'}, {15: '"he said', 17: "long" * 50_000}],
    ids=["to the end", "to the next quote", "beyond the longest cell"],
)
def test_a_quote_that_swallows_answers_is_refused_with_its_line(site, sheet, tmp_path, notes):
    path = with_notes(sheet, tmp_path / "sheet.csv", notes)
    with pytest.raises(InputError, match=r"sheet\.csv, line 15: a quotation mark"):
        NeLP(engine="local").run(*site, reviewed=path)


def test_a_note_may_have_several_lines(simulated, sheet, tmp_path):
    path = with_notes(sheet, tmp_path / "sheet.csv", {5: '"He said:\nno, no, no\nyes"'})
    assert train(simulated, path, tmp_path / "run") == 0
    assert answers_of(tmp_path / "run") == expected_answers(sheet)


def test_a_sheet_is_not_written_under_the_name_of_another_format(trained, tmp_path, capsys):
    assert nelp("review", "--run", trained, "--out", tmp_path / "sheet.xlsx") == 2
    assert "ends in .csv" in capsys.readouterr().err
    assert not (tmp_path / "sheet.xlsx").exists()


@pytest.mark.slow
def test_both_engines_take_a_table_and_keep_its_blanks(spark, site, sheet, reviewed, tmp_path):
    table = spark.createDataFrame(sheet[["src", "dst", "negative"]].fillna(""))
    NeLP(engine="spark").run(*site, reviewed=table).save(tmp_path / "run")
    assert_same_run(reviewed, tmp_path / "run")
