"""The destination's last stage: from LLRs to payloads."""

import zlib

import numpy as np

from coopradio.phy.coding import code_named
from coopradio.phy.framing import frame_bits, unseal
from coopradio.phy.link.burst import Burst, Stage
from coopradio.phy.link.station import Outcome, Station
from coopradio.phy.recent import Recent

REMEMBERED_FRAMES = 4096


class Decoder(Stage):
    """Decodes and descrambles, and delivers each frame whose CRC holds, once."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._delivered: Recent[tuple[int, int], None] = Recent(REMEMBERED_FRAMES)

    def process(self, burst: Burst) -> list[Burst]:
        station, header = self._station, burst.header
        if not (found := station.look_up(header)):
            return []
        bits = code_named(found[0].code).decode(burst.values, frame_bits(header.length))
        [(payload, ok)] = unseal(bits, header.label)
        station.on_outcome(Outcome(header, burst.start, payload, ok))
        # The content is part of the key, as a restarted source uses its numbers again.
        if not ok or not self._delivered.put((header.sequence, zlib.crc32(payload)), None):
            station.counters["frames_repeated" if ok else "frames_bad"] += 1
            return []
        station.counters["bytes_delivered"] += len(payload)
        station.counters["frames_ok"] += 1
        return [Burst(header, burst.start, np.frombuffer(payload, np.uint8))]
