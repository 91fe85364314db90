"""The share of frames that arrive beside interferers, in fading and from imperfect transmitters."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import Row, Samples, data_file, impaired
from modems import GnuRadio, Liquid, Modem, Ours
from scipy.stats import binomtest

from coopradio.phy import channel
from coopradio.phy.channel.propagation import Propagation, whole_blocks
from coopradio.phy.channel.transmissions import Transmission
from coopradio.scenario.played import played

FRAMES, PEER_FRAMES, LONG_FRAMES = 400, 200, 200
RATE_HZ = 1e6
SNR_DB, UNCODED_SNR_DB = 15, 25
K7 = "conv-k7-1/2"
_HOP_SAMPLES = 2**16
_FOUR_PATHS = channel.Profile(np.array([0.0, 3, 6, 9]), np.full(4, 0.5 + 0j), True)

Jammer = Callable[[int, np.random.Generator], Samples]
"""So many samples of interference, where our bursts have unit power."""


def _heard(sent: Transmission, level_db: float, offset: float, count: int) -> Samples:
    return channel.Interferer(sent, 10 ** (level_db / 20), offset).samples(count)


def _tones(
    level_db: float, tones: int, band: tuple[float, float], count: int, rng: np.random.Generator
) -> Samples:
    """They move to new random frequencies about every eighth frame, so that many are tried."""
    hops = rng.uniform(*band, (count // _HOP_SAMPLES + 1, tones))
    parts = [sum(_heard(channel.Tone(), level_db, f, _HOP_SAMPLES) for f in hop) for hop in hops]
    return np.concatenate(parts)[:count]


def _fsk(count: int, rng: np.random.Generator) -> Samples:
    return _heard(channel.Fsk(0.01, 0.01, 5000, 0.3, rng), 10, 0.15, count)


def _impulses(count: int, rng: np.random.Generator) -> Samples:
    return _heard(channel.Impulses(20, 5000, rng), 15, 0, count)


def _recording(path: Path, count: int, rng: np.random.Generator) -> Samples:
    return _heard(played(path, None, RATE_HZ, RATE_HZ, 0)[0], 10, 0, count)


def _jammers() -> Iterator[tuple[str, Jammer, float]]:
    yield "no interferer", lambda count, _: np.zeros(count, np.complex64), 0.95
    yield "a tone at +20 dB", partial(_tones, 20, 1, (-0.42, 0.42)), 0.95
    yield "two tones at +10 dB", partial(_tones, 10, 2, (-0.42, 0.42)), 0.95
    yield "a tone at +30 dB in the guard band", partial(_tones, 30, 1, (0.43, 0.5)), 0.95
    yield "FSK bursts at +10 dB, 30% of the time", _fsk, 0.95
    yield "impulses of 20 samples at +15 dB, one in 5000", _impulses, 0.95
    for path in sorted(Path(os.environ["AIR"]).glob("*.c[usf][0-9]*")) if os.getenv("AIR") else ():
        yield f"{path.name}, its bursts at +10 dB", partial(_recording, path), 0.75


def _faded(doppler_hz: float, sent: Samples, rng: np.random.Generator) -> Samples:
    heard = np.zeros(whole_blocks(len(sent)), np.complex64)
    link = channel.Link(channel.Fading(_FOUR_PATHS, doppler_hz / RATE_HZ, rng), 1.0)
    Propagation(link).add(heard, 0, sent, 0)
    return heard


def _distorted(front_end: channel.FrontEnd, sent: Samples, rng: np.random.Generator) -> Samples:
    return channel.Distortion(front_end, rng)(sent)


class _Fault(NamedTuple):
    name: str
    spoil: Callable[[Samples, np.random.Generator], Samples]
    snr_db: float
    modulation: str
    code: str = K7
    payload_bytes: int = 500


_FAULTS = (
    _Fault("four paths, 100 Hz of Doppler, 30 dB", partial(_faded, 100), 30, "qpsk"),
    _Fault("the same at 20 Hz, 4000 bytes of 16-QAM", partial(_faded, 20), 30, "16qam", K7, 4000),
    _Fault(
        "64-QAM rate ¾ at 26 dB, settling in 200 samples",
        partial(_distorted, channel.FrontEnd(settling_samples=200)), 26, "64qam", "conv-k7-3/4",
    ),
    _Fault(
        "the same with a linewidth of 10 Hz instead",
        partial(_distorted, channel.FrontEnd(linewidth=10 / RATE_HZ)), 26, "64qam", "conv-k7-3/4",
    ),
)  # fmt: skip


def _arrivals(modem: Modem, heard: Samples, folder: Path) -> int:
    heard.astype(np.complex64).tofile(folder / "heard.cf32")
    return modem.receive(folder / "heard.cf32")[1]


def _row(measure: str, counts: dict[str, int], frames: int, target: float | None = None) -> Row:
    """Each share with its 95% Wilson interval."""
    parts = []
    for name, count in counts.items():
        low, high = binomtest(count, frames).proportion_ci(method="wilson")
        parts.append(f"{name} {count / frames:.2f} ({low:.2f}–{high:.2f})")
    goal = (f"{target}", min(counts.values()) >= target * frames) if target else ()
    return Row(measure, ", ".join(parts), *goal)


def _beside_interferers(
    modems: dict[str, Modem], frames: int, snr_db: float, folder: Path
) -> Iterator[tuple[str, dict[str, int], float]]:
    data = data_file(folder / "data", frames)
    clean = {name: impaired(modem.transmit(data), snr_db) for name, modem in modems.items()}
    for case, jammer, target in _jammers():
        jam = jammer(max(map(len, clean.values())), np.random.default_rng(2))
        heard = {name: each + jam[: len(each)] for name, each in clean.items()}
        yield case, {name: _arrivals(modems[name], heard[name], folder) for name in modems}, target


def rows(folder: Path) -> Iterator[Row]:
    kinds = {"OFDM": "ofdm", "SC-FDE": "sc-fde"}
    coded: dict[str, Modem] = {name: Ours(K7, kind=kind) for name, kind in kinds.items()}
    for case, counts, target in _beside_interferers(coded, FRAMES, SNR_DB, folder):
        yield _row(case, counts, FRAMES, target)

    for name, spoil, snr_db, modulation, code, size in _FAULTS:
        frames, counts = FRAMES if size == 500 else LONG_FRAMES, {}
        for label, kind in kinds.items():
            modem = Ours(code, modulation, kind, size)
            sent = modem.transmit(data_file(folder / "data", frames, size))
            heard = impaired(spoil(sent, np.random.default_rng(2)), snr_db, like=sent)
            counts[label] = _arrivals(modem, heard, folder)
        yield _row(name, counts, frames, 0.9)

    peers: dict[str, Modem] = {"ours": Ours(), "liquid-dsp": Liquid(), "`ofdm_rx`": GnuRadio()}
    for case, counts, _ in _beside_interferers(peers, PEER_FRAMES, UNCODED_SNR_DB, folder):
        yield _row(f"uncoded at {UNCODED_SNR_DB} dB, {case}", counts, PEER_FRAMES)
