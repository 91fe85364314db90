"""Which relay repeats each of the source's carriers, and on which of its own (Gui 2008).

a, b and c are the SD, SR and RD SNRs at unit power. `snr` lists what each loading step needs.
"""

from typing import NamedTuple

import numpy as np

from coopradio.phy.kernel import Indices, Reals, kernel
from coopradio.phy.planning.planner import ChannelState
from coopradio.phy.planning.power_split import cheaper, decoded_flexible, direct


class Routes(NamedTuple):
    """By the source's carrier: a relay, and that relay's carrier. `carrier` is a permutation.

    A route is only an offer: where the direct link is cheaper, the relay gets no power.
    """

    relay: Indices
    carrier: Indices

    def powers(self, snr: Reals, state: ChannelState, peak: float) -> Reals:
        """Source and relay power after each step (rows) on each source carrier (columns)."""
        b = state.sr[self.relay, np.arange(len(state.sd))]
        return least_powers(snr[:, None], state.sd, b, state.rd[self.relay, self.carrier], peak)


def least_powers(snr: Reals, a: Reals, b: Reals, c: Reals, peak: float) -> Reals:
    """Direct (eq. 3), or so that both the relay and the combined copies reach `snr` (eqs. 4, 5).

    The result is the source's power and the relay's, each in the arguments' common shape.
    """
    given = np.array(np.broadcast_arrays(snr, a, b, c), np.float64)
    return _least_powers(given.reshape(4, -1), float(peak)).reshape(2, *given.shape[1:])


@kernel
def _least_powers(given: Reals, peak: float) -> Reals:
    powers = np.empty((2, given.shape[1]))
    for n in range(given.shape[1]):
        snr, a, b, c = given[0, n], given[1, n], given[2, n], given[3, n]
        relayed = decoded_flexible(snr, snr / b, a, c, peak)
        powers[0, n], powers[1, n] = cheaper(direct(snr, a, peak), relayed)
    return powers


@kernel
def _relayed_gain(a: float, b: float, c: float) -> float:
    """SNR over total power (eq. 8). It beats a exactly when both b and c do."""
    return b * c / (b - a + c) if b > a else 0.0


@kernel
def _best_relay(a: float, sr: Reals, rd: Reals, n: int, offers: Indices) -> tuple[int, float]:
    """The relay with the best gain for carrier n, each on the carrier it offers, and that gain."""
    relay, best = 0, 0.0
    for k in range(len(sr)):
        gain = _relayed_gain(a, sr[k, n], rd[k, offers[k]])
        if gain > best:
            relay, best = k, gain
    return relay, best


@kernel
def _ranked(gains: Reals) -> Indices:
    """Each relay's carriers, weakest first."""
    order = np.empty(gains.shape, np.int64)
    for k in range(len(gains)):
        order[k] = np.argsort(gains[k])
    return order


@kernel
def _strongest_free(order: Indices, taken: Indices, places: Indices, strongest: Indices) -> None:
    """Move each relay's place in `order` down past the carriers that are taken."""
    for k in range(len(order)):
        while places[k] > 0 and taken[order[k, places[k]]]:
            places[k] -= 1
        strongest[k] = order[k, places[k]]


@kernel
def unpermuted(sd: Reals, sr: Reals, rd: Reals) -> tuple[Indices, Indices]:
    """The best relay for each carrier, which it repeats in place (eq. 16)."""
    relay, offers = np.empty(len(sd), np.int64), np.empty(len(sr), np.int64)
    for n in range(len(sd)):
        offers[:] = n
        relay[n] = _best_relay(sd[n], sr, rd, n, offers)[0]
    return relay, np.arange(len(sd))


@kernel
def sorted_pairs(sd: Reals, sr: Reals, rd: Reals) -> tuple[Indices, Indices]:
    """Each relay bids its best free SR and RD carriers, and the best bid wins (section IV-B)."""
    relays, count = sr.shape
    relay, carrier = np.empty(count, np.int64), np.empty(count, np.int64)
    orders = _ranked(sr), _ranked(rd)
    taken, places = np.zeros((2, count), np.int64), np.full((2, relays), count - 1)
    bids = np.empty((2, relays), np.int64)
    for _ in range(count):
        for hop in range(2):
            _strongest_free(orders[hop], taken[hop], places[hop], bids[hop])
        winner, best = 0, -1.0
        for k in range(relays):
            n, j = bids[0, k], bids[1, k]
            gain = max(sd[n], _relayed_gain(sd[n], sr[k, n], rd[k, j]))
            if gain > best:
                winner, best = k, gain
        n, j = bids[0, winner], bids[1, winner]
        relay[n], carrier[n], taken[0, n], taken[1, j] = winner, j, 1, 1
    return relay, carrier


@kernel
def greedy_pairs(
    sd: Reals, sr: Reals, rd: Reals, snr: Reals, steps: int, peak: float
) -> tuple[Indices, Indices]:
    """Load the cheapest step each time, and pair a carrier as it takes its first (section IV-A).

    A direct carrier uses up no RD carrier. It gets one of those left over at the end, which
    helps only where the peak holds the source back.
    """
    relays, count = sr.shape
    relay, carrier = np.zeros(count, np.int64), np.full(count, -1)
    order, taken = _ranked(rd), np.zeros(count, np.int64)
    places, offers = np.full(relays, count - 1), np.empty(relays, np.int64)
    level, gain, reach = np.zeros(count, np.int64), np.empty(count), np.empty(count)
    price, offers_changed = np.empty(count), True
    for _ in range(steps):
        if offers_changed:
            _strongest_free(order, taken, places, offers)
            for n in range(count):
                if level[n] == 0:
                    k, relayed = _best_relay(sd[n], sr, rd, n, offers)
                    relay[n], gain[n], reach[n] = k, max(sd[n], relayed), sd[n]
                    if relayed > sd[n]:
                        reach[n] = min(sr[k, n], sd[n] + rd[k, offers[k]])
                    price[n] = snr[0] / gain[n] if snr[0] / peak <= reach[n] else np.inf
        n = int(np.argmin(price))
        if price[n] == np.inf:
            break
        offers_changed = level[n] == 0 and gain[n] > sd[n]
        if offers_changed:
            carrier[n] = offers[relay[n]]
            taken[carrier[n]] = 1
        level[n] += 1
        price[n] = np.inf
        if level[n] < len(snr) and snr[level[n]] / peak <= reach[n]:
            price[n] = (snr[level[n]] - snr[level[n] - 1]) / gain[n]
    for n in np.argsort(-sd):
        if carrier[n] < 0:
            _strongest_free(order, taken, places, offers)
            relay[n] = _best_relay(sd[n], sr, rd, n, offers)[0]
            carrier[n] = offers[relay[n]]
            taken[carrier[n]] = 1
    return relay, carrier
