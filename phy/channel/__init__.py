"""The emulated air: multipath profiles, fading, unlike oscillators, interferers and noise."""

from coopradio.phy.channel.air import LATENCY_SAMPLES, Air
from coopradio.phy.channel.fading import MAX_DOPPLER, Fading
from coopradio.phy.channel.interferers import Interferer
from coopradio.phy.channel.profiles import (
    MAX_DELAY_SAMPLES,
    Profile,
    awgn,
    exponential,
    hiperlan2_a,
    rayleigh,
    taps,
    uniform,
)
from coopradio.phy.channel.propagation import MAX_CLOCK_PPM, Link

__all__ = [
    "LATENCY_SAMPLES",
    "MAX_CLOCK_PPM",
    "MAX_DELAY_SAMPLES",
    "MAX_DOPPLER",
    "Air",
    "Fading",
    "Interferer",
    "Link",
    "Profile",
    "awgn",
    "exponential",
    "hiperlan2_a",
    "rayleigh",
    "taps",
    "uniform",
]
