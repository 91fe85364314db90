"""The radio blocks, in flowgraphs of our own and from GRC."""

import re
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
import radio_rig
import yaml
from gnuradio import blocks as stock
from gnuradio import gr
from radio_rig import Ear, scenario, until
from rig import ROOT, coopradio, hear, path, payloads, receive, send, station

from coopradio import blocks
from coopradio.blocks.streams import LENGTH_TAG
from coopradio.phy.errors import InputError, JobError
from coopradio.phy.link.demodulator import Demodulator
from coopradio.phy.link.forwarder import Forwarder
from coopradio.phy.link.scoring import known_payload


@pytest.fixture(params=["pluto", "usrp"])
def bench(request):
    with radio_rig.bench(request.param) as made:
        yield made


def sunk(stream, lengths, role="relay", timed=True, chunk=None):
    """What a RadioSink hands to its radio, from a stream with length tags at these places."""
    calls = []
    radio = SimpleNamespace(
        uri="mock", transmits=True, timed=timed, on_failure=[], mute=lambda: calls.append("mute"),
        send=lambda burst, at: calls.append((at, burst.tolist())),
    )  # fmt: skip
    tags = [
        gr.tag_utils.python_to_tag((place, LENGTH_TAG, pmt.to_pmt(length), pmt.PMT_F))
        for place, length in lengths.items()
    ]
    graph, sink = blocks.Flowgraph(), blocks.RadioSink(blocks.Node(scenario(), role), radio)
    graph.chain(sink)
    graph.connect(stock.vector_source_c(stream, tags=tags), sink)
    graph.execute(chunk_items=chunk)
    return calls


@pytest.mark.parametrize("chunk", [1, 2, 3, 1000])
def test_the_sink_sends_whole_bursts_and_no_silence_at_any_chunk_size(chunk):
    calls = sunk([0, 0, 1, 0, 2, 3, 4, *[0] * 50, 5], {2: 3, 5: 2, 57: 1}, chunk=chunk)
    assert calls == [(2, [1, 0, 2]), (5, [3, 4]), (57, [5]), "mute"]


@pytest.mark.parametrize(("role", "timed"), [("source", True), ("relay", False)])
def test_only_a_relay_on_a_timed_radio_times_its_bursts(role, timed):
    assert sunk([0, 1], {1: 1}, role, timed) == [(None, [1]), "mute"]


@pytest.mark.parametrize(
    ("lengths", "complaint"),
    [({}, "outside any burst"), ({0: 3, 1: 2}, "overlap"), ({0: -1}, "of -1"), ({0: "x"}, "of x")],
)
def test_the_sink_refuses_what_it_would_have_to_drop(lengths, complaint):
    with pytest.raises(InputError, match=complaint):
        sunk([1, 1, 1], lengths)


def test_the_largest_payload_passes_whole_and_the_sink_mutes(bench):
    setup = bench.scenario(link__payload_bytes=16000, link__relaying="none")
    node, graph = blocks.Node(setup, "source"), blocks.Flowgraph()
    with bench.open() as radio, Ear(radio) as ear:
        last = graph.add_source(node, blocks.KnownSource(node, 2), drain=False)
        graph.chain(last, blocks.RadioSink(node, radio))
        graph.execute()
        assert bench.muted
        ear.wait()
    sent = [known_payload(setup.seed, number, 16000) for number in range(2)]
    assert receive(setup.network(), ear.samples)[0] == sent


def test_a_lost_radio_fails_the_destination_and_is_named(bench):
    node, graph = blocks.Node(bench.scenario(), "destination"), blocks.Flowgraph()
    with bench.open(transmit=False, radio__timeout_s=2) as radio:
        graph.add_destination(node, blocks.RadioSource(node, radio))
        with pytest.raises(JobError, match=f"{re.escape(bench.uri)} was lost"):
            graph.execute(lambda: radio.counters["samples_received"] and bench.cut())


def test_a_lost_radio_fails_the_source_and_is_named(bench):
    node, graph = blocks.Node(bench.scenario(), "source"), blocks.Flowgraph()
    radio = bench.open(receive=False, radio__timeout_s=2)
    last = graph.add_source(node, blocks.KnownSource(node, 10**6), drain=False)
    graph.chain(last, blocks.RadioSink(node, radio))
    with pytest.raises(JobError, match=f"{re.escape(bench.uri)} was lost"), radio:
        graph.execute(lambda: radio.counters["bursts_queued"] and bench.cut())


def test_a_block_refuses_a_radio_that_is_not_open_its_way(bench):
    with bench.open(transmit=False) as radio, pytest.raises(InputError, match="transmit=True"):
        blocks.RadioSink(blocks.Node(bench.scenario(), "source"), radio)


def test_a_relay_on_a_usrp_answers_at_the_exact_sample_of_its_slot():
    with radio_rig.bench("usrp") as bench:
        # Longer than all the queues, so that a busy machine cannot make it late.
        setup = bench.scenario(link__turnaround_samples=3_000_000)
        net, data = setup.network(), payloads(1, 500)
        incoming = path(send(net, data)[:10_000], 0, delay=345) / 30
        node, graph = blocks.Node(setup, "relay"), blocks.Flowgraph()
        [due] = hear(station(net, 1), incoming, Demodulator, Forwarder)
        with bench.open() as radio:
            bench.device.incoming = incoming
            last = graph.add_relay(node, blocks.RadioSource(node, radio))
            graph.chain(last, blocks.RadioSink(node, radio))
            heard = radio.counters
            graph.execute(lambda: setattr(node, "stopping", heard["samples_received"] > 3_100_000))
    [(first, _, timed)] = bench.device.bursts
    assert timed
    assert first + 100 - bench.device.blocks["rx"].first == pytest.approx(due.starts[0], abs=1)


def test_a_grc_script_sends_on_a_radio_and_is_muted_by_sigterm(tmp_path):
    flowgraph = yaml.safe_load((ROOT / "grc/source.grc").read_text())
    named = {block["name"]: block for block in flowgraph["blocks"]}
    named["setup"]["parameters"]["settings"] = "{'radio.tx_gain_db': -20, 'radio.timeout_s': 60}"
    named["tx"]["parameters"]["value"] = "no-radio"
    named["node"]["parameters"]["real_time"] = "True"
    named["recording"] |= {"id": "coopradio_radio_sink", "parameters": {"node": "node"}}
    parameters = {"uri": "tx", "scenario": "setup", "transmit": "True", "receive": "False"}
    radio = {"name": "radio", "id": "coopradio_radio", "parameters": parameters}
    flowgraph["blocks"].append({**named["node"], **radio})
    (tmp_path / "source.grc").write_text(yaml.safe_dump(flowgraph))
    (tmp_path / "message.txt").write_bytes(np.random.default_rng(0).bytes(5_000_000))
    coopradio("grc", "source.grc", "--compile", ".", cwd=tmp_path)
    with radio_rig.bench("pluto") as bench:
        command = [sys.executable, "source.py", "--tx", bench.uri]
        with subprocess.Popen(command, cwd=tmp_path) as script:
            sent = bench.pluto.counters
            until(lambda: sent["samples_sent"] > 100_000 or script.poll() is not None)
            assert not bench.muted
            script.send_signal(signal.SIGTERM)
            assert script.wait(100) == 0
        assert bench.muted
