import os
import subprocess
import sys

import pytest

from nelp_spark import InputError, NelpError
from nelp_spark.results.runs import claim as claims
from nelp_spark.results.runs.claim import Claim
from nelp_spark.system.files import LocalLocation


@pytest.fixture
def new_claim(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "SECONDS_BETWEEN_BEATS", 0.02)
    monkeypatch.setattr(claims, "SECONDS_BETWEEN_LOOKS", 0.02)
    monkeypatch.setattr(claims.random, "uniform", lambda *_: 0)
    return lambda: Claim(LocalLocation(str(tmp_path)), LocalLocation("/run"))


def in_another_container(patch, claim):
    """Make a claim with this host's name, whose process id means nothing here."""
    patch.setattr(os, "readlink", lambda _: "pid:[1]")
    made = claim()
    ended = subprocess.Popen(["true"])
    ended.wait()
    made._owner["pid"] = ended.pid
    return made


@pytest.mark.skipif(sys.platform != "linux", reason="containers are Linux's")
def test_a_live_claim_from_a_container_with_the_same_host_name_holds(new_claim, monkeypatch):
    with monkeypatch.context() as patch:
        first = in_another_container(patch, new_claim)
    first.take()
    with pytest.raises(InputError, match="Another run is writing"):
        new_claim().take()
    first.confirm()
    first.release()


def test_a_lost_runs_claim_is_waited_out(new_claim, monkeypatch, caplog):
    monkeypatch.setattr(claims, "SECONDS_UNTIL_ABANDONED", 0.2)
    lost, second = new_claim(), new_claim()
    lost._owner["host"] = "elsewhere"
    lost.take()
    lost.stop()
    os.utime(str(lost._file), (2**32, 2**32))  # However slow this test is, the claim is fresh.

    def look(_):
        if "Waiting up to" in caplog.text:
            os.utime(str(lost._file), (0, 0))

    monkeypatch.setattr(claims.time, "sleep", look)
    second.take()
    assert caplog.text.count("for another run's claim on /run") == 1
    with pytest.raises(NelpError, match="taken over"):
        lost.confirm()
    second.release()
