"""A sweep gives the same result from whatever drives it."""

import asyncio
import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, cached_property
from threading import Event, Thread

import pytest

from coopradio.phy._numba import compiler_lock
from coopradio.phy.errors import InputError
from coopradio.scenario.world import World
from coopradio.sim import Stop, drawing, sweep
from coopradio.sim.workers import workers

TIMEOUT_S = 200


def small(count=None, model="ideal", **options):
    over = {"channel.sd_snr_db": [0, 9]}
    return sweep("direct", over, model, Stop(frames=6), workers=count, **options)


@cache
def expected(model="ideal"):
    return small(1, model).rows()


@pytest.mark.parametrize("count", [None, 2])
def test_in_a_pools_daemonic_worker(count):
    wanted = expected()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(small, [count]).get(TIMEOUT_S).rows() == wanted


def test_in_an_executors_process():
    wanted = expected()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(small, 2).result(TIMEOUT_S).rows() == wanted


def test_within_an_event_loop_as_in_a_notebook():
    async def cell():
        return small(2).rows()

    assert asyncio.run(cell()) == expected()


@pytest.mark.parametrize("model", ["ideal", "waveform"])
def test_in_several_threads_at_once(model):
    wanted = expected(model)
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda count: small(count, model), [1, 2, 1, 2], timeout=TIMEOUT_S)
        assert [each.rows() for each in results] == [wanted] * 4


@pytest.mark.parametrize("held", ["numba", "property"])
def test_a_lock_that_another_thread_holds_does_not_hang_the_workers(held):
    wanted, taken = expected(), Event()
    assert isinstance(World._snrs, cached_property)
    lock = compiler_lock if held == "numba" else getattr(World._snrs, "lock", None)
    if lock is None:
        pytest.skip("this Python's cached_property has no lock")

    def hold():
        with lock:
            taken.set()
            Event().wait(0.3)

    Thread(target=hold).start()
    assert taken.wait(TIMEOUT_S)
    with workers(2) as pool:
        [result] = pool.map(small, [1], lambda share: None)
    assert result.rows() == wanted


def test_threads_can_draw_at_once(tmp_path):
    curve = small(1)

    def draw(number):
        drawing.save(curve.plot("per"), path := tmp_path / f"{number}.png")
        return path.read_bytes()

    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(draw, range(3), timeout=TIMEOUT_S))) == 1


def test_two_threads_cannot_share_a_folder(tmp_path):
    def meanwhile(share):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(small, 1, out=tmp_path).result(TIMEOUT_S)

    with pytest.raises(InputError, match="Another sweep is running"):
        small(1, out=tmp_path, progress=meanwhile)


def test_in_a_thread_that_outlives_the_main_one():
    script = """
import threading
from coopradio.sim.workers import workers
def late():
    threading.main_thread().join()
    with workers(2) as pool:
        print(pool.map(abs, [-1, -2, -3], lambda share: None))
threading.Thread(target=late).start()
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S)
    assert (done.stdout, done.stderr) == ("[1, 2, 3]\n", "")
