"""What the tests do as a Connect client. PySpark cannot mix the two modes in one process."""

import os
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd
import psutil
import pytest
from pyspark import SparkContext
from pyspark.errors import AnalysisException, PythonException
from pyspark.sql import SparkSession

from nelp_spark import NeLP, NelpError, NeLPModel, Run
from nelp_spark.engines.reading.combining import read_table
from nelp_spark.engines.spark.runtime.session import partitions_for
from nelp_spark.engines.spark.starting import users_engine
from nelp_spark.inputs.settings import Input
from nelp_spark.system.workspace import Limits

# Each process finds its own current folder here, so the server does not see the client's files.
PRIVATE = Path("/proc/self/cwd")


def connect(server, home):
    os.chdir(home)
    os.environ.update(PATH="", JAVA_HOME=str(home))
    tempfile.tempdir = str(PRIVATE)
    SparkSession.builder.remote(server).getOrCreate()


def has_a_jvm():
    java = [child for child in psutil.Process().children(True) if child.name() == "java"]
    return bool(java or SparkContext._gateway or hasattr(SparkSession.active(), "sparkContext"))


def workers_have_the_package():
    def imports(batches):
        __import__("nelp_spark")
        return batches

    try:
        return bool(SparkSession.active().range(1).mapInArrow(imports, "id long").collect())
    except PythonException as error:
        assert "No module named 'nelp_spark'" in str(error)
        return False


def run_and_save(data, work_dir, out):
    """Give each input in another form. The edges are mapped, as those of a large graph are."""
    spark = SparkSession.active()
    before = spark.conf.getAll
    links = spark.read.parquet(str(data / "links.parquet"))
    spark.read.parquet(str(data / "posts.parquet")).createOrReplaceTempView("posts")
    opinions = pd.read_parquet(data / "opinions.parquet")
    nelp = NeLP({"limits": {"block_links": 1000}}, work_dir=str(work_dir))
    nelp.run(links, "table:posts", opinions).save(out)
    return spark.conf.getAll == before


def look_into(folder, engine, work_dir, truth, pair):
    run = Run.open(folder, engine=engine, work_dir=str(work_dir))
    top = run.with_cutoff(top=3).summary["predictions"]["flagged"]
    kind = type(run.predictions).__module__
    return kind, run.evaluate(truth), dict(run.explain(*pair)), top, run.to_scipy()[0].sum()


def signed_network(model, data, work_dir):
    """The model and two of the inputs are files that the server does not have."""
    NeLPModel.load(model).save("model")
    pd.read_parquet(data / "opinions.parquet").to_csv("opinions.csv", index=False)
    shutil.copy(data / "posts.parquet", "posts.parquet")
    paths = data / "links.parquet", PRIVATE / "posts.parquet", PRIVATE / "opinions.csv"
    graph = NeLPModel.load("model", work_dir=str(work_dir)).signed_network(*paths)
    with pytest.raises(NelpError) as refusal:
        graph.find("(a)-[e]->(b)")
    return graph.edges.toPandas(), str(refusal.value)


def fit(work_dir, links=None):
    pairs = pd.DataFrame({"src": [1, 2], "dst": [2, 3]})
    opinions = pd.DataFrame({"user": [1], "author": [3], "value": [-1]})
    NeLP(work_dir=work_dir).fit(pairs if links is None else links, None, opinions)


def fit_where_artifacts_are_refused(work_dir):
    refusal = AnalysisException("Artifacts are not supported.")
    with mock.patch.object(type(SparkSession.active()), "addArtifacts", side_effect=refusal):
        fit(work_dir)


def sizes_where_settings_are_hidden(work_dir):
    spark = SparkSession.active()
    get = spark.conf.get

    def refuse(_, name, *default):
        if "python" in name or "pyspark" in name:  # PySpark cannot do without its own.
            return get(name, *default)
        raise AnalysisException(f"[CONFIG_NOT_AVAILABLE] {name}")

    with mock.patch.multiple(type(spark.conf), get=refuse, set=refuse):
        engine = _working_in(work_dir)
        return engine.cores, engine.broadcast_rows, partitions_for(spark, 10)


def checkpoint_beside_another_default_file_system(work_dir):
    spark = SparkSession.active()
    spark.conf.set("fs.viewfs.mounttable.site.link./elsewhere", work_dir.as_uri())
    spark.conf.set("fs.defaultFS", "viewfs://site")
    stored = _working_in(work_dir).checkpoint("stage", spark.range(5), total="sum(id)")
    return stored.totals, stored.folder.address


def write_where_the_server_cannot(work_dir):
    engine, target = _working_in(work_dir), PRIVATE / "result.parquet"
    engine.write(engine.location(str(target)), engine.every_user(3))
    with pytest.raises(NelpError) as refusal:
        engine.open(engine.location(str(target)))
    return sorted(pd.read_parquet(target)["user"]), str(refusal.value)


def read_links(path, work_dir):
    return read_table(_working_in(work_dir), str(path), "links", Input()).rows


def _working_in(work_dir):
    engine = users_engine()
    return engine.working_in(engine.location(str(work_dir / "scratch")), Limits())
