"""What is refused before any Connect server is needed."""

import socket
import sys

import pytest

from nelp_spark import NelpError
from nelp_spark.engines.spark.connect.engine import ConnectEngine
from tests.running import ROOT, finish, nelp, start

CHECK = ("check", "--data", ROOT / "tests" / "formats" / "2" / "data")
WITHOUT_GRPC = """
import sys
sys.modules["grpc"] = None
__file__ = "job.py"  # PySpark 4.2 takes a program with no file for its own doctests, and exits.
from nelp_spark.cli import main
sys.exit(main())
"""


@pytest.fixture
def deaf_address():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"sc://127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize(
    ("variable", "value"), [("MASTER", "{}"), ("PYSPARK_SUBMIT_ARGS", "--master {} pyspark-shell")]
)
def test_a_connect_server_as_the_master_is_pointed_to_spark_remote(
    monkeypatch, capsys, deaf_address, variable, value
):
    monkeypatch.setenv(variable, value.format(deaf_address))
    assert nelp(*CHECK, engine="auto") == 2
    assert "SPARK_REMOTE=sc://HOST:PORT" in capsys.readouterr().err


def test_pyspark_3_is_refused(monkeypatch):
    monkeypatch.setattr("pyspark.__version__", "3.5.5")
    with pytest.raises(NelpError, match=r"needs PySpark 4\.0 or later, and this is 3\.5\.5"):
        ConnectEngine.on(None)


@pytest.mark.parametrize(
    ("program", "suffix", "message"),
    [
        (("-c", WITHOUT_GRPC), "", "pip install 'nelp-spark[connect]'"),
        pytest.param(("-m", "nelp_spark"), "", "does not answer", marks=pytest.mark.slow),
        pytest.param(("-m", "nelp_spark"), "/;hunter2", "form sc://HOST", marks=pytest.mark.slow),
    ],
    ids=["no gRPC", "no server", "bad address"],
)
def test_a_server_out_of_reach_gets_a_short_message(deaf_address, program, suffix, message):
    command = (sys.executable, *program, *CHECK, "--engine", "spark")
    status, output = finish(start(*command, SPARK_REMOTE=deaf_address + suffix))
    assert status and message in output, output
    assert "Traceback" not in output and "hunter2" not in output
