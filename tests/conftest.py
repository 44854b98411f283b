import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from nelp_spark.engines.spark.runtime.hadoop import HadoopLocation
from nelp_spark.engines.spark.runtime.libraries import load_graphframes
from nelp_spark.engines.spark.runtime.progress import SparkProgress
from nelp_spark.engines.spark.runtime.session import fit_to_input, spark_session
from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace
from nelp_spark.study.simulation.folder import write_simulation
from nelp_spark.study.simulation.network import simulate_network
from nelp_spark.study.simulation.opinions import Behaviour
from nelp_spark.system.workspace import Limits
from tests.running import QUICK_JVM, nelp

NO_DATA = "NELP_SHARED does not name a folder with data/ and reference/"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    skipped = [one for one in reporter.stats.get("skipped", []) if NO_DATA not in str(one.longrepr)]
    if os.environ.get("NELP_NO_SKIPS") and skipped:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def spark():
    os.environ.setdefault("SPARK_SUBMIT_OPTS", QUICK_JVM)
    # Each of the tests' processes has a JVM, which would grow to a third of the machine's memory.
    os.environ.setdefault("SPARK_DRIVER_MEMORY", "4g")
    with spark_session() as session:
        load_graphframes(session)
        fit_to_input(session, 0)
        yield session


@pytest.fixture(scope="session")
def new_work(spark, tmp_path_factory):
    def create(**limits):
        folder = HadoopLocation.of(spark, str(tmp_path_factory.mktemp("work")))
        return SparkWorkspace(Limits(**limits), SparkProgress(spark), spark, folder)

    return create


@pytest.fixture
def work(new_work):
    return new_work()


@pytest.fixture(scope="session")
def shared():
    """The folder with the real data sets and the reference implementation."""
    if not os.environ.get("NELP_SHARED"):
        pytest.skip(NO_DATA)
    return Path(os.environ["NELP_SHARED"]).absolute()


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A simulated network that is just large enough for the default to learn from repeats."""
    folder = tmp_path_factory.mktemp("simulated")
    write_simulation(folder, simulate_network(500, seed=1), 1, Behaviour(likes_per_friend=3))
    return folder


@pytest.fixture(scope="session")
def trained(simulated, tmp_path_factory):
    """A run of `nelp train` on that network."""
    run = tmp_path_factory.mktemp("trained") / "run"
    truth = simulated / "truth.parquet"
    assert nelp("train", "--data", simulated, "--out", run, "--truth", truth) == 0
    return run


@pytest.fixture(scope="session")
def trained_on_spark(spark, simulated, tmp_path_factory):
    run = tmp_path_factory.mktemp("trained-on-spark") / "run"
    flags = ("--out", run, "--truth", simulated / "truth.parquet")
    assert nelp("train", "--data", simulated, *flags, engine="spark") == 0
    return run


def engine_named(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture(params=["local", "spark"])
def engine(request):
    """The name of each engine."""
    return engine_named(request)


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.slow)])
def either_engine(request):
    """The same, for a test that only `make test-all` has the time to run on Spark."""
    return engine_named(request)


@pytest.fixture
def tables(simulated):
    names = ("links", "posts", "opinions", "truth")
    return {name: pd.read_parquet(simulated / f"{name}.parquet") for name in names}
