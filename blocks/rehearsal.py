"""Loading a node's kernels before it goes on the air, where the first bursts would not wait."""

import numpy as np

from coopradio.phy.combining import SOURCE
from coopradio.phy.link.addressing import Frame, address, usable_plan
from coopradio.phy.link.combiner import Combiner
from coopradio.phy.link.decoder import Decoder
from coopradio.phy.link.demodulator import Demodulator
from coopradio.phy.link.encoder import Encoder
from coopradio.phy.link.forwarder import Forwarder
from coopradio.phy.link.modulator import Modulator
from coopradio.phy.link.network import Network
from coopradio.phy.link.parcel import Batch, Parcel, Stage, through
from coopradio.phy.link.station import DESTINATION, Station
from coopradio.phy.link.synchroniser import Synchroniser

_PAYLOAD = bytes(16)
_SILENCE_SYMBOLS = 64


def rehearse(network: Network, node: int) -> list[Batch]:
    """Take one frame as far as the node at this address, and return what that node makes of it."""
    source = Station(network, SOURCE)
    plan = usable_plan(network, network.fallback, len(_PAYLOAD))
    parcel = Parcel([address(source, [[Frame(_PAYLOAD, 0)]], plan, [0])], 0)
    made = list(through([Encoder(source), Modulator(source)], parcel).batches)
    if node != SOURCE and network.relays:
        relay = Station(network, max(node, 1))
        made += _hear(relay, made, Forwarder(relay), Modulator(relay))
    if node == DESTINATION:
        station = Station(network, DESTINATION)
        made = _hear(station, made, Combiner(station), Decoder(station))
    return made


def _hear(station: Station, sent: list[Batch], *later: Stage) -> list[Batch]:
    silence = np.zeros(_SILENCE_SYMBOLS * station.network.grid.symbol_samples, np.complex64)
    parts = [part for batch in sent for part in (batch.values[0], silence)]
    parcels = Synchroniser(station).push(np.concatenate([silence, *parts]))
    stages = Demodulator(station), *later
    return [batch for parcel in parcels for batch in through(stages, parcel).batches]
