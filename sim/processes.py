"""Local worker processes that can be started from anywhere: a thread, or another pool's worker.

The standard library's pools refuse both a daemonic parent and a thread that outlives the main one.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from multiprocessing.connection import Connection
from multiprocessing.util import is_exiting
from typing import Any

from coopradio.phy import kernel
from coopradio.phy._numba import compiler_lock
from coopradio.phy.errors import JobError

_starting = threading.Lock()


class Worker:
    """A process that runs one task at a time, and ends with the one that started it."""

    def __init__(self) -> None:
        if is_exiting():
            raise SystemExit  # a daemon thread's sweep, whose workers Python has just ended
        # Forked workers know a notebook's planners, and a script needs no __main__ guard.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        current = multiprocessing.current_process()
        with _starting:
            self.pipe, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs, os.getpid()), daemon=True)
            # A daemon may have no children lest they be orphaned, and ours never are.
            was_daemon, current.daemon = current.daemon, False
            try:
                self._process.start()
            except OSError as error:
                self.pipe.close()
                raise JobError(
                    f"Cannot start a worker process: {error.strerror}. Try fewer workers."
                ) from None
            finally:
                current.daemon = was_daemon
                theirs.close()

    @property
    def answered(self) -> bool:
        """Whether `result` would not wait."""
        return bool(self.pipe.poll() or not self._process.is_alive())

    def give(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        with suppress(ConnectionError):  # `result` tells of its death
            self.pipe.send((function, arguments))

    def result(self) -> Any:
        """What the task returned or raised, or DiedError."""
        try:
            if not self.pipe.poll():
                raise DiedError
            value, error = self.pipe.recv()
        except (EOFError, OSError):
            raise DiedError from None
        if error:
            raise error
        return value

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


class DiedError(Exception):
    """The worker is gone."""


def _serve(pipe: Connection, parent: int) -> None:
    # Ctrl-C reaches the whole process group, and is the parent's business.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if callable(signal.getsignal(signal.SIGHUP)):
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
    signal.set_wakeup_fd(-1)
    # The parent's progress bar may have held the lock on these at the fork.
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    kernel.on_first_compilation(lambda: None)
    multiprocessing.current_process().daemon = False  # a planner may have a pool of its own
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    while True:
        try:
            function, arguments = pipe.recv()
            pipe.send((function(*arguments), None))
        except (EOFError, BrokenPipeError):
            return
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            pipe.send((None, error))


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _free_locks() -> None:
    """A forked child has one thread, so a lock that another held would never be released."""
    global _starting
    _starting = threading.Lock()
    compiler_lock.release()
    if sys.version_info >= (3, 12):
        return
    # Each cached_property has one lock for all instances.
    ours = [each for name, each in sys.modules.items() if name.startswith("coopradio")]
    classes = {each for module in ours for each in vars(module).values() if isinstance(each, type)}
    for kind in classes:
        for member in vars(kind).values():
            if isinstance(member, cached_property):
                vars(member)["lock"] = threading.RLock()


# No fork copies a kernel that another thread has half compiled or loaded.
os.register_at_fork(
    before=compiler_lock.acquire,
    after_in_parent=compiler_lock.release,
    after_in_child=_free_locks,
)
