"""Hosts with their own addresses, names and disks, made of Linux namespaces by hosts.sh."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

from tests.running import environment, finish, read_until, start

SCRIPT = Path(__file__).with_name("hosts.sh")
PRIVATE = ("unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child")
TOOLS = ("unshare", "nsenter", "ip")


@dataclass
class Hosts:
    folder: Path
    first_process: int
    installed: list[Path]

    def disk(self, host):
        """Return the folder that this host sees as /tmp."""
        return self.folder / host / "tmp"

    def start(self, host, *command, **variables):
        own = {
            "INSTALLED": os.pathsep.join(map(str, self.installed)),
            "SPARK_LOCAL_IP": host,
            "TMPDIR": "/tmp",
        }
        run = ("bash", SCRIPT, "run", self.folder, host)
        return start(*self._inside(), *run, *command, **own, **variables)

    def serve(self, host, name, *command, **variables):
        """Start a server, and return the path of its log."""
        log = self.disk(host) / f"{name}.log"
        log.touch()
        in_background = f'"$@" >/tmp/{log.name} 2>&1 </dev/null &'
        status, output = finish(
            self.start(host, "bash", "-c", in_background, name, *command, **variables)
        )
        assert status == 0, output
        return log

    def cut_off(self, host):
        status, output = finish(start(*self._inside(), "ip", "link", "set", f"to-{host}", "down"))
        assert status == 0, output

    def _inside(self):
        return "nsenter", "--target", self.first_process, "--net", "--mount", "--pid"


def skip_without_namespaces():
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        pytest.skip(f"Several hosts need Linux with {' and '.join(missing)}")
    probe = "ip link add switch type bridge && ip link add one type veth peer name other"
    status, output = finish(start(*PRIVATE, "sh", "-c", probe))
    if status:
        pytest.skip(f"Namespaces cannot be made here, which takes root: {output.strip()}")


@contextmanager
def connected(folder, names, installed):
    """Yield hosts that reach only each other. All their processes end with the block."""
    for name in names:
        (folder / name / "tmp").mkdir(parents=True)
    network = subprocess.Popen(
        [*PRIVATE, "bash", SCRIPT, "network", folder, *names],
        env=environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    try:
        read_until(network, "The hosts are connected.")
        [first] = psutil.Process(network.pid).children()
        yield Hosts(folder, first.pid, installed)
    finally:
        finish(network, 60)
