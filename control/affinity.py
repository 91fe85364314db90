"""Keeping threads that take turns on one core.

The threads of an emulation wake one another in a chain. Linux starts each on an idle core, whose
caches are cold, and that costs a third of the time. So they share a core. A few times a second one
of them is set free, and the rest follow it, so that they leave a core that others need.
They are also batch threads: one that is woken lets its waker finish, as it would only wait for it.
"""

import ctypes
import os
import threading
import time
from contextlib import suppress

_MOVE_S = 0.25
_current_core = getattr(ctypes.PyDLL(None), "sched_getcpu", None)


class _Thread(threading.local):
    """`core` is None while the thread is free."""

    def __init__(self) -> None:
        self.core: int | None = None
        self.leads = False
        self.allowed = os.sched_getaffinity(0) if _current_core else set()
        # A thread that a user has placed stays there.
        self.movable = len(self.allowed) > 1 and self.allowed == os.sched_getaffinity(os.getpid())
        self.batch = False


class _Herd:
    def __init__(self) -> None:
        self._thread, self._core, self._move_at = _Thread(), -1, 0.0

    def join(self) -> None:
        """Bring the calling thread to the core of the others. Call it each time that it wakes."""
        thread = self._thread
        if _current_core and not thread.batch:
            thread.batch = True
            with suppress(OSError):
                if os.sched_getscheduler(0) == os.SCHED_OTHER:
                    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        if not (thread.movable and _current_core):
            return
        if thread.leads or self._core not in thread.allowed:
            self._core, thread.leads = _current_core(), False
        elif (now := time.monotonic()) > self._move_at:
            self._move_at, thread.leads = now + _MOVE_S, True
        if thread.core != (core := None if thread.leads else self._core):
            thread.core = core
            try:
                os.sched_setaffinity(0, thread.allowed if core is None else {core})
            except OSError:
                thread.movable = False


share_core = _Herd().join
