"""The installed command: how soon it starts, and how time and memory grow with the job."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import Row, data_file, medians

COMMAND = Path(sys.executable).with_name("coopradio")
FRAMES = 1000
_NOISE = 0.2  # how far two timings of one job may differ
# A job of one frame goes first, since start-up is no part of the job and would flatter the ratio.
_METER = """
import re, sys, time
from coopradio.cli.main import app
for name in "tiny", sys.argv[2]:
    start = time.process_time()
    assert not app(sys.argv[1].format(name).split(), standalone_mode=False)
print(time.process_time() - start, re.search(r"VmHWM:(.*)kB", open("/proc/self/status").read())[1])
"""


def _cost(folder: Path, arguments: str, name: str) -> tuple[float, float]:
    """CPU seconds, and peak memory in kB."""
    command = [sys.executable, "-c", _METER, arguments, name]
    done = subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=900)
    seconds, memory = done.stdout.split()[-2:]
    return float(seconds), float(memory)


def _wall_seconds(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([COMMAND, *arguments], check=True, capture_output=True, timeout=900)
    return time.perf_counter() - start


def rows(folder: Path) -> Iterator[Row]:
    jobs = {
        "`--help`": lambda: _wall_seconds("--help"),
        "`run demo --frames 1`, to its exit": lambda: _wall_seconds("run", "demo", "--frames", "1"),
    }
    for (name, seconds), most in zip(medians(jobs, 5).items(), (0.5, 3), strict=True):
        yield Row(f"start-up: {name}", f"{seconds:.2f} s", f"{most} s", seconds <= most)

    for name, frames in (("tiny", 1), ("short", FRAMES), ("long", 10 * FRAMES)):
        data_file(folder / name, frames)
    for arguments in (
        "run demo --input {0} --output out",
        "source direct --input {0} --tx {0}.cf32",
        "destination direct --rx {0}.cf32 --output out",
    ):
        pairs = [[_cost(folder, arguments, name) for name in ("short", "long")] for _ in range(3)]
        short, long = np.median(pairs, axis=0)
        slower, larger = long / short
        result = f"{slower:.1f}× the time, {larger - 1:+.0%} memory"
        met = bool(slower <= 10 * (1 + _NOISE) and larger <= 1.2)
        yield Row(f"`{arguments.split()[0]}`, ten times as long", result, "10 ± 2×, +20%", met)
