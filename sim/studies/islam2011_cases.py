"""The systems of Islam 2011's Figs. 5 to 8, and their bit error rates in the `ideal` model."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from coopradio.phy import channel
from coopradio.phy.coding import code_named
from coopradio.phy.coding.convolutional import ConvolutionalCode
from coopradio.phy.constellation import HALF_SPACING
from coopradio.phy.kernel import Floats, Reals
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.plan import Plan
from coopradio.phy.planning import Network
from coopradio.phy.planning.error_events import events_within, worst_events
from coopradio.phy.planning.groups import af_slots
from coopradio.phy.planning.link_statistics import Hops, Statistics
from coopradio.phy.planning.pairwise_error import Bicm, Grouping
from coopradio.sim.ideal import send

CODE, BITS, CARRIERS = "conv-k3-1/2", 4, 60
PAYLOAD_BYTES = 10  # with its CRC and tail, one OFDM symbol
STRIDES = {"rectangular": 1, "spreading": 13}
HEAVIEST_EVENT = 10

_FREQUENCIES = np.arange(CARRIERS) / 64
_EVEN_SHARE = 0.1


@dataclass(frozen=True)
class Case:
    """One curve. Each relay's two hops have the same `paths`, and an SNR `boost_db` above γ̄."""

    figure: int
    label: str
    grouping: Grouping
    paths: tuple[int, ...]
    paper_order: int | None = None
    paper_log10_j: float | None = None
    boost_db: tuple[float, ...] | None = None
    uniform: bool = True

    def bicm(self, stride: int) -> Bicm:
        return Bicm(CODE, BITS, tuple(_FREQUENCIES.tolist()), stride, self.uniform)

    def relays(self, snr_db: float) -> list[Hops]:
        boosts = self.boost_db or [0] * len(self.paths)
        links = (
            Statistics(10 ** ((snr_db + boost) / 10), paths)
            for boost, paths in zip(boosts, self.paths, strict=True)
        )
        return [(link, link) for link in links]

    def log10_j(self, stride: int, snr_db: float, asymptotic: bool = False) -> float:
        relays = self.relays(snr_db)
        return self.bicm(stride).log10_bound(self.grouping, relays, asymptotic=asymptotic)

    @property
    def order(self) -> int:
        """By eq. 19, which counts only the events at the free distance."""
        return self.bicm(1).diversity(self.grouping, self.relays(0))

    @property
    def least_order(self) -> int:
        """The same over heavier events too, of which one may miss a relay altogether."""
        events, orders = _event_carriers(1, HEAVIEST_EVENT), np.zeros(1)
        for group in self.grouping:
            owners = self.bicm(1).owners(group, self.relays(0))
            for relay in group:
                orders = orders + np.minimum((owners == relay) @ events, self.paths[relay])
        return int(orders.min())


def _cases() -> list[Case]:
    one, two = ((0, 1),), ((0,), (1,))
    cases = [
        Case(5, f"{name}, L = {paths}", grouping, (paths, paths), order)
        for name, grouping, orders in (
            ("one group", one, (2, 4, 5, 5)),
            ("two groups", two, (2, 4, 6, 8)),
        )
        for paths, order in enumerate(orders, start=1)
    ]
    for paths, order in (((1, 4), 3), ((2, 3), 4), ((3, 3), 5)):
        name = f"L = {paths[0]} and {paths[1]}"
        cases.append(Case(6, f"uniform, {name}", one, paths, order))
        cases.append(Case(6, f"non-uniform, {name}", one, paths, 5, uniform=False))
    five = 1, 1, 1, 1, 5
    cases += [
        Case(7, "choice 1: 12 | 345", ((0, 1), (2, 3, 4)), five, None, -4.99),
        Case(7, "choice 2: 123 | 45", ((0, 1, 2), (3, 4)), five, None, -5.17),
        Case(7, "choice 3: 1234 | 5", ((0, 1, 2, 3), (4,)), five, 9, -5.88),
        Case(7, "choice 4: 1 | 2345", ((0,), (1, 2, 3, 4)), five),
    ]
    for subset, j in (("234", -3.96), ("345", -4.53), ("123", -3.78), ("45", -4.55), ("4", None)):
        group = tuple(int(digit) - 1 for digit in subset)
        stated = None if j is None else 5
        cases.append(
            Case(8, f"relays {subset}", (group,), (2, 2, 2, 3, 3), stated, j, (0, 0, 0, 2, 2))
        )
    return cases


CASES = _cases()


@dataclass(frozen=True)
class Batch:
    """`fades` draws of every link, of which `frames` are sent at each SNR."""

    case: Case
    stride: int
    snr_db: tuple[float, ...]
    fades: int
    frames: int
    seed: tuple[int, ...]


def bit_error_rates(batch: Batch) -> Reals:
    """An unbiased estimate at each SNR.

    Nearly all fades are harmless at high SNR. So frames go mostly over the deep ones, and each
    frame's errors are divided by how much its fade was favoured (importance resampling).
    """
    case, rng = batch.case, np.random.default_rng(batch.seed)
    relays = case.relays(0)
    slots = af_slots(case.bicm(batch.stride), case.grouping, relays)
    plan = Plan(CODE, np.full(CARRIERS, BITS), np.ones(CARRIERS), slots, stride=batch.stride)
    network = Network(Grid(64, 16, CARRIERS, 0), plan, len(relays), PAYLOAD_BYTES)

    # By link: SD, which is not used, then SR and RD of each relay in turn.
    gains = np.zeros((1 + 2 * len(relays), batch.fades, CARRIERS), np.float32)
    combined = np.zeros((batch.fades, CARRIERS), np.float32)
    for _, each in plan.forwardings():
        first, second = hops = gains[1 + 2 * each.relay : 3 + 2 * each.relay]
        # A stream for each relay, so that rivals meet the same fades and differ by less chance.
        own = np.random.default_rng([*batch.seed, 1 + each.relay])
        hops[:] = _fading(relays[each.relay][0], own, (2, batch.fades))
        combined += (each.power > 0) * first * second / (first + second + np.float32(1e-30))
    weakest = (combined @ _event_carriers(batch.stride)).min(axis=1).astype(np.float64)

    rates = []
    for snr in 10 ** (np.array(batch.snr_db) / 10):
        # The square root of the Chernoff bound, which gives about the least variance.
        risk = np.exp(-(HALF_SPACING[BITS] ** 2) * snr * (weakest - weakest.min()) / 2)
        favour = _EVEN_SHARE + (1 - _EVEN_SHARE) * risk / risk.mean()
        picked = rng.choice(batch.fades, batch.frames, p=favour / favour.sum())
        links = snr * gains[:, picked].swapaxes(0, 1)
        errors = send(network, plan, links, rng)["bit_errors"]
        rates.append(np.mean(errors / favour[picked]) / (8 * PAYLOAD_BYTES))
    return np.array(rates)


def _fading(link: Statistics, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    profile = channel.uniform(link.paths)
    waves = profile.response(np.eye(link.paths), _FREQUENCIES).astype(np.complex64)
    taps = profile.draw(rng, shape).astype(np.complex64) * np.float32(link.snr**0.5)
    return np.square(abs(taps if link.paths == 1 else taps @ waves))


@cache
def _event_carriers(stride: int, weight: int | None = None) -> Floats:
    """(carriers, events): 1 where an event has a bit. By default, of the two least weights."""
    code = code_named(CODE)
    assert isinstance(code, ConvolutionalCode)
    events = events_within(code, weight or worst_events(CODE).free_distance + 1)
    columns = [
        np.bincount((start + np.array(event)) * stride % CARRIERS, minlength=CARRIERS)
        for event in events
        for start in range(0, CARRIERS, 2)
    ]
    return np.array(columns, np.float32).T
