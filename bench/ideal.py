"""The `ideal` model against Sionna: uncoded 16-QAM over AWGN, in bits for a second of CPU."""

import json
from collections.abc import Callable
from statistics import median
from time import process_time

SNR_DB = 14.0
_BITS, _RUNS = 8_000_000, 3

Job = Callable[[], float]
"""Sends `_BITS` random bits, and returns the bit error rate."""


def _ours() -> Job | None:
    try:
        from coopradio.scenario import load
        from coopradio.sim import Stop, sweep
    except ImportError:
        return None  # this may be Sionna's own environment
    grid = {"waveform.data_carriers": 64, "waveform.pilot_carriers": 0}
    scenario = load(settings={"link.relays": 0, "link.modulation": "16qam", **grid})
    stop = Stop(frames=_BITS // (8 * scenario.link.payload_bytes))
    return lambda: sweep(scenario, {"channel.sd_snr_db": [SNR_DB]}, stop=stop, workers=1)["ber"][0]


def _sionna() -> Job | None:
    try:
        import torch
        from sionna.phy import channel, mapping
    except ImportError:
        return None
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


def measure() -> dict[str, float | None]:
    """Each side's speed, and its bit error rate to show that the job is the same."""
    figures: dict[str, float | None] = {}
    for name, job in (("coopradio", _ours()), ("sionna", _sionna())):
        figures[f"{name}_bits_per_cpu_s"] = figures[f"{name}_ber"] = None
        if job:
            figures[f"{name}_ber"], times = float(job()), []
            for _ in range(_RUNS):
                start = process_time()
                job()
                times.append(process_time() - start)
            figures[f"{name}_bits_per_cpu_s"] = _BITS / median(times)
    return figures


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
