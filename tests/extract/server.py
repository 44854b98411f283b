"""A real PostgreSQL server on loopback, which asks for a password. A benchmark uses it too."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

PASSWORD = "s3cr@t/w%rd"
ENCODED = "s3cr%40t%2Fw%25rd"


@dataclass(frozen=True)
class Server:
    programs: Path
    port: int
    numbers = itertools.count()

    def url(self, database: str) -> str:
        return f"postgresql://owner:{ENCODED}@127.0.0.1:{self.port}/{database}"

    def run(self, database: str, script: str) -> str:
        command = [f"{self.programs}/psql", "-XqAt", "-v", "ON_ERROR_STOP=1", self.url(database)]
        done = subprocess.run(command, input=script, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def load(self, site: dict[str, str]) -> str:
        """Give a new database with these tables. Its time zone is not UTC."""
        name = f"site{next(self.numbers)}"
        script = f"CREATE DATABASE {name}; ALTER DATABASE {name} SET TimeZone = 'Asia/Tokyo';\n"
        script += f"\\connect {name}\nCREATE EXTENSION ltree;\n"
        self.run("postgres", script + _creating(site))
        return name

    def load_schema(self, database: str, site: dict[str, str]) -> str:
        """Give the URL of a new schema with these tables. It is far cheaper than a database."""
        name = f"site{next(self.numbers)}"
        script = f"CREATE SCHEMA {name}; SET search_path = {name}, public;\n"
        self.run(database, script + _creating(site))
        return f"{self.url(database)}?options=-csearch_path%3D{name}"


def _creating(site: dict[str, str]) -> str:
    script = ""
    for table, text in site.items():
        columns = text.partition("\n")[0]
        script += f"CREATE TABLE {table} ({columns});\n"
        script += f"COPY {table} FROM STDIN CSV HEADER;\n{text}\\.\n"
    return script


def installed_programs() -> Path | None:
    """Give the folder of the server's programs, which Debian keeps off the PATH."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")][0]
    return Path(found).resolve().parent if found else None


@contextmanager
def started_postgres(programs: Path) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # The server refuses to run as root, and another user cannot enter pytest's folders.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program: str, *arguments: str) -> None:
            command = [str(programs / program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        call(
            "initdb",
            "-N",
            "-Uowner",
            "-Ascram-sha-256",
            "--pwfile=password",
            "-EUTF8",
            "--no-locale",
        )
        call("pg_ctl", "start", "-l", "log", "-o", f"-F -h 127.0.0.1 -p {port} -k ''")
        try:
            yield Server(programs, port)
        finally:
            call("pg_ctl", "stop", "-m", "immediate")
