import re

import pandas as pd
import pytest

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.reading.combining import read_table
from nelp_spark.engines.spark.engine import SparkEngine
from nelp_spark.engines.spark.runtime.hadoop import HadoopLocation
from nelp_spark.inputs.settings import Input
from nelp_spark.system.progress import Progress
from nelp_spark.system.workspace import Limits
from tests.inputs.exports import TABLES, parquet
from tests.inputs.frames import texts


def pytest_generate_tests(metafunc):
    """Run a test on both engines. Spark is left to the slow suite, unless it asks for `spark`."""
    if "engine" in metafunc.fixturenames:
        quick = "spark" in metafunc.fixturenames
        on_spark = pytest.param("spark", marks=[] if quick else [pytest.mark.slow])
        metafunc.parametrize("engine", ["local", on_spark], indirect=True)


def _engine(name, request, folder):
    if name == "local":
        return LocalEngine(Limits(), Progress())
    spark = request.getfixturevalue("spark")
    return SparkEngine(Limits(), Progress(), spark, HadoopLocation.of(spark, str(folder)))


@pytest.fixture
def distributed(monkeypatch):
    """Have Spark's tasks read even the small files that its driver would parse."""
    monkeypatch.setattr("nelp_spark.engines.spark.scans.MOST_DRIVER_BYTES", -1)


@pytest.fixture
def engine(request, tmp_path_factory, distributed):
    return _engine(request.param, request, tmp_path_factory.mktemp("work"))


@pytest.fixture
def engines(request, tmp_path_factory):
    return [_engine(name, request, tmp_path_factory.mktemp("work")) for name in ("local", "spark")]


@pytest.fixture
def write(tmp_path):
    def run(file, content):
        path = tmp_path / file
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return run


@pytest.fixture
def export(write, tmp_path):
    """Write a site's files, with clean ones for the tables that they leave out."""

    def run(files):
        given = {re.split("[./]", name)[0] for name in files}
        clean = {
            f"{name}.parquet": parquet(frame) for name, frame in TABLES.items() if name not in given
        }
        for name, content in (clean | files).items():
            write(
                name, content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
            )
        return tmp_path

    return run


@pytest.fixture
def read(engine, write, tmp_path):
    """Write `content`, if any, to `file`, and read that as a table."""

    def run(file, content=None, table=None, skip=False, **options):
        if content is not None:
            write(file, content)
        table = table or file.partition(".")[0].partition("/")[0]
        settings = Input.model_validate({"skip_bad_rows": skip, table: options})
        source = file if file.startswith("table:") else str(tmp_path / file)
        return read_table(engine, source, table, settings)

    return run


@pytest.fixture
def rows(read):
    return lambda *arguments, **options: texts(read(*arguments, **options).frame)
