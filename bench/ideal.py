"""The `ideal` model against Sionna: uncoded 16-QAM over AWGN, in bits for a second of CPU."""

import json
import math
import os
import subprocess
from collections.abc import Callable
from statistics import median
from time import process_time

SNR_DB = 14.0
_THEORY_BER = 3 / 8 * math.erfc(math.sqrt(10 ** (SNR_DB / 10) / 10))
_BITS, _RUNS = 8_000_000, 3

Job = Callable[[], float]
"""Sends `_BITS` random bits, and returns the bit error rate."""


def _ours() -> Job:
    from coopradio.scenario import load
    from coopradio.sim import Stop, sweep

    grid = {"waveform.data_carriers": 64, "waveform.pilot_carriers": 0}
    scenario = load(settings={"link.relays": 0, "link.modulation": "16qam", **grid})
    stop = Stop(frames=_BITS // (8 * scenario.link.payload_bytes))
    return lambda: sweep(scenario, {"channel.sd_snr_db": [SNR_DB]}, stop=stop, workers=1)["ber"][0]


def _sionna() -> Job:
    import torch
    from sionna.phy import channel, mapping

    torch.set_num_threads(1)
    source, mapper, air = mapping.BinarySource(), mapping.Mapper("qam", 4), channel.AWGN()
    demapper = mapping.Demapper("maxlog", "qam", 4, hard_out=True)
    noise, shape = torch.tensor(10 ** (-SNR_DB / 10)), [20, 4000]

    def job() -> float:
        errors = 0
        for _ in range(_BITS // (shape[0] * shape[1])):
            bits = source(shape)
            errors += int((demapper(air(mapper(bits), noise), noise) != bits).sum())
        return errors / _BITS

    return job


def _speed(job: Job) -> float:
    if abs(job() / _THEORY_BER - 1) > 0.03:
        raise RuntimeError("The bit error rate is not that of 16-QAM, so the job is not the same.")
    times = []
    for _ in range(_RUNS):
        start = process_time()
        job()
        times.append(process_time() - start)
    return _BITS / median(times)


def measure() -> dict[str, float | None]:
    """Sionna needs NumPy 2, so it runs under the Python that SIONNA_PYTHON names, if any."""
    peer = None
    if python := os.environ.get("SIONNA_PYTHON"):
        peer = json.loads(subprocess.check_output([python, __file__], timeout=600).splitlines()[-1])
    return {"ours": _speed(_ours()), "peer": peer}


if __name__ == "__main__":
    print(json.dumps(_speed(_sionna())))
