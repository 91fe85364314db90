"""Workers on a dask.distributed cluster that the user has started."""

import hashlib
import logging
import re
import tempfile
import time
from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from coopradio.phy.errors import InputError, JobError
from coopradio.sim.experiment import Experiment
from coopradio.sim.workers import Workers

CONNECT_TIMEOUT_S = 10
NO_WORKERS_TIMEOUT_S = 120
_LOOK_EVERY_S = 1.0
_RESUME = "The same command resumes a sweep."


class Cluster(Workers):
    """Dask itself runs again the tasks of a worker that dies."""

    def __init__(self, address: str) -> None:
        super().__init__()
        found = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:.]+\]):(\d{1,5})", address)
        if not found or not 0 < int(found[1]) < 2**16:
            raise InputError(
                f'"{address[:80]}" is not a scheduler\'s address. '
                "Give the one that `dask scheduler` printed, as tcp://HOST:PORT."
            )
        try:
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs Dask. Run: pip install 'coopradio[cluster]'"
            ) from None
        # We report a lost scheduler ourselves, in one line.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_TIMEOUT_S, set_as_default=False
            )
        except (OSError, RuntimeError, ValueError):
            raise JobError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
            ) from None
        self._address, self._killed = address, distributed.KilledWorker
        self._executor = self._client.get_executor(pure=False)
        self._futures: dict[Future[Any], Hashable] = {}
        self._threads, self._looked, self._manned = 0, 0.0, time.monotonic()

    def room(self) -> int:
        if (now := time.monotonic()) - self._looked > _LOOK_EVERY_S:
            if self._client.status != "running":
                raise self._lost()
            self._threads, self._looked = sum(self._ask(self._client.nthreads).values()), now
            if self._threads:
                self._manned = now
            elif now - self._manned > NO_WORKERS_TIMEOUT_S:
                raise JobError(
                    f"The scheduler has had no workers for {NO_WORKERS_TIMEOUT_S} s. "
                    f"Start some with `dask worker {self._address}`. {_RESUME}"
                )
        return 2 * max(self._threads, 1) - len(self._futures)

    def submit(self, key: Hashable, function: Callable[..., Any], *arguments: Any) -> None:
        sources = [_planner_source(each) for each in arguments]
        task = _run, version("coopradio"), function, arguments, sources
        self._futures[self._ask(self._executor.submit, *task)] = key

    def collect(self) -> list[tuple[Any, Any]]:
        done, _ = wait(self._futures, _LOOK_EVERY_S, FIRST_COMPLETED)
        try:
            return [(self._futures.pop(future), future.result()) for future in done]
        except self._killed:
            raise JobError(
                f"One batch killed several workers in turn. Look at their logs. {_RESUME}"
            ) from None
        except ImportError as error:
            raise JobError(f"A worker failed: {error}. Install coopradio on each.") from None
        except (CancelledError, ConnectionError):
            raise self._lost() from None

    def close(self) -> None:
        self._client.close()

    def _ask(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except Exception:
            if self._client.status == "running" and arguments:
                raise
            raise self._lost() from None

    def _lost(self) -> JobError:
        return JobError(f"The scheduler at {self._address} is gone. Start it again. {_RESUME}")


def _planner_source(argument: Any) -> bytes | None:
    """A user's planner file, which a worker may lack, or may have loaded before an edit."""
    if not isinstance(argument, Experiment):
        return None
    place = argument.scenario.planner.get("name", "").rpartition(":")[0]
    return Path(place).read_bytes() if place.endswith(".py") else None


def _run(
    wanted: str,
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    sources: list[bytes | None],
) -> Any:
    if (here := version("coopradio")) != wanted:
        raise JobError(f"A worker has coopradio {here}, not {wanted}. Install the same everywhere.")
    return function(*map(_with_planner, arguments, sources))


def _with_planner(argument: Any, source: bytes | None) -> Any:
    if source is None:
        return argument
    scenario = argument.scenario
    name = f"{_stored(source)[1]}:{scenario.planner['name'].rpartition(':')[2]}"
    moved = scenario.model_copy(update={"planner": {**scenario.planner, "name": name}})
    return replace(argument, scenario=moved)


@cache
def _stored(source: bytes) -> tuple[object, Path]:
    """A private copy, with the folder that must be kept alive for it."""
    folder = tempfile.TemporaryDirectory(prefix="coopradio-")
    path = Path(folder.name) / f"planner_{hashlib.sha256(source).hexdigest()[:16]}.py"
    path.write_bytes(source)
    return folder, path
