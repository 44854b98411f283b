import pytest

from tests.running import nelp

GUESS = "The number of flags is a guess"


def test_the_report_of_a_run_without_labels_names_both_ways_to_settle_its_flags(trained):
    note = (trained / "report.html").read_text().split(GUESS)[1].split("<")[0]
    assert "nelp review" in note and "--known-negatives" in note


@pytest.mark.parametrize("option", ["--top", "--known-negatives"])
def test_a_number_of_flags_that_was_given_or_learnt_is_no_guess(
    simulated, tables, tmp_path, option
):
    tables["truth"][::4].to_csv(tmp_path / "some.csv", index=False)
    value = 10 if option == "--top" else tmp_path / "some.csv"
    flags = ("--out", tmp_path / "run", "--set=fit.held_out_share=0", "--set=fit.samples=300")
    assert nelp("train", "--data", simulated, option, value, *flags) == 0
    assert GUESS not in (tmp_path / "run" / "report.html").read_text()
