"""Where batches run: in this process, in local worker processes, or on a Dask cluster."""

import multiprocessing
import os
import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any

from coopradio.phy.errors import InputError, JobError
from coopradio.sim.processes import DiedError, Worker

MAX_WORKERS = 1024
_DEATHS_IN_A_ROW = 5
_LOOK_EVERY_S = 1.0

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
        keep: Callable[[int, Any], None] = lambda number, result: None,
    ) -> list[Any]:
        """`function` of each item, in order. `keep` is told of each result as it comes."""
        token, waiting = object(), list(enumerate(items))[::-1]
        results: dict[int, Any] = {}
        count = len(waiting)
        while len(results) < count:
            while waiting and self.room() > 0:
                number, item = waiting.pop()
                self.submit((token, number), function, item)
            for key, value in self.collect():
                if key[0] is token:
                    results[key[1]] = value
                    keep(key[1], value)
            progress(len(results) / count)
        return [results[number] for number in range(count)]


class _Processes(Workers):
    """Local processes, started as they are needed. If one dies, another takes up its task."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self._count, self._deaths = count, Counter[Hashable]()
        self._idle: list[Worker] = []
        self._busy: dict[Hashable, Worker] = {}

    def room(self) -> int:
        return self._count + 1 - len(self._tasks)

    def submit(self, key: Hashable, function: Callable[..., Any], *arguments: Any) -> None:
        super().submit(key, function, *arguments)
        self._hand_out()

    def collect(self) -> list[tuple[Any, Any]]:
        wait([worker.pipe for worker in self._busy.values()], _LOOK_EVERY_S)
        results = []
        for key in [key for key, worker in self._busy.items() if worker.answered]:
            try:
                results.append((key, self._busy[key].result()))
            except DiedError:
                self._bury(key)
            else:
                self._idle.append(self._busy.pop(key))
                del self._tasks[key]
        self._hand_out()
        return results

    def close(self) -> None:
        for worker in [*self._idle, *self._busy.values()]:
            worker.close()

    def _hand_out(self) -> None:
        for key, task in self._tasks.items():
            if key not in self._busy and len(self._busy) < self._count:
                self._busy[key] = self._idle.pop() if self._idle else Worker()
                self._busy[key].give(*task)

    def _bury(self, key: Hashable) -> None:
        self._busy.pop(key).close()
        self._deaths[key] += 1
        if self._deaths[key] >= _DEATHS_IN_A_ROW:
            raise JobError(
                f"A worker process died {_DEATHS_IN_A_ROW} times in a row. Memory may be short, or "
                "the planner may crash. Try fewer workers; the same command resumes."
            )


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
        # A pool's workers already share the cores between them.
        count = count or (1 if multiprocessing.current_process().daemon else _cores())
        pool = Workers() if count == 1 else _Processes(count)
    try:
        yield pool
    finally:
        pool.close()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
