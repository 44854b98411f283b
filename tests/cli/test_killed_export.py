"""A single file is written as a hidden draft first, which a kill leaves behind."""

import os
import sys
import time

import pytest

from tests.running import nelp, read_until, start

# As `export` writes its file, but this stops halfway.
HALFWAY = """
import sys
import time
from nelp_spark.system.files import LocalLocation

def pieces():
    yield b"src,dst"
    print("halfway", flush=True)
    time.sleep(600)

LocalLocation(sys.argv[1]).replace_bytes(pieces())
"""


@pytest.fixture
def writer(tmp_path):
    process = start(sys.executable, "-c", HALFWAY, tmp_path / "monday.csv")
    read_until(process, "halfway")
    yield process
    process.kill()
    process.communicate()


def hidden_files(folder):
    return sorted(folder.glob(".*"))


def test_the_next_export_removes_the_draft_of_a_killed_one_and_no_other(writer, trained, tmp_path):
    [draft] = hidden_files(tmp_path)
    own = tmp_path / ".monday.csv.20240101"
    own.write_text("the owner's backup")
    os.utime(own, (0, 0))

    assert nelp("export", "--run", trained, "--out", tmp_path / "tuesday.csv") == 0
    assert hidden_files(tmp_path) == sorted([draft, own])

    writer.kill()
    writer.wait()
    assert nelp("export", "--run", trained, "--out", tmp_path / "wednesday.csv") == 0
    assert hidden_files(tmp_path) == [own]


def test_a_draft_from_another_machine_is_removed_after_a_day(trained, tmp_path):
    fresh = tmp_path / ".nelp-draft-00000000-4000000-0000000a"
    stale = tmp_path / ".nelp-draft-00000000-4000000-0000000b"
    for draft, hours in ((fresh, 23), (stale, 25)):
        draft.touch()
        written = time.time() - hours * 3600
        os.utime(draft, (written, written))
    assert nelp("export", "--run", trained, "--out", tmp_path / "flagged.csv") == 0
    assert hidden_files(tmp_path) == [fresh]
