"""Measuring the carrier that a radio leaks between bursts, with its own receiver."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import spectrogram

from coopradio.hw import loopback
from coopradio.hw.radio import Radio
from coopradio.phy.kernel import Complexes
from coopradio.phy.ofdm.grid import REFERENCE_RMS

_BINS, _SEGMENTS = 4096, 32
_SHIFT_BINS, _TONE_BINS = _BINS // 8, _BINS // 16
_CAPTURE = _BINS * _SEGMENTS
_PATIENCE = 6  # how many times the radio's delay it waits for the tone
_DC_BINS = 8
_LEAST_TONE, _LEAST_LINE = 1000, 3  # over the noise in a bin


class Leakage(NamedTuple):
    """`ratio` is against a burst at reference power. Unless it was `seen`, it is an upper bound."""

    ratio: float
    seen: bool


def measure(radio: Radio) -> Leakage | None:
    """Compare a tone with what the idle transmitter adds. None if the tone is faint or clipped.

    Both take one path, so its loss does not matter. The receiver is left off the carrier, where
    the leakage does not fall on its own DC.
    """
    rate_hz = float(radio.settings["sample_rate_hz"])
    radio.mute()
    radio.shift_receiver(rate_hz * _SHIFT_BINS / _BINS)
    loopback.listen(radio, queued := loopback.queued_samples(radio))
    # A median over time leaves out bursts, ours and other nodes'.
    muted = np.median(_powers(loopback.listen(radio, _CAPTURE)), axis=1)
    noise, clipped = np.median(muted), radio.counters["rx_samples_clipped"]
    radio.send(REFERENCE_RMS * np.exp(2j * np.pi * _TONE_BINS / _BINS * np.arange(4 * _BINS)))
    place, last = _TONE_BINS - _SHIFT_BINS, np.zeros(0, np.complex64)
    least_tone = _LEAST_TONE * max(noise, muted[place])
    for _ in range(_PATIENCE * (1 + queued // _CAPTURE)):
        if _powers(last := loopback.listen(radio, _CAPTURE))[place].max() > least_tone:
            break
    powers = _powers(np.concatenate([last, loopback.listen(radio, _CAPTURE)]))
    radio.mute()
    tone = powers[place].max()
    if tone <= least_tone or radio.counters["rx_samples_clipped"] > clipped:
        return None
    added = (np.median(powers[:, -_SEGMENTS:], axis=1) - muted)[_DC_BINS:-_DC_BINS].max()
    least = _LEAST_LINE * noise
    return Leakage(float(max(added, least) / tone), bool(added > least))


def _powers(samples: Complexes) -> NDArray[np.float32]:
    """By bin and segment. A flat-topped window reads a line truly wherever it falls."""
    options = {"window": "flattop", "nperseg": _BINS, "noverlap": 0, "detrend": False}
    return np.asarray(spectrogram(samples, return_onesided=False, **options)[2])
