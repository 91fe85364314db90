"""Our blocks among GNU Radio's own."""

import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import numba
import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from rig import coopradio, payloads, send
from waiting import eventually

from coopradio import blocks
from coopradio.blocks import pdu, scheduler
from coopradio.control.transfer import Segmenter
from coopradio.phy.errors import InputError, JobError
from coopradio.phy.link import combiner, decoder, demodulator, encoder, forwarder, modulator
from coopradio.phy.planning.margin import Margin
from coopradio.scenario import load

STRONG = {"channel.sd_snr_db": 20}


def standard_pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


class Inlet(blocks.KnownSource):
    """Stands where a user's own block would, and gives nothing by itself."""

    def _give(self, wanted):
        pass

    def give(self, *messages):
        for message in messages:
            self.message_port_pub(pmt.intern("pdus"), message)


def open_link(settings):
    link, store = blocks.Emulation(load(settings=settings)), stock.message_debug()
    inlet = Inlet(link.source, 1)
    link.build(inlet)
    link.msg_connect(link.blocks[-1], "pdus", store, "store")
    return link, inlet, store


def test_our_fast_byte_vectors_are_pmts_own():
    data = bytes(range(256))
    assert pmt.equal(pdu.to_vector(data), pmt.init_u8vector(256, list(data)))
    assert pdu.from_pdu(standard_pdu(data)) == ([data], None)


@pytest.mark.parametrize(
    ("ours", "metadata", "last"),
    [
        (pdu.to_pdu([b"abc"], False), {"last": False}, False),
        (pdu.to_pdu([b"abc"], True), {"last": True}, True),
        (pdu.to_pdu([b"abc"], sequence=65535), {"sequence": 65535}, None),
    ],
)
def test_our_fast_pdus_are_pmts_own(ours, metadata, last):
    vector = pmt.init_u8vector(3, list(b"abc"))
    assert pmt.equal(ours, pmt.cons(pmt.to_pmt(metadata), vector))
    assert pdu.from_pdu(ours) == ([b"abc"], last)
    for more in ({"a": 1} | metadata, metadata | {"a": 1}):
        assert pdu.from_pdu(pmt.cons(pmt.to_pmt(more), vector)) == ([b"abc"], last)


def test_a_pdu_with_a_split_is_several_payloads():
    bundle = pdu.to_pdu([b"ab", b"cd", b"e"], last=True)
    assert pmt.to_python(pmt.car(bundle)) == {"split": 2, "last": True}
    assert pdu.from_pdu(bundle) == ([b"ab", b"cd", b"e"], True)


@pytest.mark.parametrize(("bundle", "pdus"), [(True, 2), (False, 7)])
def test_a_file_makes_the_same_stream_with_a_pdu_for_each_segment(bundle, pdus, tmp_path):
    (tmp_path / "in").write_bytes(payloads(1, 3100)[0])
    node, graph = blocks.Node(load(), "source"), blocks.Flowgraph()
    source, sink = blocks.FileSource(node, tmp_path / "in", bundle), stock.vector_sink_c()
    graph.connect(graph.add_source(node, source), sink)
    graph.msg_connect(source, "pdus", store := stock.message_debug(), "store")
    graph.execute()
    assert store.num_messages() == pdus
    expected = send(node.network, list(Segmenter(tmp_path / "in", 500)), jitter=1)
    assert np.array_equal(np.trim_zeros(np.array(sink.data())), np.trim_zeros(expected))
    for tag in sink.tags():
        expected[tag.offset : tag.offset + pmt.to_long(tag.value)] = 0
    assert (len(sink.tags()), expected.any()) == (7, False)


def test_standard_pdus_cross_and_a_lone_one_leaves_promptly():
    link, inlet, store = open_link(STRONG)
    waiting = [b"x", b"", *payloads(1, 16384)]
    sent, deadline = [], time.monotonic() + 100

    def tick():
        assert time.monotonic() < deadline
        if store.num_messages() == len(sent):
            sent.extend(waiting[len(sent) : len(sent) + 1] or [None])
            inlet.give(pmt.PMT_EOF if sent[-1] is None else standard_pdu(sent[-1]))

    link.execute(tick)
    received = [store.get_message(n) for n in range(3)]
    assert [bytes(pmt.u8vector_elements(pmt.cdr(each))) for each in received] == waiting
    assert pmt.to_python(pmt.car(received[2])) == {"sequence": 2}


@pytest.mark.parametrize(
    ("message", "complaint"),
    [
        (standard_pdu(bytes(16385)), "over the limit of 16384"),
        (pmt.intern("text"), "must be a PDU"),
        (pmt.cons(pmt.to_pmt({"split": 0}), pdu.to_vector(b"x")), "has a split of 0"),
        (pmt.cons(pmt.to_pmt({"split": 1}), pdu.to_vector(bytes(70_000))), "at most 65536"),
    ],
)
def test_a_bad_pdu_ends_the_flowgraph_with_its_cause(message, complaint):
    link, inlet, _ = open_link(STRONG)
    with pytest.raises(InputError, match=complaint):
        link.execute(lambda: inlet.give(message))


@pytest.mark.parametrize(
    "stage",
    [
        encoder.Encoder,
        modulator.Modulator,
        demodulator.Demodulator,
        forwarder.Forwarder,
        combiner.Combiner,
        decoder.Decoder,
    ],
)
def test_a_failing_block_ends_the_flowgraph_and_leaves_no_output(stage, monkeypatch, tmp_path):
    monkeypatch.setattr(stage, "push", lambda self, *_: 1 / 0)
    (tmp_path / "in").write_bytes(bytes(200_000))
    link = blocks.Emulation(load("demo"))
    link.build(
        blocks.FileSource(link.source, tmp_path / "in"),
        blocks.FileSink(link.destination, tmp_path / "out"),
    )
    with pytest.raises(JobError, match=f"The {stage.__name__} block failed: ZeroDivisionError"):
        link.execute()
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_a_failure_in_a_users_own_top_block_sets_the_exit_status():
    script = """
from gnuradio import gr, blocks as stock
from coopradio import blocks
from coopradio.scenario import load
block = blocks.Synchroniser(blocks.Node(load(), "destination"))
block.process = None
top = gr.top_block()
top.connect(stock.null_source(8), block, stock.null_sink(8))
top.run()
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=100
    )
    assert done.returncode == 1
    assert done.stderr.count("The Synchroniser block failed: TypeError") == 1


def test_a_node_missing_from_the_flowgraph_is_named(monkeypatch):
    monkeypatch.setattr(scheduler, "POLL_TIMEOUT_S", 2)
    link = blocks.Emulation(load())
    sent = link.add_source(link.source, blocks.KnownSource(link.source, 10))
    link.add_destination(link.destination, sent)
    with pytest.raises(JobError, match=r"waited 2 s for .*relay 0"):
        link.execute()


def test_stock_blocks_can_stand_between_the_stages_and_watch_them():
    scenario = load(settings={"link.relays": 0})
    source, destination = blocks.Node(scenario, "source"), blocks.Node(scenario, "destination")
    graph, shown = blocks.Flowgraph(), stock.vector_sink_c()
    sent = graph.add_source(source, blocks.KnownSource(source, 5))
    synchroniser, combining = blocks.Synchroniser(destination), blocks.Combiner(destination, True)
    demodulating = blocks.Demodulator(destination)
    graph.chain(sent, synchroniser)
    graph.connect(synchroniser, stock.multiply_const_cc(-3j), demodulating)
    graph.chain(demodulating, combining, blocks.Decoder(destination))
    graph.connect((combining, 1), stock.copy(gr.sizeof_gr_complex), shown)
    graph.execute()
    assert destination.counters["frames_ok"] == 5
    assert len(shown.data()) == 5 * 42 * 48
    assert np.allclose(np.power(shown.data(), 4), -1, atol=1e-3)


def test_a_stage_that_is_fed_a_bare_stream_says_so():
    graph, stage = blocks.Flowgraph(), blocks.Decoder(blocks.Node(load(), "destination"))
    graph.chain(stage)
    graph.connect(stock.vector_source_f([1.0] * 100), stage)
    with pytest.raises(InputError, match="Decoder block was given items with no bursts tag"):
        graph.execute()


@pytest.mark.parametrize("bundle", [False, True])
def test_the_decoder_gives_the_same_payloads_bundled_or_not(bundle):
    sent = [*payloads(5, 40), b"", b""]
    node, graph = blocks.Node(load(settings={"link.relays": 0}), "destination"), blocks.Flowgraph()
    stages = blocks.Synchroniser(node), blocks.Demodulator(node), blocks.Combiner(node)
    graph.chain(*stages, decoding := blocks.Decoder(node, bundle))
    graph.connect(stock.vector_source_c(np.pad(send(node.network, sent), 2000)), stages[0])
    graph.msg_connect(decoding, "pdus", store := stock.message_debug(), "store")
    graph.execute()
    received = [pdu.from_pdu(store.get_message(n))[0] for n in range(store.num_messages())]
    assert [payload for each in received for payload in each] == sent
    assert (len(received) < len(sent)) == bundle


def test_a_block_refuses_the_wrong_node():
    with pytest.raises(InputError, match="Forwarder block needs the Node of a relay"):
        blocks.Forwarder(blocks.Node(load(), "source"))


def test_a_slow_first_compilation_is_not_taken_for_a_missing_node(monkeypatch):
    monkeypatch.setattr(scheduler, "POLL_TIMEOUT_S", 3)
    process, compiled = demodulator.Demodulator.process, []

    def slowly(self, burst):
        if not compiled:
            compiled.append(True)
            with numba.core.event.trigger_event("numba:compile"):
                time.sleep(4)
        return process(self, burst)

    monkeypatch.setattr(demodulator.Demodulator, "process", slowly)
    link = blocks.Emulation(load(settings=STRONG))
    link.build(blocks.KnownSource(link.source, 8))
    link.execute()
    assert link.destination.counters["frames_ok"] == 8


def test_a_replay_knows_every_plan_however_far_the_reader_runs_ahead(tmp_path):
    scenario = load("demo", {"link.payload_bytes": 16, "control.replan_frames": 1})
    link = blocks.Emulation(scenario)
    link.build(blocks.KnownSource(link.source, 900), retransmit=False)
    air = [block for block in link.blocks if isinstance(block, blocks.Air)][-1]
    link.chain(air, blocks.RecordingSink(link.destination, tmp_path / "r", heard=True))
    link.execute()
    node, graph = blocks.Node(scenario, "destination"), blocks.Flowgraph()
    graph.add_destination(node, blocks.RecordingSource(node, tmp_path / "r"))
    graph.execute()
    assert link.source.counters["plans_used"] > 600
    assert node.counters["unknown_plans"] == 0
    assert node.counters["frames_ok"] == link.destination.counters["frames_ok"]


def test_a_stock_source_can_feed_a_destination():
    node, graph = blocks.Node(load(settings={"link.relays": 0}), "destination"), blocks.Flowgraph()
    stream = np.pad(send(node.network, payloads(3, 40)), 2000)
    graph.add_destination(node, stock.vector_source_c(stream))
    graph.execute()
    assert node.counters["frames_ok"] == 3


def test_a_source_that_is_stopped_lets_its_last_frame_arrive():
    link = blocks.Emulation(load(settings=STRONG))
    link.build(blocks.KnownSource(link.source, 10**6), retransmit=False)
    sent = link.source.counters
    link.execute(lambda: setattr(link.source, "stopping", sent["frames_sent"] > 0))
    assert link.destination.counters["frames_ok"] == sent["frames_sent"] > 0


def test_a_second_start_is_an_error_and_no_hang():
    link = blocks.Emulation(load(settings=STRONG))
    link.build(blocks.KnownSource(link.source, 4))
    link.execute()
    with pytest.raises(JobError, match="run only once"):
        link.execute()


def test_a_suspended_process_is_not_taken_for_a_missing_node(monkeypatch):
    now = [1e9]
    monkeypatch.setattr(scheduler, "time", SimpleNamespace(monotonic=lambda: now[0]))
    link = open_link(STRONG)[0]
    [block] = [each for each in link.blocks if isinstance(each, blocks.Scheduler)]

    def wait(*steps_s):
        for step_s in steps_s:
            now[0] += step_s
            block._watch(waiting=True)

    wait(3600, *[1] * 29)
    with pytest.raises(JobError, match="has waited 30 s"):
        wait(1)


def test_a_planners_notes_are_kept_when_it_chooses_the_fallback_plan(monkeypatch):
    def plan(self, state, network):
        return replace(network.fallback, notes=["nothing better"])

    monkeypatch.setattr(Margin, "plan", plan)
    link = blocks.Emulation(load(settings=STRONG | {"planner.name": "margin"}))
    link.build(blocks.KnownSource(link.source, 12), retransmit=False)
    link.execute()
    assert link.source.notes == {"nothing better": 8}


def test_a_node_in_real_time_needs_no_keys_for_a_controller_of_its_own_process(tmp_path):
    coopradio("keys", tmp_path / "keys")
    controller = blocks.Controller(load(), real_time=True, keys=tmp_path / "keys")
    node = blocks.Node(load(), "destination", controller=controller, real_time=True)
    node.enter()
    try:
        eventually(lambda: node.client.connected)
    finally:
        node.leave()
