"""The virtual bench under steady UDP traffic: do memory and queues stay flat?

    python bench/soak.py [MINUTES]

It needs Linux, for /proc. It exits 1 if a datagram is wrong, a process ends, or anything grows.
"""

import hashlib
import re
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from coopradio.cli.bench import Bench
from coopradio.cli.processes import Process

DATAGRAMS_PER_S = 25  # of the air's time; the fallback plan carries about 38
DATAGRAM_BYTES = 500
SAMPLE_S = 2
MAX_GROWTH_MB = 3
MAX_GROWTH_FRAMES = 20


def datagram(number: int) -> bytes:
    opening = number.to_bytes(4, "big")
    return opening + hashlib.shake_128(opening).digest(DATAGRAM_BYTES - 4)


def resident_mb(pid: int | str) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def queued(process: Process) -> int:
    return int(["0", *re.findall(r"queued (\d+)", "\n".join(list(process.lines)))][-1])


def measure(bench: Bench) -> dict[str, float]:
    sizes = {f"{name}, MB": resident_mb(each.child.pid) for name, each in bench.processes.items()}
    radios = bench.air.status()["radios"].values()
    return sizes | {
        "air, MB": resident_mb("self"),
        "source, frames queued": queued(bench.processes["source"]),
        "relay0, bursts queued": queued(bench.processes["relay0"]),
        "air, buffers queued": sum(radio["buffers_queued"] for radio in radios),
    }


def start(bench: Bench, name: str, *arguments: object) -> Process:
    process = bench.start(name, *arguments)
    process.ready.wait()
    return process


def main(minutes: float) -> int:
    rows, seen, sent, wrong = [], bytearray(), 0, 0
    with (
        Bench("bench", show=lambda line: None) as bench,
        socket.socket(type=socket.SOCK_DGRAM) as port,
    ):
        port.bind(("127.0.0.1", 0))
        port.settimeout(0.01)
        shared = "--controller", start(bench, "controller", "--address", 0).address
        start(bench, "relay0", *shared)
        start(bench, "destination", "--udp", port.getsockname()[1], *shared)
        host, number = start(bench, "source", "--udp", 0, *shared).address.split(":")
        began, air_began, ended_s = time.monotonic(), bench.air.time_s, None
        while ended_s is None or bench.air.time_s < ended_s + 5:
            elapsed_s = time.monotonic() - began
            for name, process in bench.processes.items():
                if not process.running:
                    sys.exit(f"The {name} ended after {elapsed_s:.0f} s: {process.lines[-1]}")
            if elapsed_s > 60 * minutes:
                ended_s = ended_s or bench.air.time_s
            elif elapsed_s > SAMPLE_S * len(rows):
                rows.append(measure(bench))
            elif sent < DATAGRAMS_PER_S * (bench.air.time_s - air_began):
                port.sendto(datagram(sent), (host, int(number)))
                seen.append(0)
                sent += 1
            with suppress(TimeoutError):
                index = int.from_bytes((data := port.recv(2**16))[:4], "big")
                if good := index < sent and data == datagram(index) and not seen[index]:
                    seen[index] = 1
                wrong += not good
    print(f"{minutes:g} min, of which {ended_s - air_began:.0f} s passed on the air.")
    print(f"Datagrams: {sent} sent, {sum(seen)} arrived, {wrong} wrong or repeated.")
    print(f"Plans used: {bench.processes['source'].result['plans_used']}.")
    print(f"\n{'mean in each fifth of the run':<30}{'':>35}{'peak':>9}")
    grown = []
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        means = [part.mean() for part in np.array_split(values, 5)]
        print(f"{name:<25}{''.join(f'{mean:8.1f}' for mean in means)}{values.max():9.1f}")
        # Buffers and caches fill during the first two fifths.
        if means[4] - means[2] > (MAX_GROWTH_MB if name.endswith("MB") else MAX_GROWTH_FRAMES):
            grown.append(name)
    print(f"\nGrew: {'; '.join(grown)}." if grown else "\nNothing grew.")
    return int(bool(grown or wrong or not any(seen)))


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 10))
