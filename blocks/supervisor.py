"""Ending a whole flowgraph once its work is done or has failed, and saying what it dropped.

GNU Radio ends a flowgraph only when every block has ended by itself. A Message Strobe never does,
nor a source that is joined to the rest by messages, nor any neighbour of a block that threw.
"""

import atexit
import os
import signal
import time
import weakref
from collections import Counter
from contextlib import suppress
from pathlib import Path
from threading import Event, Lock, Thread, main_thread
from typing import Any

from coopradio.blocks import _gnuradio, failure
from coopradio.blocks.base import Block
from coopradio.blocks.pdu import count_payloads
from coopradio.blocks.wiring import Wiring
from coopradio.phy.errors import JobError
from coopradio.phy.kernel import last_compiled_at

SCRIPT_HANDLER = "main.<locals>.sig_handler"
"""The name of the signal handler in a script that GRC wrote."""
_LOOK_S = 0.05
_DEAD_S = 1.0
_GRACE_S = 0.2
_MESSAGES_A_LOOK = 1024
_NAME_LETTERS = 10  # of a block's name, which its thread's name is sure to keep

_running: set["Supervisor"] = set()


class Supervisor:
    """Watches one run of a top block that holds `blocks`, some of which are ours."""

    def __init__(self, top: Any, blocks: list[Any]) -> None:
        self._top = top.to_basic_block()
        self._wiring = Wiring(self._top, blocks)
        self._ours = [block for block in blocks if isinstance(block, Block)]
        self._thread = Thread(target=self._watch, name="supervisor", daemon=True)
        self._closed, self._closing, self._stopping = Event(), Lock(), Lock()
        self._failed = self.awaited = False
        self._owner = weakref.ref(top)
        self._unread: Counter[str] = Counter()
        self._queues: list[tuple[str, Any]] = []
        for block in self._ours:
            block.wiring, block.fail_all = self._wiring, self._fail

    def begin(self) -> None:
        """The top block has started."""
        wiring = self._wiring
        self._ours = [block for block in self._ours if block.detail()]
        names = {block.alias() for block in self._ours}
        near = names | wiring.after(*names)
        self._queues = wiring.queues(near)
        _running.add(self)
        self._thread.start()

    def close(self) -> None:
        """All its threads have ended."""
        with self._closing:
            if self not in _running:
                return
            self._closed.set()
            self._thread.join()
            _running.remove(self)
            if not (self.stopping or self._failed) and (dead := self._due()):
                self._blame(min(dead))
            for name, port in self._queues:
                left = self._discard(name, port)
                self._unread[name] += left
            if not any(block.quiet and block.failure for block in self._ours):
                self._say_what_was_dropped()

    def stop(self) -> None:
        """Only once: a second stop aborts the program if it finds a Message Strobe stopping."""
        if self._stopping.acquire(blocking=False):
            _gnuradio.stop(self._top)

    @property
    def stopping(self) -> bool:
        return self._stopping.locked()

    @property
    def closed(self) -> bool:
        return self._closed.is_set()

    def stop_and_wait(self) -> None:
        self.stop()
        _gnuradio.wait(self._top)
        self.close()

    def _fail(self, error: BaseException) -> None:
        """No node may take the end of its input for a clean one."""
        if not self._failed:
            for node in {block.node for block in self._ours if block.node}:
                node.fail(error)
            self._failed = True

    def _watch(self) -> None:
        sinks, look_at, suspects = self._sinks(), time.monotonic(), set[str]()
        while not self._closed.wait(_LOOK_S):
            self._clear_queues()
            if time.monotonic() > look_at:
                look_at, former, suspects = time.monotonic() + _DEAD_S, suspects, self._dead()
                if dead := former & suspects:
                    self._blame(min(dead))
            for block in self._ours:
                block.check()
                if not block.stopped and (error := block.failure):
                    self._fail(error)
            if self._failed:
                self.stop()
                return self._end_script()
            if sinks and all(map(self._wiring.ended, sinks)):
                return self.stop()

    def _end_script(self) -> None:
        """GRC's scripts may be waiting in a window or at a prompt. All end cleanly on SIGTERM."""
        handler: Any = signal.getsignal(signal.SIGTERM)
        if getattr(handler, "__qualname__", "") != SCRIPT_HANDLER:
            return
        ours = any(cell.cell_contents is self._owner() for cell in handler.__closure__ or ())
        if ours and not self._closed.wait(_GRACE_S) and not self.awaited:
            signal.pthread_kill(main_thread().ident or 0, signal.SIGTERM)

    def _sinks(self) -> set[str]:
        """The blocks that feed no other, but for those that no stream leads to."""
        wiring = self._wiring
        last = {edge.target for edge in wiring.edges} - {edge.source for edge in wiring.edges}
        last -= {block.alias() for block in self._ours if block.incidental}
        return last & wiring.after(*wiring.streaming)

    def _clear_queues(self) -> None:
        """What comes to a block after its end would pile up."""
        for name, port in self._queues:
            if name in self._wiring.streaming and self._wiring.ended(name):
                self._discard(name, port)

    def _discard(self, name: str, port: Any) -> int:
        """Count some of a queue's payloads, and return how many messages are left."""
        block = self._wiring.blocks[name]
        for _ in range(min(block.nmsgs(port), _MESSAGES_A_LOOK)):
            self._unread[name] += count_payloads(block.delete_head_nowait(port))
        return int(block.nmsgs(port))

    def _say_what_was_dropped(self) -> None:
        for block in self._ours:
            if words := block.dropped(self._unread.pop(block.alias(), 0)):
                failure.note(words)
        for name, count in (+self._unread).items():
            failure.note(f"The flowgraph ended before {name} had read its last {count} payloads.")
        if not self._failed:
            self._say_what_was_kept_back()

    def _say_what_was_kept_back(self) -> None:
        """Tagged Stream to PDU drops the end of a file that does not fill a packet."""
        wiring = self._wiring
        before = wiring.before(*(block.alias() for block in self._ours))
        for name in sorted(before & wiring.publishers - {each.alias() for each in self._ours}):
            for edge in wiring.into(name, stream=True):
                if wiring.ended(name) and (left := wiring.unread(edge)):
                    failure.note(
                        f"{name} made no PDU of the last {left} items that it was given. "
                        "Pad the stream to a whole number of packets."
                    )

    def _due(self) -> set[str]:
        """The blocks that have not come to their own end."""
        wiring = self._wiring
        names = {name for edge in wiring.edges for name in edge[:2] if name in wiring.blocks}
        return {name for name in names if not wiring.ended(name)}

    def _dead(self) -> set[str]:
        """The stock blocks whose threads have gone early. Linux alone can tell.

        GNU Radio logs a block's exception and ends its thread, but tells no one.
        """
        wiring, threads = self._wiring, _thread_names()
        if self.stopping or time.monotonic() - last_compiled_at() < _DEAD_S:
            return set()
        due = self._due()
        gone = {name for name in due if not _has_thread(wiring.blocks[name], threads)}
        ours = {block.alias() for block in self._ours}
        # Locking a flowgraph ends the threads of ours too.
        return set() if gone == due or gone & ours else gone

    def _blame(self, name: str) -> None:
        error = JobError(f"The block {name} failed. GNU Radio's log says why.")
        next(block for block in self._ours if not block.incidental).fail(error)


def _thread_names() -> list[bytes]:
    names = []
    for path in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            names.append(path.read_bytes())
    return names


def _has_thread(block: Any, threads: list[bytes]) -> bool:
    start = f"{block.name()}{block.unique_id()}".encode()[:_NAME_LETTERS]
    return any(name.startswith(start) for name in threads)


@atexit.register
def _stop_all() -> None:
    """Python would abort if it ended under a block's thread."""
    try:
        for supervisor in list(_running):
            supervisor.stop_and_wait()
    except KeyboardInterrupt:
        os._exit(130)


os.register_at_fork(after_in_child=_running.clear)
