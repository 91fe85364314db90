"""The spectrum survey's errors against emulated interferers, and its share of a run's time."""

import time
from unittest import mock

import numpy as np

from coopradio import blocks
from coopradio.cli import interferers
from coopradio.phy.link.survey_sampler import Sampler
from coopradio.scenario import load

TRIALS = 10


def run(settings, frames):
    link = blocks.Emulation(load("df", settings))
    interferers.watch(link.destination, *link.relays)
    link.build(blocks.KnownSource(link.source, frames), retransmit=False)
    link.execute()
    return link.destination.survey.found()


def errors(kind, snrs_db, duty):
    """The worst of each, over random frequencies and levels."""
    rng, rows = np.random.default_rng(1), []
    for seed in range(TRIALS):
        given = {"kind": kind, "snr_db": rng.uniform(*snrs_db)}
        if kind != "impulses":
            given["offset_hz"] = rng.uniform(-470e3, 470e3)
        found = run({"seed": seed, "channel.clock_ppm": 0, "channel.interferers": [given]}, 100)
        if len(found) == 1:
            [one] = found
            hz, db = one.offset_hz - given.get("offset_hz", 0), one.snr_db - given["snr_db"]
            rows.append((hz, db, one.duty_cycle / duty - 1))
    hz, db, share = np.abs(rows).max(axis=0)
    print(f"{kind}: {len(rows)} of {TRIALS} named, within {hz:.0f} Hz, {db:.1f} dB and {share:.0%}")


def cost(frames):
    spent, hear = [], Sampler.hear

    def timed(sampler, heard):
        started = time.thread_time()
        hear(sampler, heard)
        spent.append(time.thread_time() - started)

    started = time.process_time()
    with mock.patch.object(Sampler, "hear", timed):
        run({}, frames)
    print(f"{sum(spent) / (time.process_time() - started):.1%} of the CPU time of {frames} frames")


if __name__ == "__main__":
    errors("tone", (5, 50), 1)
    errors("fsk", (10, 40), 0.3)
    errors("impulses", (18, 40), 20 / 5000)
    cost(3000)
