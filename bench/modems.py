"""Our modem and its peers behind one interface: 64-point FFT, 16-sample prefix, QPSK."""

import ctypes
import ctypes.util
from pathlib import Path
from typing import Protocol

import numpy as np
from common import IDLE_SAMPLES, PAYLOAD_BYTES, Samples, cpu_seconds, spaced
from gnuradio import blocks as stock
from gnuradio import digital, gr

from coopradio import blocks
from coopradio.scenario import load


class Modem(Protocol):
    def transmit(self, data: Path) -> Samples:
        """A file as bursts with idle samples between."""

    def receive(self, recording: Path) -> tuple[float, int]:
        """CPU seconds, and good frames."""


class Ours:
    def __init__(
        self,
        code: str = "none",
        modulation: str = "qpsk",
        kind: str = "ofdm",
        payload_bytes: int = PAYLOAD_BYTES,
    ) -> None:
        settings = {
            "link.relays": 0, "link.code": code, "link.modulation": modulation,
            "link.payload_bytes": payload_bytes, "link.guard_samples": IDLE_SAMPLES,
            "waveform.kind": kind,
        }  # fmt: skip
        self.scenario = load(settings=settings)

    def send(self, data: Path, sink: gr.basic_block) -> float:
        node, graph = blocks.Node(self.scenario, "source"), blocks.Flowgraph()
        graph.connect(graph.add_source(node, blocks.FileSource(node, data)), sink)
        return cpu_seconds(graph.execute)[0]

    def transmit(self, data: Path) -> Samples:
        return _recorded(self, data)

    def receive(self, recording: Path) -> tuple[float, int]:
        node, graph = blocks.Node(self.scenario, "destination"), blocks.Flowgraph()
        sink = blocks.FileSink(node, recording.with_suffix(".out"))
        graph.add_destination(node, blocks.RecordingSource(node, recording), sink)

        def run() -> None:
            try:
                graph.execute()
            except blocks.IncompleteError:
                return

        return cpu_seconds(run)[0], node.counters["frames_ok"]


class GnuRadio:
    """`digital.ofdm_tx` and `digital.ofdm_rx`."""

    def send(self, data: Path, sink: gr.basic_block) -> float:
        top = gr.top_block()
        framer = stock.stream_to_tagged_stream(1, 1, PAYLOAD_BYTES, "packet_length")
        top.connect(stock.file_source(1, str(data)), framer, digital.ofdm_tx(bps_payload=2), sink)
        return cpu_seconds(top.run)[0]

    def transmit(self, data: Path) -> Samples:
        return spaced(_recorded(self, data).reshape(data.stat().st_size // PAYLOAD_BYTES, -1))

    def receive(self, recording: Path) -> tuple[float, int]:
        top, sink = gr.top_block(), stock.null_sink(1)
        receiver = digital.ofdm_rx(bps_payload=2)
        top.connect(stock.file_source(8, str(recording)), receiver, sink)
        return cpu_seconds(top.run)[0], sink.nitems_read(0) // PAYLOAD_BYTES


def _recorded(modem: Ours | GnuRadio, data: Path) -> Samples:
    path = data.with_suffix(".sent")
    sink = stock.file_sink(8, str(path))
    modem.send(data, sink)
    sink.close()
    return np.fromfile(path, np.complex64)


class _LiquidCounts(ctypes.Structure):
    _fields_ = (
        ("detected", ctypes.c_uint),
        ("headers", ctypes.c_uint),
        ("payloads", ctypes.c_uint),
        ("bytes", ctypes.c_ulong),
    )


class Liquid:
    """liquid-dsp's `ofdmflexframegen` and `ofdmflexframesync`, with no flowgraph around them."""

    def __init__(self) -> None:
        self.lib = ctypes.CDLL(ctypes.util.find_library("liquid") or "libliquid.so")
        self.lib.ofdmflexframegen_create.restype = ctypes.c_void_p
        self.lib.ofdmflexframesync_create.restype = ctypes.c_void_p
        self.lib.ofdmflexframesync_get_framedatastats.restype = _LiquidCounts

    def transmit(self, data: Path) -> Samples:
        lib = self.lib
        none = lib.liquid_getopt_str2fec(b"none")
        settings = (ctypes.c_uint * 4)(
            lib.liquid_getopt_str2crc(b"crc32"), none, none, lib.liquid_getopt_str2mod(b"qpsk")
        )
        generator = ctypes.c_void_p(lib.ofdmflexframegen_create(64, 16, 0, None, settings))
        bursts = []
        for payload in np.fromfile(data, np.uint8).reshape(-1, PAYLOAD_BYTES):
            lib.ofdmflexframegen_assemble(generator, bytes(8), payload.tobytes(), PAYLOAD_BYTES)
            burst = np.zeros(80 * lib.ofdmflexframegen_getframelen(generator), np.complex64)
            lib.ofdmflexframegen_write(generator, ctypes.c_void_p(burst.ctypes.data), len(burst))
            lib.ofdmflexframegen_reset(generator)
            bursts.append(burst)
        lib.ofdmflexframegen_destroy(generator)
        return spaced(bursts)

    def receive(self, recording: Path) -> tuple[float, int]:
        lib = self.lib
        receiver = ctypes.c_void_p(lib.ofdmflexframesync_create(64, 16, 0, None, None, None))

        def run() -> None:
            with recording.open("rb") as file:
                while block := file.read(2**19):
                    lib.ofdmflexframesync_execute(receiver, block, len(block) // 8)

        seconds = cpu_seconds(run)[0]
        good = lib.ofdmflexframesync_get_framedatastats(receiver).payloads
        lib.ofdmflexframesync_destroy(receiver)
        return seconds, good
