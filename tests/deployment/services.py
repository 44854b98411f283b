"""Clients for the services that the tests start on loopback."""

import getpass
import json
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import psutil


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def kill_tree(pid):
    for victim in [psutil.Process(pid), *psutil.Process(pid).children(True)]:
        with suppress(psutil.NoSuchProcess):
            victim.kill()


def kill_with_children(process):
    kill_tree(process.pid)
    process.communicate()


def command_of(process):
    try:
        return process.cmdline()
    except psutil.NoSuchProcess:
        return []


def call(url, method="GET", content=None, **headers):
    request = Request(url, content, {"Content-Type": "application/octet-stream"} | headers)
    request.method = method
    with build_opener(ProxyHandler({})).open(request, timeout=120) as response:
        return response.read()


@dataclass
class Hadoop:
    folder: Path
    address: str
    process: psutil.Process

    def read(self, path):
        return call(self._url(path, "OPEN"))

    def write(self, path, content):
        answer = call(self._url(path, "CREATE&overwrite=true&noredirect=true"), "PUT")
        call(json.loads(answer)["Location"], "PUT", content)

    def names(self, path):
        listing = json.loads(call(self._url(path, "LISTSTATUS")))
        return [status["pathSuffix"] for status in listing["FileStatuses"]["FileStatus"]]

    def download(self, run, folder):
        """Copy a run to the local disk."""
        for name in json.loads(self.read(f"{run}/_SUCCESS"))["files"]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(self.read(f"{run}/{name}"))
        return folder

    def output_of_attempt(self, application, attempt):
        """Return what that attempt's driver has printed so far."""
        container = f"{application.replace('application', 'container')}_{attempt:02}_000001"
        logs = self.folder.glob(
            f"target/test/data/yarn/*/*logDir*/{application}/{container}/stdout"
        )
        return "".join(log.read_text() for log in logs)

    def _url(self, path, operation):
        user = getpass.getuser()
        return f"http://{self.address}/webhdfs/v1{path}?user.name={user}&op={operation}"


@dataclass
class S3:
    endpoint: str

    def put(self, path, content=b""):
        self._call(path, "PUT", content)

    def keys(self, bucket):
        return re.findall("<Key>(.*?)</Key>", self._call(bucket).decode())

    def get(self, path):
        return self._call(path)

    def _call(self, path, *request):
        # moto checks no signature, but takes a request without one for a stranger's.
        login = "AWS4-HMAC-SHA256 Credential=test/20250101/us-east-1/s3/aws4_request, Signature=0"
        return call(f"{self.endpoint}/{path}", *request, Authorization=login)
