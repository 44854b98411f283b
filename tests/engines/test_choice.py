"""Which engine a command gets, and what the local one can do without. Each is a real process."""

import shutil
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from nelp_spark import InputError
from nelp_spark.engines.choice import choose_engine
from tests.running import ROOT, finish, nelp, scores_of, start, summary_of

WITHOUT_SPARK = """
import sys
from nelp_spark.cli import main
status = main()
sys.exit(status or bool({"pyspark", "py4j", "graphframes"} & set(sys.modules)))
"""
CAPPED = """
import resource, sys
from nelp_spark.cli import main
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
sys.exit(main())
"""


@pytest.fixture
def choose(monkeypatch, simulated):
    monkeypatch.setattr("nelp_spark.engines.choice._in_a_session", lambda: False)

    def run(*paths, wanted="auto"):
        return choose_engine(wanted, paths, lambda _: {"links": str(simulated / "links.parquet")})

    return run


def test_small_local_data_runs_locally_with_no_java_and_no_spark(simulated, trained, tmp_path):
    flags = ("--data", simulated, "--out", tmp_path / "run")
    command = (sys.executable, "-c", WITHOUT_SPARK, "train", *flags)
    status, output = finish(
        start(*command, PATH="", JAVA_HOME=str(tmp_path), NELP_CLASS_CACHE="off")
    )
    assert status == 0 and "Using the local engine: the data needs about" in output, output
    assert "GB are free" in summary_of(tmp_path / "run")["engine"]["reason"]
    pd.testing.assert_frame_equal(scores_of(tmp_path / "run"), scores_of(trained), check_exact=True)


@pytest.mark.parametrize(
    ("variable", "value", "reason"),
    [
        ("PYSPARK_GATEWAY_PORT", "1", "spark-submit"),
        ("MASTER", "local[3]", "master"),
        ("PYSPARK_SUBMIT_ARGS", "--master local[3] pyspark-shell", "master"),
        ("SPARK_CONF_DIR", None, "master"),
        ("HADOOP_CONF_DIR", None, "default file system"),
    ],
)
def test_a_sign_of_spark_in_the_environment_chooses_it(
    choose, monkeypatch, tmp_path, variable, value, reason
):
    (tmp_path / "spark-defaults.conf").write_text("spark.master local[3]\n")
    (tmp_path / "core-site.xml").write_text("<name>fs.defaultFS</name>\n<value>hdfs://a</value>")
    assert choose().name == "local"
    monkeypatch.setenv(variable, value or str(tmp_path))
    assert choose().name == "spark" and reason in choose().reason
    assert choose(wanted="local").name == "local"


@pytest.mark.parametrize("path", ["table:follows", "s3a://bucket/links", "hdfs:///links"])
def test_catalog_tables_and_remote_paths_need_spark(choose, path):
    assert choose("file:/links", "a:b.csv").name == "local"
    assert choose(path).name == "spark"
    with pytest.raises(InputError, match="--engine spark"):
        choose(path, wanted="local")


def test_a_running_session_is_used(spark):
    assert choose_engine("auto", [], dict).reason == "a Spark session is running"


def test_data_that_may_not_fit_goes_to_spark(choose, monkeypatch):
    monkeypatch.setattr("nelp_spark.engines.choice.free_bytes", lambda: 500 << 20)
    assert choose().name == "spark"


@pytest.mark.slow
def test_too_many_candidates_move_a_job_to_spark_unless_it_must_be_local(
    spark, choose, simulated, trained, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("nelp_spark.method.batches.USERS_PER_BATCH", 10)
    monkeypatch.setattr("nelp_spark.engines.local.engine.COPIES", 10**12)
    flags = ("train", "--data", simulated, "--out", tmp_path / "run")
    assert nelp(*flags) == 2 and "The pairs of" in capsys.readouterr().err
    assert nelp(*flags, engine="auto") == 0
    assert summary_of(tmp_path / "run")["engine"]["name"] == "spark"


@pytest.mark.slow
def test_under_a_memory_cap_large_data_is_refused_before_it_is_read(simulated, tmp_path):
    rows = pa.table(dict.fromkeys(["user", "post", "value"], np.ones(1_000_000, np.int8)))
    with pq.ParquetWriter(tmp_path / "opinions.parquet", rows.schema) as writer:
        for _ in range(60):
            writer.write_table(rows)
    flags = ("--data", simulated, "--engine", "local", "--out", tmp_path / "run")
    large = ("--opinions", tmp_path / "opinions.parquet")
    status, output = finish(start(sys.executable, "-c", CAPPED, "train", *flags, *large))
    assert status == 2 and "--engine spark" in output and "Reading" not in output, output
    status, output = finish(start(sys.executable, "-c", CAPPED, "train", *flags))
    assert status == 0, output


@pytest.mark.slow
def test_it_runs_where_compiled_code_cannot_be_cached(simulated, tmp_path):
    package = tmp_path / "nelp_spark"
    shutil.copytree(ROOT / "nelp_spark", package, ignore=shutil.ignore_patterns("__pycache__"))
    # Even root cannot make a folder where there is a file.
    for folder in ("method", "method/candidates", "engines/local"):
        blocked = package / folder / "__pycache__"
        blocked.touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    command = (sys.executable, "-m", "nelp_spark", "check", "--data", simulated)
    status, output = finish(start(*command, cwd=tmp_path, **nowhere))
    assert status == 0 and "After cleaning" in output, output
    assert not list(tmp_path.rglob("*.nbi"))
