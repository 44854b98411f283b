"""Tell this machine's processes from those of others that share a folder with it."""

import os
import socket
import sys
import uuid
from pathlib import Path


def process_space() -> str:
    """Name the place in which a process id means one process. Containers can share a host name."""
    if sys.platform != "linux":
        return socket.gethostname()
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return f"{socket.gethostname()} {uuid.uuid4()}"
