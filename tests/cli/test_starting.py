"""What a new process does as it starts: compiling, Java, and the libraries' own warnings."""

import sys

import pytest

from tests.running import ROOT, assert_same_run, finish, nelp, start

STORED = ROOT / "tests" / "formats" / "3"
COUNT = """
import logging
import numpy as np
from nelp_spark.method import adjacency

logging.basicConfig()
logging.getLogger("nelp_spark").setLevel(logging.INFO)
for kind in (np.int64, np.int32):
    adjacency.count_by_user(np.zeros(1, np.int32), np.zeros(2, kind))
"""
LOAD_AND_SAVE = """
import sys
from nelp_spark import NeLPModel

NeLPModel.load(sys.argv[1]).save(sys.argv[2])
"""


def run_python(*arguments, **variables):
    status, output = finish(start(sys.executable, *arguments, cwd=ROOT, **variables))
    assert status == 0, output
    return output


@pytest.mark.slow
def test_only_a_first_run_says_that_it_compiles_and_it_says_so_once(tmp_path):
    outputs = [run_python("-c", COUNT, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert [output.count("Compiling") for output in outputs] == [1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_loops_give_the_same_run_without_compiling(preset, tmp_path):
    train = ("train", "--data", STORED / "data", "--preset", preset)
    assert nelp(*train, "--out", tmp_path / "compiled") == 0
    flags = ("--engine", "local", "--out", tmp_path / "plain")
    output = run_python("-m", "nelp_spark", *train, *flags, NUMBA_DISABLE_JIT="1")
    assert "Compiling" not in output
    assert "RuntimeWarning" not in output
    assert_same_run(tmp_path / "plain", tmp_path / "compiled")


@pytest.mark.slow
def test_a_local_model_is_loaded_and_saved_without_java(tmp_path):
    no_java = str(tmp_path / "no-java")
    run_python("-c", LOAD_AND_SAVE, STORED / "run", tmp_path / "model", JAVA_HOME=no_java)
    assert (tmp_path / "model" / "model.json").exists()


@pytest.mark.slow
def test_pysparks_warning_about_pandas_stays_out_of_the_log(tmp_path):
    flags = ("--engine", "spark", "--run", STORED / "run", "--out", tmp_path / "sheet.csv")
    output = run_python("-m", "nelp_spark", "review", *flags)
    assert "Using the spark engine" in output
    assert "pandas" not in output
