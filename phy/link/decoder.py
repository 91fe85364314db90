"""The destination's last stage: from LLRs to payloads."""

import zlib

import numpy as np

from coopradio.phy.codewords import layer_label
from coopradio.phy.coding import code_named
from coopradio.phy.framing import frame_bits, unseal
from coopradio.phy.kernel import Floats
from coopradio.phy.link.burst import Burst, Stage
from coopradio.phy.link.station import Outcome, Station
from coopradio.phy.plan import Plan
from coopradio.phy.recent import Recent

REMEMBERED_FRAMES = 4096


def decode(llr: Floats, plan: Plan, payload_bytes: int, label: int) -> list[tuple[bytes, bool]]:
    """Each payload in (..., layers · coded bits), in `encode`'s order, and whether it is good."""
    rows = llr.reshape(-1, plan.layers, llr.shape[-1] // plan.layers)
    bits = code_named(plan.code).decode(rows, frame_bits(payload_bytes))
    layers = [unseal(bits[:, layer], layer_label(label, layer)) for layer in range(plan.layers)]
    return [frame for burst in zip(*layers, strict=True) for frame in burst]


class Decoder(Stage):
    """Decodes and descrambles, and delivers each frame whose CRC holds, once."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._delivered: Recent[tuple[int, int], None] = Recent(REMEMBERED_FRAMES)

    def process(self, burst: Burst) -> list[Burst]:
        station, delivered = self._station, []
        if not (found := station.look_up(burst.header)):
            return []
        frames = decode(burst.values, found[0], burst.header.length, burst.header.label)
        # A second layer that the header does not name is only filling.
        for header, (payload, ok) in zip(burst.header.frames(), frames, strict=False):
            if station.on_outcome:
                station.on_outcome(Outcome(header, burst.start, payload, ok))
            # The content is part of the key, as a restarted source uses its numbers again.
            if ok and self._delivered.put((header.sequence, zlib.crc32(payload)), None):
                station.counters["bytes_delivered"] += len(payload)
                station.counters["frames_ok"] += 1
                delivered.append(Burst(header, burst.start, np.frombuffer(payload, np.uint8)))
            else:
                station.counters["frames_repeated" if ok else "frames_bad"] += 1
        return delivered
