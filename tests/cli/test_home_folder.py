"""A path may start with ~ where no shell has expanded it, as in Python or after `--out=`."""

import pytest

from nelp_spark import InputError, Run, extract_tables
from tests.running import nelp


@pytest.fixture
def home(tmp_path, monkeypatch):
    """The home folder. Nothing may appear in the current one."""
    for name in ("home", "current"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "current")
    yield tmp_path / "home"
    assert list((tmp_path / "current").iterdir()) == []


def test_a_command_reads_and_writes_there(either_engine, trained, home):
    (home / "run").symlink_to(trained)
    assert nelp("export", "--run=~/run", "--out=~/flagged.csv", engine=either_engine) == 0
    assert (home / "flagged.csv").read_text().startswith("src,dst,score")


def test_a_run_is_saved_there(trained, home):
    Run.open(trained, engine="local").save("~/runs/monday")
    assert (home / "runs" / "monday" / "model.json").exists()


def test_settings_are_read_from_there(simulated, home, capsys):
    (home / "nelp.toml").write_text("[fit]\nsampels = 9\n")
    assert nelp("check", "--data", simulated, "--config=~/nelp.toml") == 2
    assert 'there is no setting "fit.sampels"' in capsys.readouterr().err


def test_a_recipe_and_an_export_are_read_from_there(home):
    (home / "own.sql").write_text("-- output: links\nSELECT a AS src, b AS dst FROM follows;")
    (home / "export").mkdir()
    (home / "export" / "follows.csv").write_text("a,b\n1,2\n")
    assert extract_tables("~/own.sql", "~/export", "~/site") == {"links": 1}
    assert (home / "site" / "links.parquet").exists()

    (home / "again.sql").write_text("-- output: known_negatives\nSELECT src, dst FROM links;")
    with pytest.raises(InputError):
        extract_tables("~/again.sql", "~/site", "~/site", overwrite=True)
    assert (home / "site" / "links.parquet").exists()


def test_a_tilde_that_names_nobody_is_part_of_the_name(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert nelp("export", "--run", trained, "--out=~flagged.csv") == 0
    assert (tmp_path / "~flagged.csv").exists()
