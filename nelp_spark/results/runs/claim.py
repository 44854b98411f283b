"""Let one run at a time work on a folder, on file systems that have no locks."""

import json
import random
import threading
import time
import uuid
from contextlib import suppress

import psutil

from nelp_spark.errors import InputError, NelpError
from nelp_spark.system.files import Entry, Location
from nelp_spark.system.processes import process_space
from nelp_spark.system.progress import log

SECONDS_BETWEEN_BEATS = 15
SECONDS_UNTIL_ABANDONED = 120
SECONDS_BETWEEN_LOOKS = 2


class Claim:
    """A lock on an output folder, so that two runs do not write to it at once.

    Each run writes a file of its own and then looks for others' files, so at least one of two runs
    sees the other.
    """

    _file: Location

    def __init__(self, folder: Location, target: Location) -> None:
        self._folder = folder
        self._target = target
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        me = psutil.Process()
        self._owner = {"host": process_space(), "pid": me.pid, "started": me.create_time()}

    def take(self) -> None:
        """Take the lock, or fail if a running process has it.

        If the holder's process cannot be seen, wait until its claim is renewed or expires.
        """
        for _ in range(3):
            # A new name, as a file that is written twice looks like a claim that was renewed.
            self._file = self._folder / f"claim-{uuid.uuid4().hex}"
            self._write()
            rivals = self._rivals()
            if not rivals:
                self._heart.start()
                return
            self._file.delete()
            # Two runs that start together both step back, and then one is the quicker to return.
            time.sleep(random.uniform(0.05, 0.8))
            if any(self._beats_before(entry, end) for entry, end in rivals if end is not None):
                break
        raise InputError(
            f"Another run is writing {self._target}. Wait for it, or choose another --out."
        )

    def confirm(self) -> None:
        """Fail if this run's claim has expired and another run has taken the lock."""
        if not self._file.exists():
            raise NelpError(f"Another run has taken over {self._target}.")

    def stop(self) -> None:
        """Stop renewing the claim, and leave its file in place."""
        self._released.set()
        self._heart.join()

    def release(self) -> None:
        """Give up the lock."""
        self.stop()
        self._file.delete()

    def _write(self) -> None:
        self._file.write_bytes(json.dumps(self._owner).encode())

    def _beat(self) -> None:
        """Renew the claim at regular times, to show other machines that this run is alive."""
        while not self._released.wait(SECONDS_BETWEEN_BEATS):
            with suppress(Exception):  # One missed beat does no harm, and `confirm` has the say.
                if self._file.exists():
                    self._write()

    def _rivals(self) -> list[tuple[Entry, float | None]]:
        """Return other runs' lock files, each with the time at which it expires unless renewed.

        That time is None if the run is known to be alive. The files of dead runs are deleted.
        """
        now = self._file.entry().modified  # The file system's clock, not this machine's.
        rivals = []
        for entry in self._folder.children():
            if entry.location.name.startswith("claim-") and entry.location.uri != self._file.uri:
                alive = self._is_running(entry)
                left = SECONDS_UNTIL_ABANDONED - max(now - entry.modified, 0)
                if alive or (alive is None and left > 0):
                    rivals.append((entry, None if alive else time.monotonic() + left))
                else:
                    entry.location.delete()
        return rivals

    def _is_running(self, entry: Entry) -> bool | None:
        """Return whether a lock file's process is alive, or None if that cannot be seen."""
        try:
            owner = json.loads(entry.location.read_bytes())
            if owner["host"] == self._owner["host"]:
                process = psutil.Process(owner["pid"])
                same = abs(process.create_time() - owner["started"]) < 2
                return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
        except (ValueError, NelpError, psutil.AccessDenied):
            pass
        return None

    def _beats_before(self, rival: Entry, end: float) -> bool:
        """Wait, and return whether another run renews its lock file `rival` by the time `end`."""
        left = max(end - time.monotonic(), 0)
        log.warning("Waiting up to %.0f s for another run's claim on %s to end", left, self._target)
        while time.monotonic() < end:
            time.sleep(SECONDS_BETWEEN_LOOKS)
            try:
                if rival.location.entry().modified > rival.modified:
                    return True
            except NelpError:
                break
        return False
