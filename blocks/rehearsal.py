"""Loading a node's kernels before it goes on the air, where the first bursts would not wait."""

import numpy as np

from coopradio.phy.combining import SOURCE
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
from coopradio.phy.link.station import DESTINATION, Station
from coopradio.phy.link.synchroniser import Synchroniser

_PAYLOAD = bytes(16)
_SILENCE_SYMBOLS = 64


def rehearse(network: Network, node: int) -> None:
    """Take one frame as far as the node at this address."""
    source = Station(network, SOURCE)
    plan = usable_plan(network, network.fallback, len(_PAYLOAD))
    parcel = Parcel([address(source, [[Frame(_PAYLOAD, 0)]], plan, [0])], 0)
    sent = [Modulator(source).push(Encoder(source).push(parcel)).samples]
    if node != SOURCE and network.relays:
        relay = Station(network, max(node, 1))
        for each in _hear(relay, sent, Forwarder(relay)):
            samples, bursts = Modulator(relay).push(each)
            sent += [samples[first : first + length] for first, length in bursts]
    if node == DESTINATION:
        station = Station(network, DESTINATION)
        _hear(station, sent, Combiner(station), Decoder(station))


def _hear(station: Station, sent: list[Complexes], *later: Stage) -> list[Parcel]:
    silence = np.zeros(_SILENCE_SYMBOLS * station.network.grid.symbol_samples, np.complex64)
    parts = [part for burst in sent for part in (burst, silence)]
    parcels = Synchroniser(station).push(np.concatenate([silence, *parts]))
    return [through([Demodulator(station), *later], parcel) for parcel in parcels]
