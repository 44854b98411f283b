import fcntl
import logging
import os
import pty
import re
import struct
import sys
import termios
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stderr, suppress
from types import SimpleNamespace

import pytest

from nelp_spark.results.runs.attempt import STAGES
from nelp_spark.system import progress
from nelp_spark.system.progress import Progress, log
from tests.running import ROOT, nelp, summary_of, wait_for

DATA = ROOT / "tests" / "formats" / "2" / "data"


class Busy(Progress):
    def tasks(self):
        return 3, 8


@contextmanager
def terminal(monkeypatch):
    """Point standard error at a pseudo-terminal, and yield the list of what that receives."""
    monkeypatch.setenv("TERM", "xterm")
    screen, device = pty.openpty()
    fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    received = bytearray()

    def read():
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                received.extend(chunk)

    with ThreadPoolExecutor() as pool, open(device, "w", encoding="utf-8") as stream:
        pool.submit(read)
        with redirect_stderr(stream):
            yield received
    os.close(screen)


def left_on_screen(output):
    lines = []
    for line in output.split("\n"):
        shown = ""
        for written in line.split("\r"):
            shown = written + shown[len(written) :]
        lines.append(shown.rstrip())
    return list(filter(None, lines))


def test_a_terminal_shows_a_bar_that_fills_and_leaves_only_the_log(monkeypatch, tmp_path):
    with terminal(monkeypatch) as received:
        assert nelp("train", "--data", DATA, "--out", tmp_path / "run") == 0
    output, stages = received.decode(), STAGES["train"]
    filled = [int(done) for done in re.findall(rf"\| (\d+)/{len(stages)} ", output)]
    assert filled == sorted(filled) and set(filled) == set(range(len(stages)))
    assert set(stages) <= set(summary_of(tmp_path / "run")["seconds"])
    lines = left_on_screen(output)
    assert len(lines) > len(stages)
    assert all(re.match(r"\[ *\d+ s\] [^|]*$", line) for line in lines)


def test_a_log_gets_plain_lines_while_a_stage_lasts(monkeypatch, caplog, capsys):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.01)
    with caplog.at_level(logging.INFO, log.name), Busy().stage("fitting"):
        wait_for(lambda: "  fitting: 3 of 8 tasks" in caplog.messages, 10)
    assert capsys.readouterr() == ("", "")


@pytest.fixture
def notebook(monkeypatch):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))


def test_a_notebook_shows_the_bar_with_the_engines_tasks(notebook, monkeypatch, capsys):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_FRAMES", 0.01)
    busy = Busy()
    busy.expect(["reading", "fitting"])
    with busy.stage("fitting"):
        wait_for(lambda: re.search(r"1/2 .* Fitting, 3 of 8 tasks", capsys.readouterr().out), 10)


def test_a_quiet_logger_hides_the_bar(notebook, caplog, capsys):
    with caplog.at_level(logging.WARNING, log.name), Busy().stage("fitting"):
        pass
    assert capsys.readouterr() == ("", "")
