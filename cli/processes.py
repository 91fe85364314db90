"""coopradio commands as child processes, with their output kept and passed on."""

import json
import re
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from threading import Event, Thread
from typing import Any

from coopradio.cli.serving import READY

_STOP_S = 30
_LINES_KEPT = 200


class Process:
    """Runs `coopradio ARGUMENTS --json`, and calls `show` with each line of its standard error.

    ready   is set once it has said so, or has ended
    result  its JSON, once it has ended
    """

    def __init__(
        self, arguments: Sequence[object], show: Callable[[str], None] = lambda line: None
    ) -> None:
        # -P keeps the working folder's files from passing for modules.
        command = [sys.executable, "-P", "-m", "coopradio.cli.main", *map(str, arguments), "--json"]
        self.child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            text=True, errors="replace",
        )  # fmt: skip
        self.ready = Event()
        self.lines: deque[str] = deque(maxlen=_LINES_KEPT)
        self.address = ""
        """The last address in the line that says it is ready."""
        self.result: dict[str, Any] = {}
        self._readers = [
            Thread(target=self._read_lines, args=[show], daemon=True),
            Thread(target=self._read_result, daemon=True),
        ]
        for reader in self._readers:
            reader.start()

    @property
    def running(self) -> bool:
        return self.child.poll() is None

    def wait(self, timeout_s: float | None = None) -> int:
        """Its exit status."""
        status = self.child.wait(timeout_s)
        for reader in self._readers:
            reader.join()
        return status

    def stop(self) -> int:
        """Ask it to stop, kill it if it will not, and return its exit status."""
        self.child.terminate()
        try:
            return self.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            return self.kill()

    def kill(self) -> int:
        self.child.kill()
        return self.wait()

    def _read_lines(self, show: Callable[[str], None]) -> None:
        assert self.child.stderr is not None
        with self.child.stderr as lines:
            for line in map(str.rstrip, lines):
                self.lines.append(line)
                if READY in line and not self.ready.is_set():
                    self.address = "".join(re.findall(r"[\d.]+:\d+", line)[-1:])
                    self.ready.set()
                show(line)
        self.ready.set()

    def _read_result(self) -> None:
        assert self.child.stdout is not None
        with self.child.stdout as output:
            text = output.read()
        self.result = json.loads(text) if text.endswith("}\n") else {}
