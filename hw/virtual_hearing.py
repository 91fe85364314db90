"""What one virtual Pluto hears of all of them, itself included, given their tuning and gains."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from coopradio.hw.virtual_pluto import (
    POWERDOWN,
    RATE,
    RX_BANDWIDTH,
    RX_LO,
    TX_BANDWIDTH,
    TX_GAIN,
    TX_LO,
    VirtualPluto,
)
from coopradio.phy import channel
from coopradio.phy.kernel import Complexes
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.ofdm.grid import REFERENCE_RMS
from coopradio.scenario import Scenario
from coopradio.scenario.world import NOISE_POWER, World

REFERENCE_TX_GAIN_DB = -20
"""The transmit gain at which the links have the scenario's SNRs."""
SELF_SNR_DB = 30
"""How loudly a radio hears itself at that gain."""
LEAKAGE_DBFS = {0: -50, -40: -32}
"""The carrier that a powered AD9363 leaks, against its full scale, at two transmit gains."""
LEAKAGE_DB = LEAKAGE_DBFS[0] - 20 * math.log10(REFERENCE_RMS)
"""The first of them, against a signal at reference power."""
DC_DB = 10
"""A receiver's DC offset over its noise, unless channel.dc_db is set."""

_UNHEARD = 1e-3 * NOISE_POWER  # leakage weaker than this is not worth filtering


def leakage(gain_db: float) -> float:
    """The carrier's amplitude, on the DAC's scale.

    One part goes through the attenuator and one around it. Below the least gain for which there
    is a figure, the ratio stays as it is there.

    >>> [round(20 * math.log10(leakage(gain_db))) for gain_db in (0, -20, -40, -80)]
    [-50, -48, -32, -32]
    """
    low_db = min(LEAKAGE_DBFS)
    at_top, at_low = (10 ** (LEAKAGE_DBFS[each] / 10) for each in (0, low_db))
    around = (10 ** (-max(gain_db, low_db) / 10) - 1) / (10 ** (-low_db / 10) - 1)
    return math.sqrt(at_top + (at_low - at_top) * around)


class Hearing:
    """One receiver at one sample rate. A radio at another rate is not heard."""

    def __init__(
        self,
        scenario: Scenario,
        plutos: Mapping[int, VirtualPluto],
        address: int,
        rng: np.random.Generator,
        since_s: float,
    ) -> None:
        """It starts to listen `since_s` after the air began."""
        self._plutos, self._own = plutos, plutos[address]
        self.rate_hz, self._carrier_hz = self._own.values[RATE], scenario.radio.carrier_hz
        world = World(scenario.changed({"radio.sample_rate_hz": self.rate_hz}), since_s=since_s)
        self._links = [self._link(world, sender, address, rng) for sender in plutos]
        dc_db = DC_DB if scenario.channel.dc_db is None else scenario.channel.dc_db
        dc = np.sqrt(NOISE_POWER) * 10 ** (dc_db / 20) * np.exp(2j * np.pi * rng.random())
        receiver = world.distortion(address, sending=False)
        self._air = channel.Air(self._links, NOISE_POWER, rng, dc, receiver=receiver)
        self._transmitters = [world.distortion(sender, sending=True) for sender in plutos]
        self._owed = [0.0] * len(plutos)
        self._cycles = [0.0] * len(plutos)
        self._interferers = partial(world.interferers, address)
        self._tuning: tuple[float, float] | None = None

    def hear(self, sent: list[tuple[int, Complexes | None]], duration_s: float) -> Complexes:
        """From each radio's count and samples for one step, the samples that arrive."""
        edge = min(self._own.values[RX_BANDWIDTH] / self.rate_hz, 1) / 2
        if (tuning := (self._own.values[RX_LO], edge)) != self._tuning:
            self._tuning = tuning
            self._air.set_interferers(self._interferers(*tuning))
        for index, pluto in enumerate(self._plutos.values()):
            count, samples = sent[index]
            arriving = None
            if pluto.values[RATE] != self.rate_hz:
                owed = self._owed[index] + duration_s * self.rate_hz * pluto.clock_rate
                count, self._owed[index] = int(owed), owed % 1
            elif count and not pluto.values[POWERDOWN]:
                samples = self._distorted(index, pluto, count, samples)
                arriving = self._radiated(index, pluto, count, samples)
            self._air.push(index, np.zeros(count, np.complex64) if arriving is None else arriving)
        return self._air.pull()

    def _distorted(
        self, index: int, pluto: VirtualPluto, count: int, samples: Complexes | None
    ) -> Complexes | None:
        """The amplifier follows the attenuator, so a harder DAC at less gain is the same to it."""
        if not (distort := self._transmitters[index]):
            return samples
        if samples is None:
            distort(np.zeros(count, np.complex64))  # so that the next burst settles anew
            return None
        level = np.float32(10 ** (min(pluto.values[TX_GAIN] - REFERENCE_TX_GAIN_DB, 0) / 20))
        return distort(samples * level) / level

    def _radiated(
        self, index: int, pluto: VirtualPluto, count: int, samples: Complexes | None
    ) -> Complexes | None:
        gain = 10 ** ((pluto.values[TX_GAIN] - REFERENCE_TX_GAIN_DB) / 20)
        apart_hz = pluto.values[TX_LO] - self._own.values[RX_LO]
        carrier = leakage(pluto.values[TX_GAIN]) * gain
        leaks = (carrier * self._links[index].gain) ** 2 > _UNHEARD
        if abs(apart_hz) >= self.rate_hz or (samples is None and not leaks):
            return None
        out = np.full(count, carrier * leaks, np.complex64)
        if samples is not None:
            out += samples * np.float32(gain)
        edges_hz = [
            min(bandwidth_hz, self.rate_hz) / 2
            for bandwidth_hz in (pluto.values[TX_BANDWIDTH], self._own.values[RX_BANDWIDTH])
        ]
        if abs(apart_hz) + self.rate_hz * channel.interpolation.BAND_EDGE > min(edges_hz):
            hz = np.fft.fftfreq(count, 1 / self.rate_hz)
            passed = (abs(hz) <= edges_hz[0]) & (abs(hz + apart_hz) <= edges_hz[1])
            out = np.fft.ifft(np.fft.fft(out) * passed).astype(np.complex64)
        # The link already turns by what the oscillators give at the scenario's carrier.
        turn_hz = (pluto.values[TX_LO] - self._carrier_hz) * pluto.clock_rate
        turn_hz -= (self._own.values[RX_LO] - self._carrier_hz) * self._own.clock_rate
        if turn_hz:
            step = turn_hz / (self.rate_hz * pluto.clock_rate)
            out *= np.exp(2j * np.pi * (self._cycles[index] + step * np.arange(count)))
            self._cycles[index] = (self._cycles[index] + step * count) % 1
        return out

    def _link(
        self, world: World, sender: int, receiver: int, rng: np.random.Generator
    ) -> channel.Link:
        if sender == receiver:
            fading = channel.Fading(channel.awgn(), 0, rng)
            return channel.Link(fading, world.gain(10 ** (SELF_SNR_DB / 10)))
        # The way back has the paths of the way there. A scenario has no link between two relays,
        # so one hears another as the source does.
        ends = {sender, receiver}
        relay = sender if sender > SOURCE else max(ends)
        paths = world.link(relay, DESTINATION) if DESTINATION in ends else world.link(SOURCE, relay)
        ratio = world.clock_rate(sender) / world.clock_rate(receiver)
        offset = (ratio - 1) * self._carrier_hz / self.rate_hz
        return replace(paths, clock_ratio=ratio, offset=offset)
