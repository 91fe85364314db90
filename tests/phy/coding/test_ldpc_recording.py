"""The most robust mode, from the source's recording to the destination's count of frames."""

import json
import subprocess

import numpy as np
import pytest
from rig import COMMAND, coopradio_json, noisy, path, payloads, sets


@pytest.mark.gnuradio
@pytest.mark.parametrize(("payload_bytes", "frames", "ppm"), [(4035, 20, 50), (500, 60, -50)])
def test_bpsk_at_rate_half_delivers_below_the_noise(tmp_path, payload_bytes, frames, ppm):
    scenario = [
        "direct",
        *sets(
            waveform__preamble="long",
            link__modulation="bpsk",
            link__code="ldpc-1/2",
            link__relays=0,
            link__payload_bytes=payload_bytes,
        ),
    ]
    (tmp_path / "in").write_bytes(payloads(1, frames * payload_bytes)[0])
    source = coopradio_json("source", *scenario, "--input", "in", "--tx", "s.cf32", cwd=tmp_path)
    assert source["frames_sent"] == frames
    sent = np.fromfile(tmp_path / "s.cf32", np.complex64)
    heard = path(sent, -1.2, offset=0.002, ppm=ppm)
    noisy(heard).tofile(tmp_path / "d.cf32")
    power = np.sum(abs(heard) ** 2, dtype=float) / np.count_nonzero(sent)
    assert 10 * np.log10(power) == pytest.approx(-1.2, abs=0.05)
    # The exit status is 1 if even one frame is lost, so only the count is checked.
    command = [COMMAND, "destination", *scenario, "--rx", "d.cf32", "--output", "out", "--json"]
    done = subprocess.run(command, capture_output=True, cwd=tmp_path, timeout=200)
    counters = json.loads(done.stdout)
    assert counters["frames_ok"] >= 0.9 * frames
