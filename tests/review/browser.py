"""Drive headless Chromium through its DevTools protocol, over a pipe."""

import json
import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from itertools import count

import pytest

FLAGS = (
    "headless hide-scrollbars disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync remote-debugging-pipe"
)


class Tab:
    def __init__(self, process, downloads):
        self._process, self._numbers, self._unread = process, count(1), b""
        self._session, self.events = {}, []
        saving = {"behavior": "allow", "downloadPath": str(downloads), "eventsEnabled": True}
        self.send("Browser.setDownloadBehavior", **saving)
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Log", "Runtime", "Network"):
            self.send(f"{domain}.enable")

    def send(self, method, **params):
        message = {"id": next(self._numbers), "method": method, "params": params} | self._session
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (reply := self._read()).get("id") != message["id"]:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    @contextmanager
    def until(self, method, **params):
        """After the block, wait for an event that has these values."""
        start = len(self.events)
        yield
        while not any(params.items() <= one.items() for one in self.seen(method, start)):
            self._read()

    def seen(self, method, start=0):
        return [event["params"] for event in self.events[start:] if event.get("method") == method]

    def open(self, path):
        with self.until("Page.loadEventFired"):
            self.send("Page.navigate", url=path.as_uri())

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)

    def prefer(self, scheme):
        """Act as a system that is set to the "light" or the "dark" theme."""
        feature = {"name": "prefers-color-scheme", "value": scheme}
        self.send("Emulation.setEmulatedMedia", features=[feature])

    def is_dark(self, selector):
        """Return whether an element's background is darker than its text."""
        style = f"getComputedStyle(document.querySelector({selector!r}))"
        background, text = (
            sum(map(int, re.findall(r"\d+", self.value(f"{style}.{name}"))[:3]))
            for name in ("backgroundColor", "color")
        )
        return background < text

    def press(self, *keys, **options):
        for key in keys:
            self.send("Input.dispatchKeyEvent", type="keyDown", key=key, **options)

    def double_click(self, element_id):
        box = self.value(
            f"document.getElementById('{element_id}').getBoundingClientRect().toJSON()"
        )
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for clicks in (1, 2):
            for kind in ("mousePressed", "mouseReleased"):
                event = {"type": kind, "button": "left", "clickCount": clicks}
                self.send("Input.dispatchMouseEvent", **event, **place)

    def value(self, expression):
        options = {"returnByValue": True, "awaitPromise": True}
        found = self.send("Runtime.evaluate", expression=expression, **options)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def _read(self):
        while b"\0" not in self._unread:
            received = self._process.stdout.read(1 << 16)
            assert received, "Chromium has ended."
            self._unread += received
        message, _, self._unread = self._unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]


@contextmanager
def chromium(folder):
    """Yield a tab, whose profile and downloads are in this folder."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    flags = [f"--{flag}" for flag in FLAGS.split()] + ["--no-sandbox"] * (os.geteuid() == 0)
    # Chromium reads from descriptor 3 and writes to 4. The time limit ends a wait for no event.
    command = ["sh", "-c", 'exec timeout 120 "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*command, f"--user-data-dir={folder / 'profile'}"], **pipes) as process:
        try:
            yield Tab(process, folder)
        finally:
            process.terminate()
