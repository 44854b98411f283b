"""Open a file's bytes, whatever its file system and its compression."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import IO, Any, TypeVar, cast

from nelp_spark.errors import InputError, NelpError
from nelp_spark.system.files import Entry

COMPRESSIONS = {
    b"\x1f\x8b": "gz",
    **{b"BZh%d1AY&SY" % level: "bz2" for level in range(1, 10)},
    **{b"BZh%d\x17rE8P\x90" % level: "bz2" for level in range(1, 10)},  # An empty first stream.
    b"\xfd7zXZ\0": "xz",
    b"\x28\xb5\x2f\xfd": "zst",
    b"\x50\x2a\x4d\x18": "zst",
}
BYTES_UNPACKED_AT_ONCE = 1 << 18
REQUESTS_AT_ONCE = 16
FILES_READ_AHEAD = 128
T = TypeVar("T")


def for_each_file(look: Callable[[Entry], T], entries: Sequence[Entry]) -> Iterator[T]:
    """Yield `look(entry)` in order. Remote files are mostly a wait, so many are read at once."""
    if len(entries) < 2 or entries[0].location.is_local:
        yield from map(look, entries)
        return
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        for start in range(0, len(entries), FILES_READ_AHEAD):
            yield from pool.map(look, entries[start : start + FILES_READ_AHEAD])


def open_file(entry: Entry) -> IO[bytes]:
    if not entry.location.is_local:
        return io.BufferedReader(_RemoteFile(entry), 1 << 16)
    try:
        return open(str(entry.location), "rb")
    except OSError as error:
        raise NelpError(f"Cannot read {entry.location}: {error.strerror}") from None


def compression_of(file: IO[bytes]) -> str | None:
    start = file.read(10)
    file.seek(0)
    return next((name for mark, name in COMPRESSIONS.items() if start.startswith(mark)), None)


@contextmanager
def decompressed(file: IO[bytes], label: str) -> Iterator[IO[bytes]]:
    """Yield the file's content. Damage that is met while reading it is an `InputError`."""
    if (compression := compression_of(file)) is None:
        yield file
        return
    try:
        if compression == "gz":
            yield cast(IO[bytes], gzip.open(file))  # noqa: SIM115
        else:
            yield io.BufferedReader(_ChunkFile(_unpack_streams(file, compression)))
    except (zlib.error, lzma.LZMAError, OSError, EOFError) as error:
        raise InputError(f"{label}: the compressed file is damaged: {error}.") from None


def _unpack_streams(file: IO[bytes], compression: str) -> Iterator[bytes]:
    """Yield the content of each stream in the file. Only zeros may lie between or after them.

    The libraries' own readers take padding, a damaged later stream or a cut one for the end.
    """
    start_stream, data = _decompressors(compression), b""
    while data := data or file.read(1 << 13):
        if not (data := data.lstrip(b"\0")):
            continue
        stream = start_stream()
        while not stream.eof:
            if getattr(stream, "needs_input", True) and not (data := data or file.read(1 << 13)):
                raise EOFError("it is truncated")
            yield _unpack(stream, data)
            data = b""
        data = stream.unused_data


def _decompressors(compression: str) -> Callable[[], Any]:
    """Return a function that makes a decompressor for one stream."""
    if compression != "zst":
        return bz2.BZ2Decompressor if compression == "bz2" else lzma.LZMADecompressor
    import zstandard

    # Public dumps are often written with --long=31.
    return zstandard.ZstdDecompressor(max_window_size=2**31).decompressobj


def _unpack(stream: Any, data: bytes) -> bytes:
    if isinstance(stream, bz2.BZ2Decompressor | lzma.LZMADecompressor):
        return stream.decompress(data, BYTES_UNPACKED_AT_ONCE)
    import zstandard

    try:
        return cast(bytes, stream.decompress(data))
    except zstandard.ZstdError as error:
        raise OSError(str(error)) from None


class _ChunkFile(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(filter(None, self._chunks), b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


class _RemoteFile(io.RawIOBase):
    def __init__(self, entry: Entry) -> None:
        self._entry, self._at = entry, 0
        self._start = b""  # A text's start is read twice: for its kind, and for its header.

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._entry.size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        if self._at >= self._entry.size:
            return 0
        data = self._start[self._at : self._at + len(buffer)]
        data = data or self._entry.location.read_bytes(len(buffer), start=self._at)
        self._start = data if self._at == 0 else self._start
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)
