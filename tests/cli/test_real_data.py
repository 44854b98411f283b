"""The default's floors on real data. `make bench` gives the figures themselves."""

import pytest

from benchmarks.accuracy import without_disliked_pairs
from tests.running import nelp, summary_of


@pytest.mark.parametrize(
    ("name", "f1", "average_precision"),
    [
        ("fourforums", 0.27, 0.185),
        ("states-disputes", 0.455, 0.405),
        ("wiki-rfa", 0.12, 0.026),
        ("epinions-99", 0.27, 0.175),
        ("bitcoin-otc-comments", 0.485, 0.36),
        ("firms", 0.28, 0.195),
        ("monks", 0.63, 0.68),
        ("polis", 0.243, 0.262),
        ("states-events", 0.23, 0.165),
        ("travian", 0.337, 0.258),
        ("wiki-warming", 0.065, 0.0165),
        ("mafia", 0.367, 0.32),
        ("openstack", 0.065, 0.0128),
        ("sanctions", 0.082, 0.18),
        ("survivor", 0.025, 0.0205),
        pytest.param("fourforums-text", 0.285, 0.205, marks=pytest.mark.slow),
    ],
)
def test_the_default_keeps_its_accuracy(shared, tmp_path, name, f1, average_precision):
    data = shared / "data" / name
    flags = ("--out", tmp_path / "run", "--truth", next(data.glob("truth.*")))
    assert nelp("train", "--data", data, *flags) == 0
    summary = summary_of(tmp_path / "run")
    found = summary["evaluation"]["model"]
    assert found["f1"] >= f1 and found["average_precision"] >= average_precision
    assert found["average_precision"] >= 0.95 * summary["evaluation"]["query"]["average_precision"]
    has_heavy_dislikers = name in ("firms", "travian", "wiki-warming")
    assert ["count as any others" in one for one in summary["warnings"]] == [
        True
    ] * has_heavy_dislikers


def test_the_default_foresees_negative_ratings_where_there_was_none(shared, tmp_path):
    assert without_disliked_pairs(shared / "data" / "bitcoin-otc-later", tmp_path, 0)["AP"] >= 0.005
