"""The default's floors on real data. `make bench` gives the figures themselves."""

import pytest

from benchmarks.accuracy import without_disliked_pairs
from tests.running import nelp, summary_of


@pytest.mark.parametrize(
    ("name", "f1", "average_precision"),
    [
        ("fourforums", 0.26, 0.18),
        ("states-disputes", 0.42, 0.40),
        ("wiki-rfa", 0.11, 0.021),
        ("epinions-99", 0.26, 0.115),
        ("bitcoin-otc-comments", 0.475, 0.31),
        ("firms", 0.27, 0.17),
        ("monks", 0.6, 0.65),
        ("polis", 0.23, 0.24),
        ("states-events", 0.21, 0.15),
        ("travian", 0.33, 0.25),
        ("wiki-warming", 0.06, 0.013),
        pytest.param("fourforums-text", 0.27, 0.2, marks=pytest.mark.slow),
    ],
)
def test_the_default_keeps_its_accuracy(shared, tmp_path, name, f1, average_precision):
    data = shared / "data" / name
    flags = ("--out", tmp_path / "run", "--truth", next(data.glob("truth.*")))
    assert nelp("train", "--data", data, *flags) == 0
    summary = summary_of(tmp_path / "run")
    found = summary["evaluation"]["model"]
    assert found["f1"] >= f1 and found["average_precision"] >= average_precision
    has_heavy_dislikers = name in ("firms", "travian", "wiki-warming")
    assert ["count as any others" in one for one in summary["warnings"]] == [
        True
    ] * has_heavy_dislikers


def test_the_default_foresees_negative_ratings_where_there_was_none(shared, tmp_path):
    assert without_disliked_pairs(shared / "data" / "bitcoin-otc-later", tmp_path, 0)["AP"] >= 0.003
