"""No command replaces its own input, or another kind of result."""

import shutil

import pytest

from nelp_spark import InputError, Run, extract_tables
from tests.running import nelp

RECIPE = """
-- output: posts
SELECT post, author FROM posts;
-- output: opinions
SELECT "user", post, value FROM opinions;
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A `dump`, the `site` extracted from it, a `run` on that, its `model` and a sheet."""
    folder = tmp_path_factory.mktemp("overwriting")
    (folder / "dump").mkdir()
    (folder / "dump/posts.csv").write_text("post,author\n1,dee\n2,dee\n3,bo\n")
    (folder / "dump/opinions.csv").write_text("user,post,value\nann,1,-1\nbo,2,-1\nann,3,1\n")
    (folder / "recipe.sql").write_text(RECIPE)
    extract_tables(folder / "recipe.sql", folder / "dump", folder / "site")
    assert nelp("train", "--data", folder / "site", "--out", folder / "run") == 0
    Run.open(folder / "run", engine="local").model.save(folder / "model")
    assert nelp("review", "--run", folder / "run", "--out", folder / "sheet.csv") == 0
    return folder


@pytest.fixture
def home(made, tmp_path, monkeypatch):
    folder = shutil.copytree(made, tmp_path / "home")
    (folder / "alias").symlink_to("run")
    monkeypatch.chdir(folder)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train --data site --out site", "which this command reads"),
        ("train --data dump --out site", "site holds extracted tables"),
        ("train --data site --out model", "model holds a model"),
        ("train --data site --earlier run --out run", "which this command reads"),
        ("predict --data site --model alias/model.json --out run", "which this command reads"),
        ("predict --data site --model model --pairs run/pred* --out run", "this command reads"),
        ("features --data site --pairs site/posts.parquet --out run", "run holds a run"),
        ("export --run run --out run/predictions.parquet", "which this command reads"),
        ("export --run run --out site/opinions.parquet", "which holds extracted tables"),
        ("export --run run --out sheet.csv", "is a review sheet"),
        ("users --run run --out sheet.csv", "is a review sheet"),
        ("explain --run run --html sheet.csv ann dee", "is a review sheet"),
        ("explain --run run --html alias/report.html ann dee", "which holds a run"),
        ("review --run run --data dump --out dump/opinions.csv", "which this command reads"),
        ("review --run run --out run/tables/top_pairs.csv", "which holds a run"),
        ("extract --recipe recipe.sql --from dump --out run", "run holds a run"),
        ("extract --recipe recipe.sql --from site --out site", "which this command reads"),
    ],
)
def test_a_command_refuses_and_does_not_advise_overwriting(home, capsys, command, cause):
    before = contents(home)
    engine = None if command.startswith("extract") else "local"
    for flags in ([], ["--overwrite"]):
        assert nelp(*command.split(), *flags, engine=engine) == 2
        error = capsys.readouterr().err
        assert cause in error and "pass --overwrite" not in error.lower()
    assert contents(home) == before


def test_python_refuses_too(home):
    before = contents(home)
    run = Run.open("run", engine="local")
    with pytest.raises(InputError, match="holds extracted tables"):
        run.save("site", overwrite=True)
    with pytest.raises(InputError, match="holds a run"):
        run.model.save("run", overwrite=True)
    with pytest.raises(InputError, match="holds a run"):
        run.export("run/tables/top_pairs.csv", overwrite=True)
    with pytest.raises(InputError, match="holds a model"):
        extract_tables("recipe.sql", "dump", "model", overwrite=True)
    assert contents(home) == before


def test_a_result_still_replaces_its_own_kind_also_inside_the_data(home):
    for _ in range(2):
        assert nelp("train", "--data", "dump", "--out", "dump/run", "--overwrite") == 0
        assert nelp("export", "--run", "run", "--out", "run/flagged.csv", "--overwrite") == 0
    assert nelp("predict", "--data=dump", "--model=model", "--out=dump/run", "--overwrite") == 0
