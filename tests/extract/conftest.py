import pytest

from nelp_spark import extract_tables
from tests.extract.server import installed_programs, started_postgres
from tests.extract.sites import export, written


@pytest.fixture(scope="session")
def postgres():
    if not (programs := installed_programs()):
        pytest.skip("PostgreSQL's server is not installed")
    with started_postgres(programs) as server:
        yield server


@pytest.fixture(scope="session")
def empty_database(postgres):
    return postgres.load({})


@pytest.fixture
def extracted(tmp_path):
    """Give the rows that a recipe makes of a source. The recipe is a name, or its own text."""

    def run(recipe, source):
        if " " in recipe:
            (tmp_path / "own.sql").write_text(recipe)
            recipe = tmp_path / "own.sql"
        counts = extract_tables(recipe, source, tmp_path / "out", overwrite=True)
        tables = written(tmp_path / "out")
        assert counts == {name: len(rows) for name, rows in tables.items()}
        return tables

    return run


@pytest.fixture(params=["folder", "postgres"])
def stored(request, tmp_path):
    """Put a site's tables in each kind of source."""
    if request.param == "folder":
        return lambda site: export(tmp_path / "export", site)
    server = request.getfixturevalue("postgres")
    database = request.getfixturevalue("empty_database")
    return lambda site: server.load_schema(database, site)
