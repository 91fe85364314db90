"""GNU Radio blocks and node flowgraphs. They hold no signal processing of their own."""

# ruff: noqa: E402
from coopradio.blocks import failure

failure.check_libraries()

from coopradio.blocks import hooks
from coopradio.blocks.air import Air
from coopradio.blocks.failure import use_plain_errors
from coopradio.blocks.flowgraphs import Emulation, Flowgraph
from coopradio.blocks.live import Monitor, PlannerChoice
from coopradio.blocks.node import Node
from coopradio.blocks.overrides import override
from coopradio.blocks.payloads import FileSink, FileSource, KnownSource
from coopradio.blocks.radios import RadioSink, RadioSource
from coopradio.blocks.recordings import RecordingSink, RecordingSource
from coopradio.blocks.results import count_errors, summarise
from coopradio.blocks.scheduler import Scheduler
from coopradio.blocks.stages import (
    Combiner,
    Decoder,
    Demodulator,
    Encoder,
    Forwarder,
    Modulator,
    Synchroniser,
)
from coopradio.blocks.udp import UdpSink, UdpSource
from coopradio.control.controller import Controller
from coopradio.control.sender import DeadLinkError
from coopradio.control.transfer import IncompleteError

hooks.install()

__all__ = [
    "Air",
    "Combiner",
    "Controller",
    "DeadLinkError",
    "Decoder",
    "Demodulator",
    "Emulation",
    "Encoder",
    "FileSink",
    "FileSource",
    "Flowgraph",
    "Forwarder",
    "IncompleteError",
    "KnownSource",
    "Modulator",
    "Monitor",
    "Node",
    "PlannerChoice",
    "RadioSink",
    "RadioSource",
    "RecordingSink",
    "RecordingSource",
    "Scheduler",
    "Synchroniser",
    "UdpSink",
    "UdpSource",
    "count_errors",
    "override",
    "summarise",
    "use_plain_errors",
]
