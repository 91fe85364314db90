"""The installed command: how soon it starts, and how time and memory grow with the job."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from common import Row, data_file, medians

COMMAND = Path(sys.executable).with_name("coopradio")
FRAMES = 1000
# A child inherits its parent's peak memory, so a small parent stands between.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


def _cost(folder: Path, arguments: str) -> tuple[float, float]:
    """CPU seconds, and peak memory in kB."""
    command = [sys.executable, "-c", _METER, COMMAND, *arguments.split()]
    seconds, memory = subprocess.check_output(command, cwd=folder, timeout=900).split()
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
        # The difference of two short runs is easily swamped, so each is the best of several.
        tiny, short, long = (
            min(_cost(folder, arguments.format(name)) for _ in range(runs))
            for name, runs in (("tiny", 4), ("short", 4), ("long", 1))
        )
        # Start-up is no part of the job, and would flatter the ratio.
        slower, larger = (long[0] - tiny[0]) / (short[0] - tiny[0]), long[1] / short[1]
        result = f"{long[0] / short[0]:.1f}× the time ({slower:.1f}× without start-up), "
        result += f"{larger - 1:+.0%} memory"
        met = long[0] / short[0] <= 10 and larger <= 1.2
        yield Row(f"`{arguments.split()[0]}`, ten times as long", result, "10×, +20%", met)
