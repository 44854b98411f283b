"""Name a file's draft after its writer, so that a later writer can tell if it was abandoned."""

import os
import re
import uuid
import zlib

import psutil

from nelp_spark.system.processes import process_space

# No single file takes this long to write. A writer on another machine cannot be asked.
SECONDS_UNTIL_ABANDONED = 24 * 3_600
DRAFT_NAME = re.compile(r"\.nelp-draft-(?P<machine>[0-9a-f]{8})-(?P<pid>[0-9]{1,9})-[0-9a-f]{8}")


def new_draft_name() -> str:
    """Return a hidden name that matches `DRAFT_NAME`, and that no other draft has."""
    return f".nelp-draft-{_this_machine()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"


def is_abandoned(name: re.Match[str], seconds_unchanged: float) -> bool:
    """Return whether the writer of the draft with this name will never finish it."""
    if seconds_unchanged > SECONDS_UNTIL_ABANDONED:
        return True
    return name["machine"] == _this_machine() and not psutil.pid_exists(int(name["pid"]))


def _this_machine() -> str:
    return f"{zlib.crc32(process_space().encode()):08x}"
