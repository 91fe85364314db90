"""The diversity order and the pairwise error bound of BICM over AF relay groups (Islam 2011).

Take one error event, and the carriers of it that one relay forwards. With R the correlation of a
hop over those carriers, γ its mean SNR and ξ a quarter of the squared least distance,

    the hop's term      1 / det(I + ξγR)              (eq. 37)
    the relay's factor  the sum of its two hops' terms (eq. 17)
    J                   the product of the factors, for the worst event (eq. 24)

The direct link is a factor of one hop. J ranks choices well, but an amplifier's cascade is a
little worse than its weaker hop, so it is not a strict bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.constellation import HALF_SPACING
from coopradio.phy.kernel import Indices, Reals
from coopradio.phy.planning import carrier_sharing
from coopradio.phy.planning.carrier_sharing import Pattern
from coopradio.phy.planning.error_events import worst_events
from coopradio.phy.planning.link_statistics import Hops, Statistics

Group = tuple[int, ...]
Grouping = tuple[Group, ...]

UNHEARD = Statistics(0.0)


def correlation_eigenvalues(frequencies: Reals, carried: NDArray[np.bool_], paths: int) -> Reals:
    """R's eigenvalues, ascending, over those of the frequencies (..., carriers) in `carried`."""
    waves = np.exp(2j * np.pi * frequencies[..., None] * np.arange(paths)) * carried[..., None]
    values = np.linalg.eigvalsh(waves @ waves.conj().swapaxes(-1, -2) / paths)
    size = carried.shape[-1]
    rank = np.minimum(carried.sum(axis=-1, keepdims=True), paths)
    return np.where(np.arange(size) >= size - rank, np.maximum(values, 1e-300), 0)


def log_term(eigenvalues: Reals, scaled_snr: float, asymptotic: bool = False) -> Reals:
    """The natural logarithm of a hop's term. The asymptotic form drops the I, as eq. 17 does."""
    values = scaled_snr * eigenvalues
    if asymptotic:
        return -np.log(np.where(values > 0, values, 1)).sum(axis=-1)
    return -np.log1p(values).sum(axis=-1)


@dataclass(frozen=True)
class Bicm:
    """A code, interleaver and constellation over some carriers, and a way to share them.

    frequencies  of the carriers, in cycles a sample
    bits         on each carrier
    stride       coded bit n goes on carrier stride · n, modulo their number
    """

    code: str
    bits: int
    frequencies: tuple[float, ...]
    stride: int
    uniform: bool = True

    def pattern(self, group: Group, relays: Sequence[Hops]) -> Pattern:
        if self.uniform:
            return carrier_sharing.uniform(len(group))
        paths = tuple(min(hop.paths for hop in relays[relay]) for relay in group)
        return carrier_sharing.non_uniform(paths, worst_events(self.code))

    def owners(self, group: Group, relays: Sequence[Hops]) -> Indices:
        """The relay that forwards each carrier."""
        owners = np.empty(len(self.frequencies), np.int64)
        owners[self._carriers] = np.resize(np.take(group, self.pattern(group, relays)), len(owners))
        return owners

    def diversity(
        self, grouping: Grouping, relays: Sequence[Hops], direct: Statistics = UNHEARD
    ) -> int:
        """The diversity order (eq. 19), for the worst event."""
        orders = np.full(len(self._places), min(self._places.shape[1], direct.paths))
        orders *= direct.snr > 0
        for group in grouping:
            owners = self.owners(group, relays)[self._carriers[self._places]]
            for relay in group:
                paths = min(hop.paths for hop in relays[relay])
                orders += np.minimum(np.sum(owners == relay, axis=1), paths)
        return int(orders.min())

    def log10_bound(
        self,
        grouping: Grouping,
        relays: Sequence[Hops],
        direct: Statistics = UNHEARD,
        asymptotic: bool = False,
    ) -> float:
        """log₁₀ J."""
        factors = [self.log_factors(group, relays, asymptotic) for group in grouping]
        return float(np.max(sum(factors, self.log_direct(direct, asymptotic))) / np.log(10))

    def log_factors(self, group: Group, relays: Sequence[Hops], asymptotic: bool = False) -> Reals:
        """The natural logarithm of one group's factors in J, for each event."""
        pattern = self.pattern(group, relays)
        factors = [
            _log_factor(self, tuple(each == member for each in pattern), relays[relay], asymptotic)
            for member, relay in enumerate(group)
        ]
        return sum(factors[1:], factors[0])

    def log_direct(self, direct: Statistics, asymptotic: bool = False) -> Reals:
        return _log_factor(self, (True,), (direct,), asymptotic)

    @cached_property
    def _carriers(self) -> Indices:
        return np.arange(len(self.frequencies)) * self.stride % len(self.frequencies)

    @cached_property
    def _places(self) -> Indices:
        return worst_events(self.code).places(len(self.frequencies))

    @cached_property
    def _hash(self) -> int:
        return hash((self.code, self.bits, self.frequencies, self.stride, self.uniform))

    def __hash__(self) -> int:
        return self._hash


@lru_cache(maxsize=2048)
def _log_factor(
    bicm: Bicm, share: tuple[bool, ...], hops: tuple[Statistics, ...], asymptotic: bool
) -> Reals:
    spacing = HALF_SPACING[bicm.bits] ** 2
    eigenvalues = [_eigenvalues(bicm, share, hop.paths) for hop in hops]
    terms = [
        log_term(values, spacing * hop.snr, asymptotic)
        for values, hop in zip(eigenvalues, hops, strict=True)
    ]
    # A relay that carries no bit of an event has no part in it.
    return np.where(eigenvalues[0][:, -1] > 0, np.logaddexp.reduce(terms), 0)


@lru_cache(maxsize=1024)
def _eigenvalues(bicm: Bicm, share: tuple[bool, ...], paths: int) -> Reals:
    frequencies = np.take(bicm.frequencies, bicm._carriers[bicm._places])
    return correlation_eigenvalues(frequencies, np.take(share, bicm._places % len(share)), paths)
