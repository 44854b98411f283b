"""Tell this machine's processes from those of others that share a folder with it."""

import os
import socket
import sys
import uuid
from pathlib import Path


def process_space() -> str:
    """Return a text that identifies this machine or container, within which process ids are unique.

    The host name is not enough, because containers can share one.
    """
    if sys.platform != "linux":
        return socket.gethostname()
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return f"{socket.gethostname()} {uuid.uuid4()}"
