"""A few frames through the stages with no flowgraph: to load the kernels, or to try a radio."""

from collections.abc import Sequence

import numpy as np

from coopradio.phy.interference.suppression import suppressions
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.addressing import Frame, address, usable_plan
from coopradio.phy.link.combiner import Combiner
from coopradio.phy.link.decoder import Decoder
from coopradio.phy.link.demodulator import Demodulator
from coopradio.phy.link.encoder import Encoder
from coopradio.phy.link.forwarder import Forwarder
from coopradio.phy.link.modulator import Modulator
from coopradio.phy.link.network import Network
from coopradio.phy.link.parcel import Parcel, Stage, through
from coopradio.phy.link.station import Station
from coopradio.phy.link.synchroniser import Synchroniser
from coopradio.phy.nodes import DESTINATION, SOURCE

_PAYLOAD = bytes(16)
_SILENCE_SYMBOLS = 64


def bursts_of(network: Network, payloads: Sequence[bytes]) -> list[Complexes]:
    """The source's burst for each of these payloads of one length, under the fallback plan."""
    source = Station(network, SOURCE)
    plan = usable_plan(network, network.fallback, len(payloads[0]))
    loads = [[Frame(payload, number)] for number, payload in enumerate(payloads)]
    parcel = Parcel([address(source, loads, plan, [0] * len(loads))], 0)
    return np.split(Modulator(source).push(Encoder(source).push(parcel)).samples, len(loads))


def hear(station: Station, samples: Complexes) -> list[Parcel]:
    """What a relay forwards, or the destination delivers, of samples and the silence after them."""
    later: list[Stage] = (
        [Combiner(station), Decoder(station)]
        if station.address == DESTINATION
        else [Forwarder(station)]
    )
    stages = [Demodulator(station), *later]
    parcels = Synchroniser(station).push(np.concatenate([samples, _silence(station.network)]))
    return [through(stages, parcel) for parcel in parcels]


def rehearse(network: Network, node: int) -> None:
    """Take a frame as far as the node at this address, as its first real bursts would not wait."""
    sent = [_silence(network), *bursts_of(network, [_PAYLOAD])]
    if node != SOURCE and network.relays:
        relay = Station(network, max(node, 1))
        for each in hear(relay, np.concatenate(sent)):
            samples, bursts = Modulator(relay).push(each)
            for first, length in bursts:
                sent += _silence(network), samples[first : first + length]
    if node == DESTINATION:
        hear(Station(network, DESTINATION), np.concatenate(sent))
    if node != SOURCE:
        jammed = _jammed(sent[1])
        Synchroniser(Station(network, node)).push(jammed)
        list(suppressions(network.grid, jammed, 0.0, np.ones(network.grid.used_carriers)))


def _jammed(burst: Complexes) -> Complexes:
    """The burst twice over, with a slow chirp and an impulse on the second."""
    n = np.arange(len(burst))
    jammer = 0.3 * np.exp(1j * n * (1 + n / len(n))) + 3 * (abs(n - len(n) // 2) < 4)
    return np.concatenate([burst, burst + jammer]).astype(np.complex64)


def _silence(network: Network) -> Complexes:
    return np.zeros(_SILENCE_SYMBOLS * network.grid.symbol_samples, np.complex64)
