"""Error counts when frames are sent again, and what a source may know of the emulated air."""

import numpy as np
import pytest
from gnuradio import blocks as stock

from coopradio import blocks
from coopradio.phy.link.scoring import bit_errors, known_payload
from coopradio.scenario import load
from coopradio.scenario.world import World


@pytest.mark.parametrize("planner", ["fixed", "superposition"])
def test_every_try_of_a_frame_counts_once(planner):
    keys = {"link.payload_bytes": 100, "channel.sd_snr_db": 7.2, "planner.name": planner}
    if planner == "fixed":
        keys["link.relays"] = 0
    else:
        keys |= {"planner.margin_db": -4, "channel.sr_snr_db": 12, "channel.rd_snr_db": 12}
    link, heard = blocks.Emulation(load(settings=keys)), []
    link.build(blocks.KnownSource(link.source, 12), retransmit=True)
    blocks.count_errors(link.destination)
    link.destination.on_outcome.append(heard.append)
    link.execute()
    result, score = (
        blocks.summarise(link.source, link.relays, link.destination),
        link.destination.score,
    )

    assert len({each.header.label for each in heard}) < len(heard) == result["frames_sent"]
    wrong = sum(bit_errors(known_payload(1, e.header.sequence, 100), e.payload) for e in heard)
    assert (score.bits, score.bit_errors, score.frames_ok) == (800 * len(heard), wrong, 12)
    assert score.symbols == link.source.counters["symbols_sent"]
    assert result["ber"] == wrong / (800 * len(heard))


def test_a_source_on_a_radio_or_a_recording_builds_no_emulated_world(monkeypatch):
    def recorded(settings):
        node, sink = blocks.Node(load("df", settings), "source"), stock.vector_sink_c()
        graph = blocks.Flowgraph()
        graph.connect(graph.add_source(node, blocks.KnownSource(node, 2)), sink)
        graph.execute()
        return np.array(sink.data())

    monkeypatch.delattr(World, "__init__")
    echo = {"channel.profile": "taps", "channel.taps": [1.0] + [0.0] * 500 + [0.5]}
    assert np.array_equal(recorded({}), recorded(echo))
    blocks.Scheduler(blocks.Node(load("df"), "source", real_time=True))
    with pytest.raises(TypeError, match="World"):
        blocks.Emulation(load("df"))
