import csv
import json

import pandas as pd
import pyarrow.parquet as pq
import pytest

from nelp_spark import NeLP, Run
from nelp_spark.results.questions import flagged_export
from nelp_spark.system.spreadsheet_cells import as_text_cell
from tests.running import ROOT, nelp, scores_of

OLD = ROOT / "tests/formats"
IDS = ["007", "=1+1", "12345678901234567890", "'tis", 'a,"b"\nc', "Zoë", "7"]
READERS = {
    "csv": lambda path: pd.read_csv(path, float_precision="round_trip"),
    "jsonl": lambda path: pd.read_json(path, lines=True, precise_float=True),
    "parquet": pd.read_parquet,
}


def flagged_in(run):
    pairs = pd.read_parquet(run / "predictions.parquet").query("is_negative")
    pairs = pairs.sort_values(["score", "src", "dst"], ascending=[False, True, True])
    return pairs.drop(columns=["is_negative", "features"]).reset_index(drop=True)


def as_set(pairs):
    return set(zip(pairs["src"].astype(str), pairs["dst"].astype(str), strict=True))


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Each of `IDS` dislikes bo's two posts, on 1 and 2 March. Two users have names."""
    days = {"p": "2024-03-01", "q": "2024-03-02T08:30:00"}
    opinions = [(user, post, -1, day) for user in IDS for post, day in days.items()]
    run = NeLP(engine="local").run(
        pd.DataFrame({"src": ["bo"], "dst": ["7"]}),
        pd.DataFrame({"post": list(days), "author": "bo"}),
        pd.DataFrame(opinions, columns=["user", "post", "value", "time"]),
        names=pd.DataFrame({"user": ["bo", "007"], "name": ["@Bo", "James"]}),
    )
    folder = tmp_path_factory.mktemp("awkward") / "run"
    run.with_cutoff(top=len(IDS)).save(folder)
    return folder


@pytest.mark.parametrize("form", READERS)
def test_the_flagged_pairs_come_in_rank_order_across_pages(trained, form, tmp_path, monkeypatch):
    monkeypatch.setattr(flagged_export, "ROWS_PER_PAGE", 70)
    out, expected = tmp_path / f"pairs.{form}", flagged_in(trained)
    assert nelp("export", "--run", trained, "--out", out) == 0
    found, filled = READERS[form](out), expected.dropna(axis=1)
    assert list(found.columns) == list(expected.columns) and len(found) > 140
    pd.testing.assert_frame_equal(found[filled.columns], filled, check_dtype=False, rtol=1e-15)


def test_a_user_gets_the_pairs_that_start_there(trained, tmp_path, capsys):
    expected, out = flagged_in(trained), tmp_path / "pairs.parquet"
    user = expected["src"].mode()[0]
    own = expected[expected["src"] == user].reset_index(drop=True)
    assert Run.open(trained, engine="local").export(out, user=user) == len(own) > 1
    pd.testing.assert_frame_equal(pd.read_parquet(out), own)
    assert nelp("export", "--run", trained, "--out", out, "--user", f"0{user}", "--overwrite") == 2
    assert f'no user with the id "0{user}"' in capsys.readouterr().err
    pd.testing.assert_frame_equal(pd.read_parquet(out), own)


def test_changes_are_the_pairs_that_only_one_run_flags(trained, tmp_path):
    earlier, out = Run.open(trained, engine="local"), tmp_path / "changes.csv"
    later = earlier.with_cutoff(top_per_user=1)
    before, after = as_set(flagged_in(trained)), as_set(later.predictions.query("is_negative"))
    assert later.export(out, changed_since=trained) == len(before ^ after)
    found = pd.read_csv(out)
    changes = {change: as_set(pairs) for change, pairs in found.groupby("change")}
    assert changes == {"new": after - before, "gone": before - after}
    assert found["score"].is_monotonic_decreasing
    user = found["src"][0]
    own = later.export(out, user=user, changed_since=earlier, overwrite=True)
    assert own == (found["src"] == user).sum()


@pytest.mark.parametrize("number", [1, 2])
def test_an_old_run_with_other_ids_can_be_exported_and_compared(awkward, number, tmp_path):
    old, out = OLD / f"{number}/run", tmp_path / "pairs.parquet"
    assert nelp("export", "--run", old, "--out", out) == 0
    assert as_set(pd.read_parquet(out)) == as_set(flagged_in(old))
    assert (
        nelp("export", "--run", awkward, "--changed-since", old, "--out", out, "--overwrite") == 0
    )
    found = pd.read_parquet(out).groupby("change")["last_dislike"]
    assert found.size().to_dict() == {"new": len(IDS), "gone": len(flagged_in(old))}
    assert found.count().to_dict() == {"new": len(IDS), "gone": 0}


def test_ids_stay_text_and_come_with_names_and_times(awkward, tmp_path):
    for form in ("csv", "jsonl"):
        assert nelp("export", "--run", awkward, "--out", tmp_path / f"pairs.{form}") == 0
    lines = (tmp_path / "pairs.jsonl").read_text().splitlines()
    rows = {row["src"]: row for row in map(json.loads, lines)}
    assert set(rows) == set(IDS) and rows["7"]["src_name"] is None
    shown = [rows["007"][key] for key in ("src_name", "dst_name", "first_dislike", "last_dislike")]
    assert shown == ["James", "@Bo", "2024-03-01T00:00:00Z", "2024-03-02T08:30:00Z"]
    with (tmp_path / "pairs.csv").open(newline="", encoding="utf-8") as file:
        assert file.read(1) == "\ufeff"
        cells = {row["src"]: row["dst_name"] for row in csv.DictReader(file)}
    assert cells == dict.fromkeys([*(f"'{user}" for user in IDS[:4]), *IDS[4:]], "'@Bo")


def test_only_what_a_spreadsheet_would_change_gets_an_apostrophe():
    changed = ["1e5", "1.50", "3/4", "2024-03-01", "MARCH1", "5 pm", "TRUE", "123456789012", "-0"]
    kept = ["0", "-5", "12345678901", "ann", "mary7", "may", "u1", "ann@example.org", "1a"]
    assert [text for text in changed + kept if as_text_cell(text) != text] == changed


def test_no_file_is_replaced_unasked_or_by_half_an_export(trained, tmp_path, monkeypatch, capsys):
    out = tmp_path / "pairs.csv"
    out.write_text("mine")
    assert nelp("export", "--run", trained, "--out", out) == 2
    assert nelp("export", "--run", trained, "--out", tmp_path / "pairs.xlsx") == 2
    assert ".csv, .jsonl or .parquet" in capsys.readouterr().err
    pages = flagged_export._pages

    def failing(*arguments):
        yield from pages(*arguments)
        raise MemoryError

    monkeypatch.setattr(flagged_export, "_pages", failing)
    assert nelp("export", "--run", trained, "--out", out, "--overwrite") == 1
    assert out.read_text() == "mine" and list(tmp_path.iterdir()) == [out]


@pytest.mark.slow
def test_spark_writes_the_same_files(spark, trained, awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(flagged_export, "ROWS_PER_PAGE", 300)
    flags_out = scores_of(trained).groupby("src")["is_negative"].sum()
    assert flags_out.min() == 0
    cases = {
        "pages.parquet": ("--run", trained),
        "changes.csv": ("--run", awkward, "--changed-since", OLD / "2/run"),
        "user.jsonl": ("--run", awkward, "--user", "007"),
        "nobody.csv": ("--run", trained, "--user", flags_out.idxmin()),
    }
    for name, flags in cases.items():
        local, on_spark = (tmp_path / engine / name for engine in ("local", "spark"))
        for out in (local, on_spark):
            assert nelp("export", *flags, "--out", out, engine=out.parent.name) == 0
        assert local.read_bytes() == on_spark.read_bytes()
    assert pq.read_metadata(tmp_path / "spark/pages.parquet").num_row_groups > 1
