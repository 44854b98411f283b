"""A path on any file system that Hadoop knows."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from py4j.java_gateway import JavaObject, JVMView
from py4j.protocol import Py4JJavaError
from pyspark.errors.exceptions.captured import CapturedException, IllegalArgumentException
from pyspark.sql import SparkSession

from nelp_spark.engines.spark.runtime.private import java_exception, jvm_of, session_state
from nelp_spark.errors import InputError, NelpError
from nelp_spark.system.files import Entry, LocalLocation, Location, is_remote


class HadoopLocation(Location):
    def __init__(self, jvm: JVMView, system: JavaObject, path: JavaObject) -> None:
        self._jvm = jvm
        self._system = system
        self._path = path
        self.uri = path.toString()

    @classmethod
    def of(cls, spark: SparkSession, text: str) -> "HadoopLocation":
        jvm = jvm_of(spark)
        text = os.path.expanduser(text)
        try:
            # Hadoop would take all before the colon in "links-10:30.csv" for a scheme.
            relative = ":" in text.partition("/")[0] and not is_remote(text) and text[:5] != "file:"
            # And it would take "s3a://bucket" for the user's home folder in that bucket.
            root = "/" if re.fullmatch(r"[\w+.-]+://[^/]+", text) else ""
            path = jvm.org.apache.hadoop.fs.Path(f"./{text}" if relative else text + root)
            system = path.getFileSystem(session_state(spark).newHadoopConf())
            if system.getUri().getScheme() == "file":
                # Hadoop's checksum files would make a file unreadable once someone has edited it.
                system = system.getRawFileSystem()
                if not path.isAbsolute():  # The JVM's current folder does not follow Python's.
                    current = jvm.org.apache.hadoop.fs.Path(LocalLocation(os.curdir).uri)
                    path = path.makeQualified(system.getUri(), current)
            return cls(jvm, system, system.makeQualified(path))
        except (Py4JJavaError, CapturedException) as error:
            raise InputError(f'"{text}" is not a usable path: {java_cause(error)}') from None

    def __truediv__(self, name: str) -> "HadoopLocation":
        # A root ends in a slash, and after two of them the name would be a host's.
        return self._at(self._jvm.org.apache.hadoop.fs.Path(f"{self.uri.rstrip('/')}/{name}"))

    @property
    def parent(self) -> "HadoopLocation":
        return self._at(self._path.getParent() or self._path)

    def exists(self) -> bool:
        with self._doing("look at"):
            return bool(self._system.exists(self._path))

    def entry(self) -> Entry:
        with self._doing("look at"):
            return self._entry(self._system.getFileStatus(self._path))

    def children(self) -> list[Entry]:
        with self._doing("list"):
            entries = map(self._entry, self._system.listStatus(self._path))
            return sorted(entries, key=lambda entry: entry.location.uri)

    def matches(self) -> list[Entry]:
        with self._doing("list"), suppress(IllegalArgumentException):
            return [self._entry(status) for status in self._system.globStatus(self._path) or []]
        # Hadoop's own expansion fails at any name with a colon.
        above = [self.parent.entry()] if self.parent.exists() else self.parent.matches()
        pattern = self._jvm.org.apache.hadoop.fs.GlobPattern(self.name)
        below = (child for entry in above if entry.is_folder for child in entry.location.children())
        return [child for child in below if pattern.matches(child.location.name)]

    def read_bytes(self, limit: int = 2**31 - 16, start: int = 0) -> bytes:
        with self._doing("read"):
            size = min(limit, self._system.getFileStatus(self._path).getLen() - start)
            stream = self._system.open(self._path)
            try:
                stream.seek(start)
                return bytes(self._jvm.org.apache.commons.io.IOUtils.toByteArray(stream, size))
            finally:
                stream.close()

    def write_bytes(self, content: bytes | Iterable[bytes]) -> None:
        with self._doing("write"):
            stream = self._system.create(self._path, True)
            try:
                for piece in [content] if isinstance(content, bytes) else content:
                    stream.write(piece)
            finally:
                stream.close()

    @contextmanager
    def replacing(self, content: bytes | Iterable[bytes]) -> Iterator[None]:
        replacing = LocalLocation(self.uri).replacing if self.is_local else super().replacing
        with replacing(content):
            yield

    def copy_access(self, source: Location) -> None:
        if self.is_local:  # Hadoop knows nothing of the setgid bit.
            LocalLocation(self.uri).copy_access(source)
            return
        with self._doing("set the mode of"):
            status = self._system.getFileStatus(self._to(source))
            self._system.setPermission(self._path, status.getPermission())
        with suppress(Py4JJavaError, CapturedException):  # The user is no member of that group.
            self._system.setOwner(self._path, None, status.getGroup())

    def rename(self, target: Location) -> None:
        # Hadoop would move this inside a folder that is already there.
        with self._doing("move"):
            self._system.mkdirs(self._to(target.parent))
            if target.exists() or not self._system.rename(self._path, self._to(target)):
                raise NelpError(f"Cannot move {self} to {target}.")

    @property
    def url(self) -> str:
        """The path with signs such as a space escaped, as Java's `URI` requires."""
        return str(self._path.toUri().toString())

    def copy_to_local(self, path: Path) -> None:
        with self._doing("copy"):
            target = self._jvm.org.apache.hadoop.fs.Path(f"file:{path}")
            self._system.copyToLocalFile(False, self._path, target, True)

    def delete(self) -> None:
        with self._doing("delete"):
            if not self._system.delete(self._path, True) and self.exists():
                raise NelpError(f"Cannot delete {self}.")

    def _to(self, target: Location) -> JavaObject:
        return self._jvm.org.apache.hadoop.fs.Path(target.uri)

    def _at(self, path: JavaObject) -> "HadoopLocation":
        return HadoopLocation(self._jvm, self._system, path)

    def _entry(self, status: JavaObject) -> Entry:
        modified = status.getModificationTime() / 1000
        return Entry(self._at(status.getPath()), status.isDirectory(), status.getLen(), modified)

    @contextmanager
    def _doing(self, verb: str) -> Iterator[None]:
        try:
            yield
        except Py4JJavaError as error:
            raise NelpError(f"Cannot {verb} {self}: {java_cause(error)}") from None


def java_cause(error: BaseException) -> str:
    """Return the first line of the innermost cause of a failure in the JVM."""
    cause = java_exception(error)
    while cause is not None and cause.getCause() is not None:
        cause = cause.getCause()
    text = str(error) if cause is None else cause.getMessage() or cause.toString()
    return text.strip().partition("\n")[0][:400]
