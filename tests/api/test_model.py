import logging

import pandas as pd
import pytest

from nelp_spark import InputError, NeLP, NeLPModel
from tests.running import ROOT, pairs_in, scores_of


@pytest.mark.slow
def test_what_the_data_could_not_support_is_shown_without_any_set_up(spark, caplog):
    model = NeLPModel.load(str(ROOT / "tests" / "formats" / "1" / "run"))
    assert "flags every disliked pair" in model.notes[0]
    links = pd.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 4]})
    model = NeLP().fit(links, None, pd.DataFrame({"user": [1, 4], "author": [3, 2], "value": -1}))
    shown = [record.message for record in caplog.records if record.levelno >= logging.WARNING]
    assert model.notes and all(f"Note: {note}" in shown for note in model.notes)


def test_bad_settings_and_tables_are_input_errors(spark):
    with pytest.raises(InputError, match=r'Did you mean "fit\.cb"'):
        NeLP({"fit": {"cbb": 1}})
    links = pd.DataFrame({"src": pd.array([2**62 + 1, None], "Int64"), "dst": [1, 2]})
    with pytest.raises(InputError, match="links: src is missing"):
        NeLP().fit(links, None, links)
    with pytest.raises(InputError, match="not list"):
        NeLP().fit([], None, links)


def test_a_local_model_is_fitted_saved_and_applied_as_the_commands_do(trained, tables, tmp_path):
    network = [tables[name] for name in ("links", "posts", "opinions")]
    NeLP(engine="local").fit(*network).save(tmp_path / "model")
    model = NeLPModel.load(tmp_path / "model", engine="local")
    model.predict(*network).to_parquet(tmp_path / "found.parquet")
    found = pairs_in(tmp_path / "found.parquet")[["score", "is_negative"]]
    pd.testing.assert_frame_equal(found, scores_of(trained), check_exact=True)


def test_an_engine_that_cannot_serve_is_refused(spark, tables):
    with pytest.raises(InputError, match='choose "auto", "local" or "spark"'):
        NeLP(engine="duckdb")
    with pytest.raises(InputError, match="opinions is a Spark table"):
        NeLP(engine="local").run(tables["links"], None, spark.range(1))


def test_auto_is_local_for_small_tables_and_local_refuses_large_ones(tables, monkeypatch):
    monkeypatch.setattr("nelp_spark.engines.choice._in_a_session", lambda: False)
    links, known = tables["links"], tables["truth"]
    run = NeLP(engine="auto").run(links[:500], known_negatives=known[:50])
    assert run.summary["engine"]["name"] == "local"
    monkeypatch.setattr("nelp_spark.engines.local.capacity.BYTES_PER_ROW", {"links": 10**12})
    with pytest.raises(InputError, match="This data would take about"):
        NeLP(engine="local").run(links, known_negatives=known)
