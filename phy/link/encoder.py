"""The source's first stage: from payload bytes to loaded symbols."""

from collections.abc import Sequence

from coopradio.phy.codewords import codewords, layer_labels
from coopradio.phy.framing import Labels
from coopradio.phy.kernel import Bits, Complexes
from coopradio.phy.link.parcel import Batch, Stage
from coopradio.phy.link.station import Station
from coopradio.phy.plan import Plan
from coopradio.phy.superposition import superpose


def layer_codewords(payloads: Sequence[bytes], plan: Plan, labels: Labels) -> list[Bits]:
    """Each layer's codewords (bursts, coded bits). A burst takes `plan.layers` payloads in turn."""
    return [
        codewords(payloads[layer :: plan.layers], plan.code, layer_labels(labels, layer))
        for layer in range(plan.layers)
    ]


def encode(payloads: Sequence[bytes], plan: Plan, labels: Labels) -> Complexes:
    """Unit-power symbols (bursts, symbols, carriers), from payloads of one length."""
    layers = layer_codewords(payloads, plan, labels)
    return plan.loading.map(layers[0]) if plan.layers == 1 else superpose(plan, *layers)


class Encoder(Stage):
    """Adds the CRC, scrambles, encodes, interleaves, maps and loads."""

    def __init__(self, station: Station) -> None:
        self._station = station

    def process(self, batch: Batch) -> Batch | None:
        if not (found := self._station.look_up(batch)):
            return None
        plan, count = found[0], len(batch.headers)
        rows = batch.values.reshape(count * plan.layers, batch.headers[0].length)
        symbols = encode(list(map(bytes, rows)), plan, batch.labels())
        return batch.holding(plan.loading.amplify(symbols).reshape(count, -1))
