"""Runs us and the peers side by side, and prints the table in docs/performance.md.

Usage: python bench/run.py [speed] [parts] [sensitivity] [rough_air] [scaling]

AIR=folder adds its .cu8, .cs8, .cs16 and .cf32 recordings to the interferers of `rough_air`.
"""

import os
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

SECTIONS = ("speed", "parts", "sensitivity", "rough_air", "scaling")


def main(sections: list[str]) -> None:
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"There is no section {unknown.pop()}. The choices are {', '.join(SECTIONS)}.")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")  # `ofdm_rx` prints each bad header
    print("| measure | result | target | met |\n|---|---|---|---|")
    for section in sections or SECTIONS:
        with TemporaryDirectory() as folder:
            for row in import_module(section).rows(Path(folder)):
                verdict = {True: "yes", False: "**no**", None: ""}[row.met]
                print(f"| {row.measure} | {row.result} | {row.target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
