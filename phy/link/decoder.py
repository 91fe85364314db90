"""The destination's last stage: from LLRs to payloads."""

import zlib

import numpy as np

from coopradio.phy.codewords import layer_labels
from coopradio.phy.coding import code_named
from coopradio.phy.framing import Labels, frame_bits, unseal
from coopradio.phy.kernel import Floats
from coopradio.phy.link.parcel import Batch, Burst, Stage
from coopradio.phy.link.station import Outcome, Station
from coopradio.phy.plan import Plan
from coopradio.phy.recent import Recent

REMEMBERED_FRAMES = 4096


def decode(llr: Floats, plan: Plan, payload_bytes: int, labels: Labels) -> list[tuple[bytes, bool]]:
    """Each payload in (..., layers · coded bits), in `encode`'s order, and whether it is good."""
    rows = llr.reshape(-1, plan.layers, llr.shape[-1] // plan.layers)
    bits = code_named(plan.code).decode(rows, frame_bits(payload_bytes))
    layers = [unseal(bits[:, layer], layer_labels(labels, layer)) for layer in range(plan.layers)]
    return [frame for burst in zip(*layers, strict=True) for frame in burst]


class Decoder(Stage):
    """Decodes and descrambles, and delivers each frame whose CRC holds, once."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._delivered: Recent[tuple[int, int], None] = Recent(REMEMBERED_FRAMES)

    def process(self, batch: Batch) -> Batch | None:
        station = self._station
        if not (found := station.look_up(batch)):
            return None
        plan, length = found[0], batch.headers[0].length
        frames = decode(batch.values, plan, length, batch.labels())
        delivered, payloads = [], []
        for number, (first, time) in enumerate(zip(batch.headers, batch.starts, strict=True)):
            # A second layer that the header does not name is only filling.
            for place, header in enumerate(first.frames()[: plan.layers], number * plan.layers):
                payload, ok = frames[place]
                if station.on_outcome:
                    station.on_outcome(Outcome(header, time, payload, ok))
                # The content is part of the key, as a restarted source uses its numbers again.
                if ok and self._delivered.put((header.sequence, zlib.crc32(payload)), None):
                    delivered.append(Burst(header, time))
                    payloads.append(payload)
                else:
                    station.counters["frames_repeated" if ok else "frames_bad"] += 1
        if not delivered:
            return None
        station.counters["frames_ok"] += len(payloads)
        station.counters["bytes_delivered"] += len(payloads) * length
        values = np.frombuffer(b"".join(payloads), np.uint8)
        return Batch.of(delivered, values.reshape(len(payloads), length))
