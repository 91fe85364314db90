"""The work that every modem is given, and how it is timed."""

import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from statistics import median
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

PAYLOAD_BYTES = 500
IDLE_SAMPLES = 480
OFFSET_CYCLES = 0.002

Samples = NDArray[np.complex64]
Result = TypeVar("Result")


def cpu_seconds(job: Callable[[], Result]) -> tuple[float, Result]:
    """The CPU time of all threads, user and system, and the job's result."""
    start = time.process_time()
    result = job()
    return time.process_time() - start, result


def spaced(bursts: Iterable[Samples]) -> Samples:
    idle = np.zeros(IDLE_SAMPLES, np.complex64)
    return np.concatenate([part for burst in bursts for part in (idle, burst)] + [idle] * 8)


def impaired(sent: Samples, snr_db: float, seed: int = 1, like: Samples | None = None) -> Samples:
    """With the offset, and noise at mean burst power over the whole band's noise power.

    That mean is of `like`, if the bursts have since been through a channel.
    """
    bursts = sent if like is None else like
    power = np.mean(np.abs(bursts[bursts != 0]) ** 2)
    noise = (
        np.random.default_rng(seed).standard_normal(2 * len(sent), np.float32).view(np.complex64)
    )
    turns = np.exp(2j * np.pi * OFFSET_CYCLES * np.arange(len(sent))).astype(np.complex64)
    heard = sent * turns / np.float32(np.sqrt(power)) + noise * np.float32(
        np.sqrt(0.5 / 10 ** (snr_db / 10))
    )
    return heard.astype(np.complex64)


class Row(NamedTuple):
    """One line of the table. `met` is None where there is no target, or no peer to hold it to."""

    measure: str
    result: str
    target: str = ""
    met: bool | None = None


def ratio_row(measure: str, ours: float, peer: float, unit: str, least: float) -> Row:
    form = ",.0f" if peer > 99 else ".1f"
    result = f"{ours / peer:.2f}× ({ours:{form}} against {peer:{form}} {unit})"
    return Row(measure, result, f"{least:g}×", ours / peer >= least)


def medians(jobs: Mapping[str, Callable[[], float]], rounds: int = 3) -> dict[str, float]:
    """Each job's median result. They alternate, so that a slow spell hits all alike."""
    results = [{name: job() for name, job in jobs.items()} for _ in range(rounds)]
    return {name: median(each[name] for each in results) for name in jobs}


def data_file(path: Path, frames: int, payload_bytes: int = PAYLOAD_BYTES) -> Path:
    path.write_bytes(np.random.default_rng(0).bytes(frames * payload_bytes))
    return path
