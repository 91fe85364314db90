"""The flowgraph's stages, chained without GNU Radio and run one stretch of samples at a time."""

from collections.abc import Callable

from coopradio.phy.kernel import Complexes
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
from coopradio.phy.ofdm.header import Header
from coopradio.scenario.world import World


class Receiver:
    """A node's air, synchroniser and later stages."""

    def __init__(self, world: World, station: Station, *stages: Stage) -> None:
        self._air, self._synchroniser = world.air(station.address), Synchroniser(station)
        self._stages = Demodulator(station), *stages

    def hear(self, streams: list[list[Complexes]]) -> list[Parcel]:
        """Take the next pieces of each sender's stream."""
        for index, pieces in enumerate(streams):
            for samples in pieces:
                self._air.push(index, samples)
        return [through(self._stages, each) for each in self._synchroniser.push(self._air.pull())]


class Nodes:
    """The source, the relays and the destination, joined by one world's air."""

    def __init__(self, world: World, network: Network, counted: Callable[[Header], bool]) -> None:
        """The senders' energies are those of the `counted` bursts."""
        self.source, self.destination = Station(network, SOURCE), Station(network, DESTINATION)
        self.relays = [Station(network, relay + 1) for relay in range(network.relays)]
        self._modulators = [Modulator(each, counted) for each in (self.source, *self.relays)]
        self._encoder = Encoder(self.source)
        self._relays = [Receiver(world, relay, Forwarder(relay)) for relay in self.relays]
        self._destination = Receiver(
            world, self.destination, Combiner(self.destination), Decoder(self.destination)
        )

    def carry(self, parcel: Parcel) -> None:
        """Take the source's addressed bursts through every node."""
        source, *relays = self._modulators
        sent = source.push(self._encoder.push(parcel)).samples
        streams = [[sent]]
        for receiver, modulator in zip(self._relays, relays, strict=True):
            streams.append([modulator.push(each).samples for each in receiver.hear([[sent]])])
        self._destination.hear(streams)
