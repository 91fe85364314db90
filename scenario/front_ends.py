"""The radios' analogue parts, from a preset and the `[channel]` keys that override it."""

import math

import numpy as np

from coopradio.phy.channel import FrontEnd
from coopradio.phy.ofdm.grid import REFERENCE_RMS
from coopradio.scenario.channel import Channel
from coopradio.scenario.radio import Radio

# The AD9361's data sheet gives an EVM of −46 dB sending and −43 dB receiving. These two make up
# what its phase noise and image leave of that at 800 MHz. Both radios are built on that chip.
_AD9361 = {"backoff_db": 13.6, "rx_noise_db": -43.9}


def preset(name: str, carrier_hz: float) -> dict[str, float]:
    """The keys that `channel.front_end` stands for."""
    if name == "pluto":
        # 0.13° at 800 MHz and 0.37° at 2.4 GHz
        return _AD9361 | {"phase_noise_deg": 0.01 + 0.15 * carrier_hz / 1e9, "image_db": -54}
    return _AD9361 | {"phase_noise_deg": 1, "image_db": -35} if name == "b210" else {}


def front_end(settings: Channel, radio: Radio, sending: bool, rng: np.random.Generator) -> FrontEnd:
    """One direction of one node's radio. Only its image's phase is drawn."""
    values = preset(settings.front_end, radio.carrier_hz)

    def value(key: str, otherwise: float) -> float:
        given: float | None = getattr(settings, key)
        return values.get(key, otherwise) if given is None else given

    def amplitude(key: str, otherwise_db: float) -> float:
        return float(10 ** (value(key, otherwise_db) / 20))

    return FrontEnd(
        image=complex(amplitude("image_db", -math.inf) * np.exp(2j * np.pi * rng.random())),
        phase_noise=math.radians(value("phase_noise_deg", 0)),
        loop_bandwidth=settings.phase_noise_bandwidth_hz / radio.sample_rate_hz,
        linewidth=settings.linewidth_hz / radio.sample_rate_hz,
        settling_samples=settings.settling_samples if sending else 0,
        settling_depth=settings.settling_depth,
        saturation=REFERENCE_RMS * amplitude("backoff_db", math.inf) if sending else math.inf,
        smoothness=settings.rapp_smoothness,
        noise=0 if sending else amplitude("rx_noise_db", -math.inf),
    )
