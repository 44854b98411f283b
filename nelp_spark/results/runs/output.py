"""An output folder that appears whole or not at all.

Everything is written beside it, in `.NAME.work`, and moved into place at the end. A mount point
holds that work folder itself. A move can be cut short where it goes file by file, as it does there
and on S3. So each folder has a marker, the file `_SUCCESS`, which lists all its files. A folder is
complete if it has them all, and the next run undoes a move that was cut short.
"""

import ctypes
import hashlib
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypedDict

import psutil

from nelp_spark.errors import InputError
from nelp_spark.results.runs.claim import Claim
from nelp_spark.results.runs.replacing import kind_of, refuse_other_kind
from nelp_spark.system.files import Location
from nelp_spark.system.redaction import without_secrets
from nelp_spark.system.section import parse_nested
from nelp_spark.system.workspace import Workspace

MARKER = "_SUCCESS"
FORMAT = "nelp-run"
FORMAT_VERSION = 4
INNER_WORK = ".nelp.work"
NOT_CONTENT = (INNER_WORK, "lost+found")
ARRAYS = ".arrays"
"""The folder in which a scorer keeps what it builds from a run. It is deleted with the run."""


class _Marker(TypedDict, total=False):
    """What is read from a folder's `_SUCCESS` file."""

    format_version: int | None
    files: list[str]


@dataclass(frozen=True)
class Output:
    """The folders of a result that is being written."""

    target: Location
    """Where the result will be, once it is complete."""
    draft: Location
    """Where its files are written until then."""
    scratch: Location
    """Scratch space that is kept after a failure, so that the next try can resume."""
    temporary: Location
    """Scratch space for this try alone."""

    def write_text(self, name: str, text: str) -> None:
        (self.draft / name).write_bytes(text.encode())

    def write_files(self, texts: Mapping[str, str]) -> None:
        for name, text in texts.items():
            self.write_text(name, text)

    def write_json(self, name: str, content: object) -> None:
        self.write_text(
            name, json.dumps(without_secrets(content), indent=2, allow_nan=False) + "\n"
        )


@contextmanager
def atomic_output(
    files: Workspace,
    path: str,
    overwrite: bool,
    work_dir: Location | None = None,
    kind: str | None = None,
) -> Iterator[Output]:
    """Yield an output to fill, and move it to `path` if the block ends without an error.

    Scratch tables go beside `path`, or below `work_dir`. If the `kind` of the new result is given,
    such as "a run", it replaces only an earlier result of that kind.
    """
    target = _resolved(files, path)
    work = _work_folder(target)
    _check_replaceable(target, overwrite, kind)
    claim = Claim(work, target)
    claim.take()
    this_try = f"tries/{uuid.uuid4().hex}"
    scratch = work
    if work_dir is not None:
        scratch = work_dir / f"nelp-{hashlib.sha256(target.uri.encode()).hexdigest()[:16]}"
    draft = work / this_try / "draft"
    temporary = scratch / this_try / "temporary"
    output = Output(target, draft, scratch / "stages", temporary)

    def delete(name: str | None = None) -> None:
        for folder in (scratch, work):
            (folder / name if name else folder).delete()

    try:
        _undo_broken_move(target)
        _check_replaceable(target, overwrite, kind)
        delete("tries")
        if target.exists():  # The drafts are as private as the result.
            work.copy_access(target)
        yield output
        _write_marker(output)
        claim.confirm()
        _check_replaceable(target, overwrite, kind)
        with files.progress.delivering(target):
            _put_in_place(output.draft, target)
    except BaseException as error:
        with suppress(Exception):  # The JVM may be gone; the first error is the one to report.
            claim.confirm()
            _undo_broken_move(target)
            delete("tries")
            nothing_to_resume = isinstance(error, InputError) or not output.scratch.exists()
            claim.release()
            if nothing_to_resume:
                delete()
        raise
    else:
        delete()
    finally:
        claim.stop()


def finished_run(files: Workspace, path: str) -> Location:
    """Return the folder of the complete result at `path`, or fail if there is none.

    If a run was killed while it replaced the result, this is where the old one was moved to.
    """
    target = _resolved(files, path)
    previous, _ = _sides_of_move(target)
    folder = previous if _is_whole(previous) and not _is_whole(target) else target
    if not (folder / MARKER).exists():
        cause = f"it has no {MARKER} file" if target.exists() else "there is no such folder"
        raise InputError(f"{path} is not a finished run: {cause}.")
    version = _marker(folder).get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{folder / MARKER} is damaged, or is not from nelp-spark.")
    if version > FORMAT_VERSION:
        raise InputError(f"{folder}: run format {version} needs a newer nelp-spark.")
    if lost := {name for name in _missing(folder) if name.endswith(".parquet")}:
        raise InputError(f"{folder} is incomplete: {min(lost)} is missing.")
    return folder


def refuse_part_of_result(files: Workspace, path: str) -> None:
    """Fail if the file belongs to a result's folder, which overwriting it would damage."""
    file = _resolved(files, path)
    # No file lies deeper than `tables/NAME.csv`, or a part of a table.
    for folder in (file.parent, file.parent.parent):
        listed = _listed(folder)
        if file.uri[len(folder.uri) + 1 :] in listed:
            raise InputError(
                f"{file} is part of {folder}, which holds {kind_of(listed)}. Not even --overwrite "
                "replaces it. Choose another file."
            )


def _resolved(files: Workspace, path: str) -> Location:
    location = files.location(path)
    if location.is_local:
        return files.location(f"file:{os.path.realpath(str(location))}")
    return location


def _work_folder(target: Location) -> Location:
    """Return the folder for drafts: beside `target`, or inside it where that cannot be done."""
    beside = target.parent / f".{target.name}.work"
    if not (target.is_local and os.path.isdir(str(target))):
        return beside
    # Nothing can be renamed into a mount point, and `ismount` does not see a bind mount.
    mounts = {mount.mountpoint for mount in psutil.disk_partitions(all=True)}
    is_mount = os.path.ismount(str(target)) or str(target) in mounts
    return target / INNER_WORK if is_mount or not os.access(str(target.parent), os.W_OK) else beside


def _contents(folder: Location) -> list[str]:
    """Return the relative paths of the files below a folder.

    Checksum files, the work folder, cached arrays and `lost+found` are left out.
    """
    names = []
    for entry in folder.children() if folder.exists() else []:
        if entry.location.name not in (*NOT_CONTENT, ARRAYS):
            below = entry.location.files() if entry.is_folder else [entry]
            names += [file.location.uri[len(folder.uri) + 1 :] for file in below]
    return [name for name in names if not (name.endswith(".crc") and "/." in f"/{name}")]


def _listed(folder: Location) -> set[str]:
    """Return the paths that the folder's `_SUCCESS` file lists, and that file's own name.

    The set is empty if the file is missing or damaged, or is not from nelp-spark.
    """
    marker = _marker(folder)
    return {*marker.get("files", []), MARKER} if marker else set()


def _missing(folder: Location) -> set[str]:
    return _listed(folder) - set(_contents(folder))


def _is_whole(folder: Location) -> bool:
    return bool(_listed(folder)) and not _missing(folder)


def _sides_of_move(target: Location) -> tuple[Location, Location]:
    """Return the two folders that are used while a new result replaces the one in `target`.

    The first keeps the earlier result meanwhile. The second has the `_SUCCESS` of the new one.
    """
    return _work_folder(target) / "previous", _work_folder(target) / "next"


def _is_broken_move(target: Location) -> bool:
    """Return whether a run was stopped while it moved files out of `target`, or into it."""
    return any(side.exists() for side in _sides_of_move(target)) and not _is_whole(target)


def _write_marker(output: Output) -> None:
    files = _contents(output.draft)
    output.write_json(MARKER, {"format": FORMAT, "format_version": FORMAT_VERSION, "files": files})


def _marker(folder: Location) -> _Marker:
    """Return what the folder's `_SUCCESS` says, or nothing if it is missing, damaged or foreign."""
    with suppress(ValueError):
        file = folder / MARKER
        marker = parse_nested(json.loads, file.read_bytes(), file) if file.exists() else {}
        if isinstance(marker, dict) and marker.get("format") == FORMAT:
            version = marker.get("format_version")
            return _Marker(format_version=version, files=marker.get("files", []))
    return {}


def _check_replaceable(target: Location, overwrite: bool, kind: str | None = None) -> None:
    """Fail unless `target` is missing, is empty, or holds only a result that may be replaced."""
    if not target.exists():
        return
    if not target.entry().is_folder:
        raise InputError(f"{target} is a file. Give --out a folder.")
    own = _listed(target)
    is_broken = _is_broken_move(target)
    if is_broken:
        own = own.union(*map(_listed, _sides_of_move(target)))
    foreign = [name for name in _contents(target) if name not in own]
    if foreign:
        raise InputError(
            f"{target} holds files that no run wrote ({', '.join(foreign[:3])}), and not even "
            "--overwrite deletes those. Move them, or choose another --out."
        )
    if own and kind:
        refuse_other_kind(target, own, kind)
    if own and not is_broken and not overwrite:
        raise InputError(f"{target} already holds a result. Pass --overwrite to replace it.")


def _put_in_place(draft: Location, target: Location) -> None:
    """Move the draft to `target`, in one step if the file system can do that."""
    previous, coming = _sides_of_move(target)
    stays = False
    if target.exists():
        draft.copy_access(target)
        # A mount point cannot be replaced, and a shell would be left in a deleted folder.
        is_current = target.is_local and os.path.samefile(str(target), os.curdir)
        stays = is_current or previous.parent.name == INNER_WORK
        if stays:
            _move_files(target, previous, _contents(target), marker_first=True)
            _empty(target)
        elif target.is_local and _exchange(str(draft), str(target)):
            return
        else:
            target.rename(previous)
    (coming / MARKER).write_bytes((draft / MARKER).read_bytes())
    if stays:
        _move_files(draft, target, _contents(draft))
    else:
        draft.rename(target)


def _undo_broken_move(target: Location) -> None:
    """If a replacement was cut short, put the earlier result back, or empty `target` if none."""
    previous, coming = _sides_of_move(target)
    if _is_broken_move(target):
        _check_replaceable(target, overwrite=True)
        _move_files(target, previous, _missing(previous) & set(_contents(target)))
        _empty(target)
        if previous.exists() and not target.exists():
            previous.rename(target)
        _move_files(previous, target, _contents(previous))
    previous.delete()
    coming.delete()


def _move_files(
    source: Location, target: Location, names: Iterable[str], marker_first: bool = False
) -> None:
    """Move the files `names` from `source` to `target`.

    The `_SUCCESS` file goes last, or first if `marker_first` is set.
    """
    for name in sorted(names, key=lambda name: (name == MARKER) != marker_first):
        (source / name).rename(target / name)


def _empty(folder: Location) -> None:
    """Delete a run's files from a folder. `_SUCCESS` goes last, as it shows whose they are."""
    entries = [entry.location for entry in folder.children()] if folder.exists() else []
    for entry in sorted(entries, key=lambda entry: entry.name == MARKER):
        if entry.name not in NOT_CONTENT:
            entry.delete()


def _exchange(first: str, second: str) -> bool:
    """Try to swap two folders in one step, and return whether the system could do it."""
    here = -100  # AT_FDCWD
    exchange = 2  # RENAME_EXCHANGE
    try:
        rename = ctypes.CDLL(None).renameat2
    except (AttributeError, OSError, TypeError):
        return False
    return rename(here, os.fsencode(first), here, os.fsencode(second), exchange) == 0
