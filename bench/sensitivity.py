"""The SNR at which one frame in ten is lost."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from common import Row, Samples, data_file, impaired
from modems import GnuRadio, Liquid, Modem, Ours

from coopradio.scenario import load
from coopradio.sim import Stop, sweep

FRAMES = 2000
PEER_FRAMES = 500
FADED_FRAMES = 3000
LOSS = 0.1


def _threshold_db(loss: Callable[[float], float], first_db: float, step_db: float) -> float:
    """Step until the loss crosses LOSS, and interpolate its logarithm there."""
    points = [(first_db, loss(first_db))]
    step_db *= 1 if points[0][1] > LOSS else -1
    while (points[-1][1] > LOSS) == (points[0][1] > LOSS):
        if len(points) > 40:
            raise RuntimeError(f"The loss never crosses {LOSS}: {points}")
        points.append((points[-1][0] + step_db, loss(points[-1][0] + step_db)))
    (snr_a, snr_b), losses = zip(*points[-2:], strict=True)
    a, b = np.log(np.maximum(losses, 1e-4))
    return float(snr_a + (snr_b - snr_a) * (np.log(LOSS) - a) / (b - a))


def _awgn_loss(modem: Modem, sent: Samples, frames: int, folder: Path, snr_db: float) -> float:
    impaired(sent, snr_db).tofile(folder / "noisy.cf32")
    return 1 - modem.receive(folder / "noisy.cf32")[1] / frames


def _faded_loss(model: str, mode: str, code: str, snr_db: float) -> float:
    """SD and RD at this SNR, and SR 10 dB above it. Every frame meets a fresh channel."""
    settings = {
        "radio.sample_rate_hz": 20e6, "radio.carrier_hz": 5.2e9, "link.relaying": mode,
        "link.code": code, "channel.profile": "hiperlan2-a", "channel.clock_ppm": 20,
        "channel.sr_snr_db": snr_db + 10, "channel.rd_snr_db": snr_db,
    }  # fmt: skip
    over = {"channel.sd_snr_db": [snr_db]}
    trial = 1 if model == "waveform" else None
    curve = sweep(load(None, settings), over, model, Stop(frames=FADED_FRAMES), trial_frames=trial)
    return float(curve["per"][0])


def rows(folder: Path) -> Iterator[Row]:
    for name, modem, frames, first_db, step_db, target_db in (
        ("uncoded", Ours(), FRAMES, 11.5, 0.25, 11.8),
        ("K=7 rate ½", Ours("conv-k7-1/2"), FRAMES, 3, 0.25, 3.5),
        ("liquid-dsp, uncoded", Liquid(), FRAMES, 12, 0.5, None),
        ("`digital.ofdm_rx`, uncoded", GnuRadio(), PEER_FRAMES, 18, 1, None),
    ):
        sent = modem.transmit(data_file(folder / "data", frames))
        found = _threshold_db(partial(_awgn_loss, modem, sent, frames, folder), first_db, step_db)
        goal = (f"{target_db} dB", found <= target_db) if target_db else ()
        yield Row(f"10% frame loss in white noise, {name}", f"{found:.1f} dB", *goal)

    for name, code, first_db in (("uncoded", "none", 16), ("K=7 rate ½", "conv-k7-1/2", 5)):
        for mode in ("af", "df"):
            ideal = _threshold_db(partial(_faded_loss, "ideal", mode, code), first_db, 1)
            real = _threshold_db(partial(_faded_loss, "waveform", mode, code), ideal - 0.25, 1)
            result = f"{real - ideal:+.1f} dB ({real:.1f} against {ideal:.1f} dB)"
            measure = f"the same on HIPERLAN/2 A, {mode.upper()}, {name}, to `ideal`"
            yield Row(measure, result, "1.2 dB", real - ideal <= 1.2)
