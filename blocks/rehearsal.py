"""Loading a node's kernels before it goes on the air, where the first bursts would not wait."""

import numpy as np

from coopradio.phy.combining import SOURCE
from coopradio.phy.link.burst import Burst, Item
from coopradio.phy.link.combiner import Combiner
from coopradio.phy.link.decoder import Decoder
from coopradio.phy.link.demodulator import Demodulator
from coopradio.phy.link.encoder import Encoder, Frame, address, usable_plan
from coopradio.phy.link.forwarder import Forwarder
from coopradio.phy.link.modulator import Modulator
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import DESTINATION, Station
from coopradio.phy.link.synchroniser import Synchroniser

_PAYLOAD = bytes(16)
_SILENCE_SYMBOLS = 64


def rehearse(network: Network, node: int) -> list[Item]:
    """Take one frame as far as the node at this address, and return what that node makes of it."""
    source = Station(network, SOURCE)
    plan = usable_plan(network, network.fallback, len(_PAYLOAD))
    items = Encoder(source).push([address(source, [Frame(_PAYLOAD, 0)], plan, 0)[0]])
    items = Modulator(source).push(items)
    if node != SOURCE and network.relays:
        relay = Station(network, max(node, 1))
        items += Modulator(relay).push(Forwarder(relay).push(_hear(relay, items)))
    if node == DESTINATION:
        station = Station(network, DESTINATION)
        items = Decoder(station).push(Combiner(station).push(_hear(station, items)))
    return items


def _hear(station: Station, items: list[Item]) -> list[Item]:
    silence = np.zeros(_SILENCE_SYMBOLS * station.network.grid.symbol_samples, np.complex64)
    parts = [part for item in items if isinstance(item, Burst) for part in (item.values, silence)]
    return Demodulator(station).push(Synchroniser(station).push(np.concatenate([silence, *parts])))
