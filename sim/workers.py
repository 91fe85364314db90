"""Where batches run: in this process, in local worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from coopradio.phy import kernel
from coopradio.phy.errors import InputError, JobError

MAX_WORKERS = 1024
_DEATHS_IN_A_ROW = 5

Task = tuple[Callable[..., Any], tuple[Any, ...]]


class Workers:
    """Runs each task in this process, when its result is asked for."""

    def __init__(self) -> None:
        self._tasks: dict[Hashable, Task] = {}

    def room(self) -> int:
        """How many more tasks it takes to keep every worker busy."""
        return 1 - len(self._tasks)

    def submit(self, key: Hashable, function: Callable[..., Any], *arguments: Any) -> None:
        self._tasks[key] = function, arguments

    def collect(self) -> list[tuple[Any, Any]]:
        """Wait a while for tasks to end, and return their keys and results."""
        key, (function, arguments) = self._tasks.popitem()
        return [(key, function(*arguments))]

    def close(self) -> None:
        """Drop whatever is still running."""

    def map(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        progress: Callable[[float], None],
    ) -> list[Any]:
        """`function` of each item, in order."""
        token, waiting = object(), list(enumerate(items))[::-1]
        results: dict[int, Any] = {}
        count = len(waiting)
        while len(results) < count:
            while waiting and self.room() > 0:
                number, item = waiting.pop()
                self.submit((token, number), function, item)
            results.update({key[1]: value for key, value in self.collect() if key[0] is token})
            progress(len(results) / count)
        return [results[number] for number in range(count)]


class _Processes(Workers):
    """Local processes. If one dies, all start afresh and take up the unfinished tasks."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self._count, self._deaths = count, 0
        self._futures: dict[Future[Any], Hashable] = {}
        self._pool = self._start()

    def _start(self) -> ProcessPoolExecutor:
        # Forked workers know a notebook's planners, and a script needs no __main__ guard.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        return ProcessPoolExecutor(self._count, context, _become_worker, (os.getpid(),))

    def room(self) -> int:
        return self._count + 1 - len(self._tasks)

    def submit(self, key: Hashable, function: Callable[..., Any], *arguments: Any) -> None:
        super().submit(key, function, *arguments)
        try:
            future = self._pool.submit(function, *arguments)
        except BrokenProcessPool as error:
            future = Future()
            future.set_exception(error)
        self._futures[future] = key

    def collect(self) -> list[tuple[Any, Any]]:
        done, _ = wait(self._futures, return_when=FIRST_COMPLETED)
        if any(isinstance(future.exception(), BrokenProcessPool) for future in done):
            self._restart()
            return []
        self._deaths = 0
        results = [(self._futures.pop(future), future.result()) for future in done]
        for key, _ in results:
            del self._tasks[key]
        return results

    def _restart(self) -> None:
        self._deaths += 1
        if self._deaths >= _DEATHS_IN_A_ROW:
            raise JobError(
                f"A worker process died {self._deaths} times in a row. Memory may be short, or "
                "the planner may crash. Try fewer workers; the same command resumes."
            )
        self.close()
        self._pool, self._futures = self._start(), {}
        for key, (function, arguments) in list(self._tasks.items()):
            self.submit(key, function, *arguments)

    def close(self) -> None:
        # Before Python 3.14 a pool has no public way to end a task that is running.
        for process in list((self._pool._processes or {}).values()):
            process.kill()
        self._pool.shutdown(cancel_futures=True)


def _become_worker(parent: int) -> None:
    # Ctrl-C reaches the whole process group, and is the parent's business.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # The parent's progress bar may have held the lock on these at the fork.
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    kernel.on_first_compilation(lambda: None)

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """`count` local workers, by default one for each core, or those of a Dask scheduler."""
    if count is not None and scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    if count is not None and not 1 <= count <= MAX_WORKERS:
        raise InputError(f"Cannot start {count} workers. Ask for 1 to {MAX_WORKERS}.")
    if scheduler is not None:
        from coopradio.sim.cluster import Cluster

        pool: Workers = Cluster(scheduler)
    else:
        count = count or _cores()
        pool = Workers() if count == 1 else _Processes(count)
    try:
        yield pool
    finally:
        pool.close()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
