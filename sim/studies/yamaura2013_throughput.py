"""Throughput as Yamaura 2013 counts it, by analysis and through the `ideal` model.

It is in data bits for each payload symbol of source and relay, on flat links.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, Literal

import numpy as np

from coopradio.phy.coding import code_named
from coopradio.phy.framing import CRC_BYTES
from coopradio.phy.kernel import Reals
from coopradio.phy.planning import ChannelState, Network, Plan, Planner, schemes
from coopradio.phy.planning.curve_table import fitted_curve
from coopradio.phy.planning.error_curves import ErrorCurve, FittedCurve, UncodedCurve
from coopradio.phy.planning.schemes import Choice, Hop, Hops, Mcs, Scheme
from coopradio.phy.planning.superposition import AMC_BITS, rate_bits, throughput
from coopradio.scenario import load
from coopradio.sim.experiment import Experiment, Stop

UNCODED_SYMBOLS = 500
CODEWORD_BITS = 64800

Split = Literal["optimal", "constant", "gaussian"]

# The paper's A and B for BPSK at rate 1/2, and what it divides B by for each modulation.
_A, _B, _DIVISORS = 3.11e12, 47.9, {1: 1, 2: 2, 4: 7.2}
_CONSTANT_SPLITS = {1: 0.5, 2: 0.2}  # plain QPSK and plain 16-QAM


def payload_bytes(source: Mcs) -> int:
    """The payload that, with its CRC, fills the paper's frame or comes nearest to it."""
    if source.code == "none":
        return -(-UNCODED_SYMBOLS * source.bits // 8) - CRC_BYTES
    return round(CODEWORD_BITS * code_named(source.code).rate) // 8 - CRC_BYTES


def papers_curve(bits: int) -> FittedCurve:
    """The paper's own fit, at rate 1/2."""
    steepness = np.log(_A * CODEWORD_BITS / 2 / np.log(2))
    return FittedCurve(bits, steepness * _DIVISORS[bits] / _B, steepness, 1.0)


def flat_hops(snr: Reals) -> Hops:
    """From linear SNRs (3, ...): those of SD, SR and RD."""
    return Hops(*(Hop(link[..., None]) for link in snr))


@dataclass(frozen=True)
class Contender:
    """A scheme that takes its best modulations, and its best of `codes`, on each channel.

    layer_bits  1 for 2/4-QAM and 2 for 4/16-QAM
    split       gaussian is the split that would be best with codes that reach capacity
    papers_fit  judge by the paper's error curves, not by those of our decoder
    """

    scheme: Scheme
    codes: tuple[str, ...] = ("none",)
    layer_bits: int = 0
    split: Split = "optimal"
    papers_fit: bool = False

    def throughput(self, snr: Reals) -> Reals:
        """By analysis, for linear SNRs (3, ...)."""
        return np.max([value for value, _, _ in self._options(flat_hops(snr))], axis=0)

    def choice(self, snr: Reals) -> Choice:
        """The settings that the analysis picks for one channel."""
        _, choice, split = max(self._options(flat_hops(snr)), key=lambda option: float(option[0]))
        return replace(choice, split=None if split is None else float(split))

    def _options(self, hops: Hops) -> list[tuple[Reals, Choice, Reals | None]]:
        options: list[tuple[Reals, Choice, Reals | None]] = []
        for code, bits in product(self.codes, [self.layer_bits] if self.layer_bits else AMC_BITS):
            source = Mcs(code, bits)
            first = self._curve(source, bits)
            split = self._split(first, hops) if self.layer_bits else None
            share = 0 if split is None else schemes.log_layer_share(first, hops, bits, split)
            for relay_bits in [bits] if self.scheme == "direct" else AMC_BITS:
                choice = Choice(self.scheme, source, Mcs(code, relay_bits))
                second = self._curve(source, relay_bits)
                if split is None:
                    value = throughput(choice, first, second, hops)
                else:
                    value = 2 * np.exp(share) * schemes.arrival(second, hops.rd) * rate_bits(choice)
                options.append((value, choice, split))
        return options

    def _curve(self, source: Mcs, bits: int) -> ErrorCurve:
        if source.code == "none":
            return UncodedCurve(bits, UNCODED_SYMBOLS * source.bits)
        if self.papers_fit:
            return papers_curve(bits)
        return fitted_curve(source.code, bits, payload_bytes(source))

    def _split(self, first: ErrorCurve, hops: Hops) -> Reals:
        if self.split == "optimal":
            return schemes.best_split(first, hops, self.layer_bits)
        if self.split == "constant":
            return np.array(_CONSTANT_SPLITS[self.layer_bits])
        # Relay and destination then see the basic layer at one and the same SINR.
        return np.clip(1 / hops.sd.snr - 1 / hops.sr.snr, 0.001, 0.5)[..., 0]


@dataclass(frozen=True)
class Chosen(Planner):
    """One `Choice`, whatever the channel. The code is that of `[link]`."""

    by_carrier: ClassVar[bool] = False

    scheme: Scheme
    bits: int
    relay_bits: int
    split: float | None = None

    def plan(self, state: ChannelState, network: Network) -> Plan:
        rates = [Mcs(network.fallback.code, bits) for bits in (self.bits, self.relay_bits)]
        return Choice(self.scheme, rates[0], rates[1], 0, self.split).plan(network, "df")


def experiment(choice: Choice, snr_db: Sequence[float], bursts: int) -> Experiment:
    """The `ideal` model with data on every bin, so that a link's SNR is that of a symbol."""
    settings = {
        "waveform.fft_size": 32,
        "waveform.data_carriers": 32,
        "waveform.pilot_carriers": 0,
        "link.code": choice.first.code,
        "link.payload_bytes": payload_bytes(choice.first),
        "planner.name": f"{__name__}:{Chosen.__name__}",
        "planner.scheme": choice.scheme,
        "planner.bits": choice.first.bits,
        "planner.relay_bits": choice.second.bits,
        "planner.split": choice.split,
    }
    for link, value in zip(("sd", "sr", "rd"), snr_db, strict=True):
        settings[f"channel.{link}_snr_db"] = float(value)
    return Experiment(load(settings=settings), stop=Stop(frames=bursts * layers(choice)))


def layers(choice: Choice) -> int:
    return 1 if choice.split is None else 2


def winning_range(x: Reals, own: Reals, rivals: Reals) -> tuple[float, float] | None:
    """The stretch of `x` about its widest lead in which `own` is above `rivals`.

    An end that lies beyond `x` is infinite.

    >>> winning_range(np.arange(4.0), np.array([0, 2, 2, 2.0]), np.ones(4))
    (0.5, inf)
    """
    lead = own - rivals
    peak = int(lead.argmax())
    if lead[peak] <= 1e-3:
        return None
    behind = np.flatnonzero(lead <= 0)

    def crossing(n: int) -> float:
        return float(x[n] + (x[n + 1] - x[n]) * lead[n] / (lead[n] - lead[n + 1]))

    before, after = behind[behind < peak], behind[behind > peak]
    return (
        crossing(before[-1]) if len(before) else -np.inf,
        crossing(after[0] - 1) if len(after) else np.inf,
    )
