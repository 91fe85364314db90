"""The CPU that `coopradio air` takes: three radios listen while two send without a pause."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from coopradio.hw.loopback import Probe, listen
from coopradio.hw.radio import Radio, open_radio
from coopradio.scenario import load

SECONDS = 20


def cpu_seconds_of(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def load_up(uris: list[str], pid: int) -> tuple[float, float]:
    """The CPU time of the air and of the three drivers, for each second on the air."""
    scenario = load("df", {"radio.tx_gain_db": -20})
    burst, rate_hz = Probe(scenario, 1).bursts[0], round(scenario.radio.sample_rate_hz)

    def hear(radio: Radio) -> None:
        for _ in range(10 * SECONDS):
            listen(radio, rate_hz // 10)

    with ExitStack() as stack, ThreadPoolExecutor(3) as pool:
        source, destination, relay = (
            stack.enter_context(open_radio(uri, scenario, transmit=number != 1))
            for number, uri in enumerate(uris)
        )
        air_s, drivers_s = cpu_seconds_of(pid), time.process_time()
        jobs = [pool.submit(hear, radio) for radio in (source, destination, relay)]
        while not all(job.done() for job in jobs):
            source.send(burst)
            relay.send(burst)
        aired_s = destination.counters["samples_received"] / rate_hz
        return (cpu_seconds_of(pid) - air_s) / aired_s, (time.process_time() - drivers_s) / aired_s


def main() -> None:
    program = str(Path(sys.executable).with_name("coopradio"))
    command = [program, "air", "df", "--port", "0", "--set", "channel.clock_ppm=25", "--json"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as air:
        assert air.stderr
        try:
            lines = (line for line in air.stderr if "pluto:" in line)
            cores = load_up([next(lines).split()[1] for _ in range(3)], air.pid)
        finally:
            air.terminate()
        status = json.loads(air.communicate()[0])
    print("The air took {:.2f} of a core, and the three drivers {:.2f}.".format(*cores))
    print("In {time_s:.1f} s it fell {slowed_s:.2f} s behind.".format(**status))


if __name__ == "__main__":
    main()
