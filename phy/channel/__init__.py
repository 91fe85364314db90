"""The emulated air: multipath, fading, measured traces, front ends, interferers and noise."""

from coopradio.phy.channel.air import LATENCY_SAMPLES, Air
from coopradio.phy.channel.fading import MAX_DOPPLER, Fading
from coopradio.phy.channel.front_end import Distortion, FrontEnd
from coopradio.phy.channel.interferers import Interferer
from coopradio.phy.channel.playback import Playback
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
from coopradio.phy.channel.trace import Replay, Trace, TraceProfile, measured
from coopradio.phy.channel.transmissions import Fsk, Impulses, Tone

__all__ = [
    "LATENCY_SAMPLES",
    "MAX_CLOCK_PPM",
    "MAX_DELAY_SAMPLES",
    "MAX_DOPPLER",
    "Air",
    "Distortion",
    "Fading",
    "FrontEnd",
    "Fsk",
    "Impulses",
    "Interferer",
    "Link",
    "Playback",
    "Profile",
    "Replay",
    "Tone",
    "Trace",
    "TraceProfile",
    "awgn",
    "exponential",
    "hiperlan2_a",
    "measured",
    "rayleigh",
    "taps",
    "uniform",
]
