"""The flowgraph's stages, chained without GNU Radio and run one stretch of samples at a time."""

from collections.abc import Callable

import numpy as np

from coopradio.phy.combining import SOURCE
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.burst import Burst, Item, Stage
from coopradio.phy.link.combiner import Combiner
from coopradio.phy.link.decoder import Decoder
from coopradio.phy.link.demodulator import Demodulator
from coopradio.phy.link.encoder import Encoder
from coopradio.phy.link.forwarder import Forwarder
from coopradio.phy.link.modulator import Modulator
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import DESTINATION, Station
from coopradio.phy.link.synchroniser import Synchroniser
from coopradio.phy.ofdm.header import Header
from coopradio.scenario.world import World


class Transmitter:
    """Modulates bursts and lays them on a stream. Its energies are those of `counted` bursts."""

    def __init__(self, station: Station, counted: Callable[[Header], bool]) -> None:
        self._station, self._counted, self._modulator = station, counted, Modulator(station)
        self._time = 0
        self.energy = self.payload_energy = 0.0

    def stream(self, items: list[Item]) -> Complexes:
        """The samples up to the last mark, or the end of the last burst."""
        station, first, bursts = self._station, self._time, []
        for item in items:
            if not isinstance(item, Burst):
                self._time = max(self._time, item.time)
                continue
            station.energy = station.payload_energy = 0.0
            for burst in self._modulator.process(item):
                start = max(burst.start, self._time)
                bursts.append((start - first, burst.values))
                self._time = start + len(burst.values)
            if self._counted(item.header):
                self.energy += station.energy
                self.payload_energy += station.payload_energy
        samples = np.zeros(self._time - first, np.complex64)
        for start, values in bursts:
            samples[start : start + len(values)] = values
        return samples


class Receiver:
    """A node's air, synchroniser and later stages."""

    def __init__(self, world: World, station: Station, *stages: Stage) -> None:
        self._air, self._synchroniser = world.air(station.address), Synchroniser(station)
        self._stages = Demodulator(station), *stages

    def hear(self, streams: list[Complexes]) -> list[Item]:
        for index, samples in enumerate(streams):
            self._air.push(index, samples)
        items = self._synchroniser.push(self._air.pull())
        for stage in self._stages:
            items = stage.push(items)
        return items


class Nodes:
    """The source, the relays and the destination, joined by one world's air."""

    def __init__(self, world: World, network: Network, counted: Callable[[Header], bool]) -> None:
        self.source, self.destination = Station(network, SOURCE), Station(network, DESTINATION)
        self.relays = [Station(network, relay + 1) for relay in range(network.relays)]
        self.transmitters = [Transmitter(each, counted) for each in (self.source, *self.relays)]
        self._encoder = Encoder(self.source)
        self._relays = [Receiver(world, relay, Forwarder(relay)) for relay in self.relays]
        self._destination = Receiver(
            world, self.destination, Combiner(self.destination), Decoder(self.destination)
        )

    def carry(self, items: list[Item]) -> None:
        """Take the source's addressed bursts and marks through every node."""
        streams = [self.transmitters[SOURCE].stream(self._encoder.push(items))]
        for receiver, transmitter in zip(self._relays, self.transmitters[1:], strict=True):
            streams.append(transmitter.stream(receiver.hear(streams[:1])))
        self._destination.hear(streams)
