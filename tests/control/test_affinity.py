"""Threads that take turns share a core, and no other thread is touched."""

import os
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from coopradio.control import affinity

ALL = os.sched_getaffinity(0)
pytestmark = pytest.mark.skipif(len(ALL) < 2, reason="there is only one core to choose")


def test_they_follow_one_that_is_set_free_now_and_then(monkeypatch):
    now, herd = [1.0], affinity._Herd()
    monkeypatch.setattr(affinity, "time", SimpleNamespace(monotonic=lambda: now[0]))

    def wake(thread):
        return thread.submit(lambda: herd.join() or os.sched_getaffinity(0)).result(10)

    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        assert len(wake(first)) == 1
        assert wake(second) == ALL
        core = wake(second)
        assert len(core) == 1
        assert wake(first) == wake(second) == core
        now[0] += 1
        assert wake(first) == ALL
        assert first.submit(os.sched_getscheduler, 0).result(10) == os.SCHED_BATCH
    assert (os.sched_getaffinity(0), os.sched_getscheduler(0)) == (ALL, os.SCHED_OTHER)


def test_a_thread_that_a_user_has_placed_stays_there():
    herd, chosen = affinity._Herd(), {max(ALL)}

    def placed():
        os.sched_setaffinity(0, chosen)
        for _ in range(3):
            herd.join()
        return os.sched_getaffinity(0)

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(placed).result(10) == chosen
