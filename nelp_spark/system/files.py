"""The interface for a file path on any file system, and its implementation for the local disk."""

import glob
import os
import re
import shutil
import time
import uuid
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from stat import S_IRWXU, S_ISDIR, S_IWUSR

import psutil

from nelp_spark.errors import InputError, NelpError
from nelp_spark.system.processes import process_space

# No single file takes this long to write. A writer on another machine cannot be asked.
SECONDS_UNTIL_ABANDONED = 24 * 3_600
DRAFT_NAME = re.compile(r"\.nelp-draft-(?P<machine>[0-9a-f]{8})-(?P<pid>[0-9]{1,9})-[0-9a-f]{8}")


@dataclass(frozen=True)
class Entry:
    location: "Location"
    is_folder: bool
    size: int
    modified: float


class Location(ABC):
    """An absolute path. A failure to use it is a `NelpError` that names it."""

    uri: str
    """The path as text, with its scheme and no character escaped: `file:/data/my links.csv`."""

    def __str__(self) -> str:
        return self.uri.removeprefix("file:")

    @property
    def name(self) -> str:
        return self.uri.rpartition("/")[2]

    @property
    def is_local(self) -> bool:
        return self.uri.startswith("file:")

    @property
    def address(self) -> str:
        """The path as text, in the form to pass to Spark when it writes there."""
        return self.uri

    @property
    def literal(self) -> str:
        """The path as text for Spark to read, escaped so that brackets and stars are no glob."""
        return re.sub(r"([\\\[\]{}*?])", r"\\\1", self.address)

    def files(self) -> list[Entry]:
        """List the files below this folder, at any depth."""
        found = []
        for entry in self.children():
            found += entry.location.files() if entry.is_folder else [entry]
        return found

    def replace_bytes(self, content: bytes | Iterable[bytes]) -> None:
        """Write `content` to this file. If the writing fails, the file keeps its old content."""
        with self.replacing(content):
            pass

    @contextmanager
    def replacing(self, content: bytes | Iterable[bytes]) -> Iterator[None]:
        """Write `content` to a temporary file, which replaces this file after the `with` block.

        If the block raises an error, this file is left as it was.
        """
        self.parent.delete_abandoned_drafts()
        draft = self.parent / new_draft_name()
        try:
            draft.write_bytes(b"")
            if self.exists():
                draft.copy_access(self)
            draft.write_bytes(content)
            yield
            draft.move_over(self)
        except NelpError as error:
            raise NelpError(str(error).replace(str(draft), str(self), 1)) from None
        finally:
            draft.delete()

    def delete_abandoned_drafts(self) -> None:
        """Delete the temporary files that killed processes left in this folder.

        Any that this user may not delete are skipped.
        """
        try:
            names = self.child_names()
        except NelpError:  # The folder is yet to be made, or may be written and not listed.
            return
        for name in filter(None, map(DRAFT_NAME.fullmatch, names)):
            draft = self / name.string
            with suppress(NelpError):  # It is another user's, or its writer has just finished.
                if is_abandoned(name, time.time() - draft.entry().modified):
                    draft.delete()

    def child_names(self) -> list[str]:
        """List the names of what this folder holds."""
        return [entry.location.name for entry in self.children()]

    def move_over(self, target: "Location") -> None:
        """Move this file to `target`, in place of any file there."""
        target.delete()
        self.rename(target)

    @abstractmethod
    def copy_access(self, source: "Location") -> None:
        """Copy the permissions of `source` to this path, and its group too if this user may."""

    @abstractmethod
    def __truediv__(self, name: str) -> "Location": ...

    @property
    @abstractmethod
    def parent(self) -> "Location": ...

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def entry(self) -> Entry: ...

    @abstractmethod
    def children(self) -> list[Entry]:
        """Return the files and folders directly inside this folder, sorted by name."""

    @abstractmethod
    def matches(self) -> list[Entry]:
        """Return the files and folders that match this path as a glob, such as `links-*.csv`."""

    @abstractmethod
    def read_bytes(self, limit: int = 2**31 - 16, start: int = 0) -> bytes: ...

    @abstractmethod
    def write_bytes(self, content: bytes | Iterable[bytes]) -> None:
        """Create or replace this file, and any folders above it. Its content may come in pieces."""

    @abstractmethod
    def rename(self, target: "Location") -> None:
        """Move this to `target`, which must not exist. The folders above it are made."""

    @abstractmethod
    def delete(self) -> None:
        """Remove this file or folder, if it is there."""


def is_remote(text: str) -> bool:
    return bool(re.match(r"(?!file:)[A-Za-z][\w+.-]+:/", text))


class LocalLocation(Location):
    def __init__(self, text: str) -> None:
        if not text:
            raise InputError('"" is not a usable path.')
        if is_remote(text):
            raise InputError(f"{text} is not on the local disk. Pass --engine spark.")
        path = re.sub(r"^file:(//(localhost)?(?=/))?", "", os.path.expanduser(text))
        # On Windows, the URI of C:\data is file:/C:/data.
        is_drive = path.startswith("/") and Path(path[1:]).drive.endswith(":")
        self.path = Path(os.path.abspath(path[is_drive:]))
        self.uri = f"file:{'/' * self.path.drive.endswith(':')}{self}"

    def __str__(self) -> str:
        return self.path.as_posix()

    def __truediv__(self, name: str) -> "LocalLocation":
        return LocalLocation(f"{self.uri.rstrip('/')}/{name}")

    @property
    def parent(self) -> "LocalLocation":
        return LocalLocation(str(self.path.parent))

    def exists(self) -> bool:
        with self.doing("look at"):
            return self.path.exists()

    def entry(self) -> Entry:
        with self.doing("look at"):
            status = self.path.stat()
        return Entry(self, S_ISDIR(status.st_mode), status.st_size, status.st_mtime)

    def children(self) -> list[Entry]:
        with self.doing("list"):
            return _entries([str(child) for child in self.path.iterdir()])

    def child_names(self) -> list[str]:
        with self.doing("list"):  # Unlike `children`, this does not fail at a broken link.
            return os.listdir(self.path)

    def matches(self) -> list[Entry]:
        patterns = _without_braces(str(self).replace("[^", "[!"))
        return _entries([path for pattern in patterns for path in glob.glob(pattern)])

    def read_bytes(self, limit: int = 2**31 - 16, start: int = 0) -> bytes:
        with self.doing("read"), self.path.open("rb") as file:
            file.seek(start)
            return file.read(min(limit, self.path.stat().st_size))

    def write_bytes(self, content: bytes | Iterable[bytes]) -> None:
        with self.doing("write"):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("wb") as file:
                file.writelines([content] if isinstance(content, bytes) else content)

    @contextmanager
    def replacing(self, content: bytes | Iterable[bytes]) -> Iterator[None]:
        if self.path.exists() and not self.path.is_file():  # A pipe, or /dev/stdout.
            yield
            self.write_bytes(content)
        else:
            with Location.replacing(LocalLocation(os.path.realpath(self.path)), content):
                yield

    def move_over(self, target: Location) -> None:
        with self.doing("move"):
            self.path.replace(str(target))

    def copy_access(self, source: Location) -> None:
        with self.doing("set the mode of"):
            status = os.stat(str(source))
            with suppress(OSError, AttributeError):  # The user is no member, or this is Windows.
                os.chown(self.path, -1, status.st_gid)
            with suppress(PermissionError):  # Some mounts have one mode for all files.
                shutil.copystat(str(source), self.path)  # This takes access control lists along.
                self.path.chmod(status.st_mode | (S_IRWXU if self.path.is_dir() else S_IWUSR))
                self.path.touch()

    def rename(self, target: Location) -> None:
        if target.exists():
            raise NelpError(f"Cannot move {self} to {target}.")
        with self.doing("move"):
            Path(str(target)).parent.mkdir(parents=True, exist_ok=True)
            self.path.rename(str(target))

    def delete(self) -> None:
        with self.doing("delete"):
            if self.path.is_dir() and not self.path.is_symlink():
                shutil.rmtree(self.path)
            else:
                self.path.unlink(missing_ok=True)

    @contextmanager
    def doing(self, verb: str) -> Iterator[None]:
        """Turn an `OSError` in the `with` block into a `NelpError` that names this path.

        With the `verb` "read", the message is "Cannot read PATH: CAUSE".
        """
        try:
            yield
        except OSError as error:
            raise NelpError(f"Cannot {verb} {self}: {error.strerror or error}") from None


def _entries(paths: list[str]) -> list[Entry]:
    return [LocalLocation(path).entry() for path in sorted(set(paths))]


def _without_braces(pattern: str) -> list[str]:
    """Return a glob for each alternative in braces, which Python's globs do not support.

    For example, "x.{csv,tsv}" gives "x.csv" and "x.tsv".
    """
    braces = re.search(r"\{([^{}]*)\}", pattern)
    if braces is None:
        return [pattern]
    before = pattern[: braces.start()]
    after = pattern[braces.end() :]
    return [one for part in braces[1].split(",") for one in _without_braces(before + part + after)]


def new_draft_name() -> str:
    """Return a unique name for a draft: a hidden file that is moved into place once written.

    The name matches `DRAFT_NAME`, and records the machine and the process that write the file.
    """
    return f".nelp-draft-{_this_machine()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"


def is_abandoned(name: re.Match[str], seconds_unchanged: float) -> bool:
    """Return whether a temporary file was left by a process that will never finish it.

    That is so if it has not changed for a day, or if its process ran on this machine and is gone.
    `name` is the match of `DRAFT_NAME` on the file's name.
    """
    if seconds_unchanged > SECONDS_UNTIL_ABANDONED:
        return True
    return name["machine"] == _this_machine() and not psutil.pid_exists(int(name["pid"]))


def _this_machine() -> str:
    return f"{zlib.crc32(process_space().encode()):08x}"
