"""The flowgraph's stages, chained without GNU Radio and run one stretch of samples at a time."""

from collections.abc import Callable

import numpy as np

from coopradio.phy.combining import SOURCE
from coopradio.phy.kernel import Complexes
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
from coopradio.phy.ofdm.header import Header
from coopradio.scenario.world import World


class Transmitter:
    """Modulates bursts and lays them on a stream."""

    def __init__(self, station: Station, counted: Callable[[Header], bool]) -> None:
        self._modulator, self._time = Modulator(station, counted), 0

    def stream(self, parcels: list[Parcel]) -> Complexes:
        """The samples up to the last mark, or the end of the last burst."""
        first, placed = self._time, []
        for parcel in map(self._modulator.push, parcels):
            for batch in parcel.batches:
                for burst, values in zip(batch.bursts, batch.values, strict=True):
                    start = max(burst.start, self._time)
                    placed.append((start - first, values))
                    self._time = start + len(values)
            self._time = max(self._time, parcel.mark)
        samples = np.zeros(self._time - first, np.complex64)
        for start, values in placed:
            samples[start : start + len(values)] = values
        return samples


class Receiver:
    """A node's air, synchroniser and later stages."""

    def __init__(self, world: World, station: Station, *stages: Stage) -> None:
        self._air, self._synchroniser = world.air(station.address), Synchroniser(station)
        self._stages = Demodulator(station), *stages

    def hear(self, streams: list[Complexes]) -> list[Parcel]:
        for index, samples in enumerate(streams):
            self._air.push(index, samples)
        return [through(self._stages, each) for each in self._synchroniser.push(self._air.pull())]


class Nodes:
    """The source, the relays and the destination, joined by one world's air."""

    def __init__(self, world: World, network: Network, counted: Callable[[Header], bool]) -> None:
        """The senders' energies are those of the `counted` bursts."""
        self.source, self.destination = Station(network, SOURCE), Station(network, DESTINATION)
        self.relays = [Station(network, relay + 1) for relay in range(network.relays)]
        self._transmitters = [Transmitter(each, counted) for each in (self.source, *self.relays)]
        self._encoder = Encoder(self.source)
        self._relays = [Receiver(world, relay, Forwarder(relay)) for relay in self.relays]
        self._destination = Receiver(
            world, self.destination, Combiner(self.destination), Decoder(self.destination)
        )

    def carry(self, parcel: Parcel) -> None:
        """Take the source's addressed bursts through every node."""
        streams = [self._transmitters[SOURCE].stream([self._encoder.push(parcel)])]
        for receiver, transmitter in zip(self._relays, self._transmitters[1:], strict=True):
            streams.append(transmitter.stream(receiver.hear(streams[:1])))
        self._destination.hear(streams)
