"""Stock blocks at each of our ports. A flowgraph ends, and sends all or says what it dropped."""

import re

import numpy as np
import pmt
import pytest
from gnuradio import analog, channels, digital, gr, pdu
from gnuradio import blocks as stock
from gnuradio import filter as filters
from stock_rig import DATA, PACKETS, Link, standard_pdu
from waiting import eventually

from coopradio import blocks
from coopradio.blocks import intake, scheduler
from coopradio.phy.errors import InputError, JobError


def dropped(text):
    """Of the payloads given, how many were not sent, and how many not acknowledged."""
    patterns = r"of the (\d+) given", r"(\d+) not sent", r"(\d+) sent but not"
    return [int(found[1]) if (found := re.search(each, text)) else 0 for each in patterns]


@pytest.mark.parametrize("controlled", [True, False])
def test_every_packet_of_a_stock_file_source_arrives(controlled, tmp_path, capsys):
    (tmp_path / "in").write_bytes(DATA)
    link = Link(controlled, relays=1).cut(stock.file_source(1, str(tmp_path / "in"))).whole()
    assert (link.outcome(), link.received, capsys.readouterr().err) == (None, PACKETS, "")


@pytest.mark.parametrize(("length", "left"), [(0, 0), (123, 123), (1123, 123)])
def test_the_end_of_a_file_that_fills_no_packet_is_mentioned(length, left, capsys):
    link = Link().send(DATA[:length]).whole()
    assert (link.outcome(), link.received) == (None, PACKETS[: length // 500])
    assert re.findall(r"no PDU of the last (\d+)", capsys.readouterr().err) == ["123"] * bool(left)


def test_the_scheduler_waits_for_the_slower_of_two_sources():
    link = Link().send(DATA[:2000]).whole()
    link.cut(stock.vector_source_b(list(DATA[2000:4000])), stock.throttle(1, 8000))
    assert (link.outcome(), sorted(link.received)) == (None, sorted(PACKETS[:8]))


def test_stock_pdu_blocks_can_stand_at_both_ends():
    link, store = Link().whole(), stock.message_debug()
    maker = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    tagger = stock.stream_to_tagged_stream(1, 1, 500, "length")
    link.connect(stock.vector_source_b(list(DATA)), tagger, maker)
    adding, checking = digital.crc32_async_bb(False), digital.crc32_async_bb(True)
    link.msg_connect(maker, "pdus", adding, "in")
    link.msg_connect(adding, "out", link.scheduler, "pdus")
    link.msg_connect(link.decoder, "pdus", checking, "in")
    link.msg_connect(checking, "out", store, "store")
    link.store, _ = store, link.outcome()
    assert link.received == PACKETS


def test_a_slow_stock_sink_gets_every_byte():
    link, sink = Link(False).send(DATA * 8, size=4000).whole(), stock.vector_sink_b()
    streamer = pdu.pdu_to_tagged_stream(gr.types.byte_t, "length")
    link.msg_connect(link.decoder, "pdus", streamer, "pdus")
    link.connect(streamer, stock.throttle(1, 150_000), sink)
    assert (link.outcome(), bytes(sink.data())) == (None, DATA * 8)


def test_a_repeating_source_is_held_to_the_links_pace(monkeypatch, capsys):
    monkeypatch.setattr(scheduler, "_CROWD_PDUS", 16)
    monkeypatch.setattr(intake, "_AHEAD_PAYLOADS", 16)
    link = Link().send(repeat=True).whole()
    link.start()
    eventually(lambda: link.store.num_messages() > 300)
    link.stop()
    assert link.finish() is None
    given, unsent, doubtful = dropped(capsys.readouterr().err)
    assert 0 < unsent < 300
    assert given - unsent - doubtful <= len(link.received) <= given - unsent
    assert link.received[:280] == PACKETS * 7


def test_a_flood_that_cannot_be_held_back_is_refused(monkeypatch):
    monkeypatch.setattr(intake, "MAX_WAITING_PDUS", 1500)
    link, message = Link().whole(stock.throttle(8, 1e5)), standard_pdu(b"x")
    for _ in range(3000):
        link.scheduler._post(pmt.intern("pdus"), message)
    assert "Over 1500 PDUs" in str(link.outcome())


BETWEEN = {
    "throttle": lambda: [stock.throttle(8, 2e6)],
    "delay": lambda: [stock.delay(8, 5000)],
    "filter": lambda: [filters.fft_filter_ccc(1, [1] + [0] * 999)],
    "resamplers": lambda: [filters.rational_resampler_ccc(*ratio) for ratio in ((2, 1), (1, 2))],
    "channel": lambda: [channels.channel_model(0.001, 1e-4, 1.00001)],
}


@pytest.mark.parametrize("controlled", [True, False])
@pytest.mark.parametrize("kind", BETWEEN)
def test_the_last_frame_gets_through_blocks_that_hold_samples_back(kind, controlled):
    link = Link(controlled).send(DATA[:3000])
    link.receiver(link.transmitter(), *BETWEEN[kind]())
    assert (link.outcome(), link.received) == (None, PACKETS[:6])


def test_an_endless_noise_source_does_not_keep_it_running():
    link, adder = Link().send(DATA[:3000]), stock.add_cc()
    link.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.001), (adder, 1))
    link.receiver(link.transmitter(), adder)
    assert (link.outcome(), link.received) == (None, PACKETS[:6])


@pytest.mark.parametrize("through_air", [False, True])
def test_a_stock_stream_that_ends_with_its_last_burst_is_decoded_whole(through_air):
    sender, sink = Link(False, relays=1).send(DATA[:2000]), stock.vector_sink_c()
    sender.connect(sender.transmitter(), sink)
    sender.outcome()
    link, samples = Link(False, relays=1), stock.vector_source_c(np.trim_zeros(sink.data(), "b"))
    link.receiver(link.air(samples) if through_air else samples)
    assert (link.outcome(), link.received) == (None, PACKETS[:4])


@pytest.mark.parametrize("repeat", [False, True])
@pytest.mark.parametrize("controlled", [True, False])
def test_a_head_ends_it_and_the_rest_is_counted(controlled, repeat, capsys):
    link = Link(controlled).send(repeat=repeat).whole(stock.head(8, 30_000))
    assert link.outcome() is None
    given, unsent, doubtful = dropped(capsys.readouterr().err)
    assert repeat or given == 40
    assert 0 < given - unsent - doubtful <= len(link.received) <= given - unsent < 40


def test_a_strobe_aside_does_not_keep_a_finished_link_running():
    link = Link().send(DATA[:1000]).whole().strobe(pmt.PMT_T, stock.message_debug(), "store")
    assert (link.outcome(), link.received) == (None, PACKETS[:2])


def test_a_strobe_feeds_the_link_until_it_is_stopped():
    link = Link().strobe(standard_pdu(b"hello")).whole()
    link.start()
    eventually(lambda: link.store.num_messages() > 2)
    link.stop()
    assert (link.finish(), set(link.received)) == (None, {b"hello"})


def test_a_failure_of_ours_stops_a_strobe_and_an_unrelated_stream(capsys):
    link = Link().strobe(pmt.intern("TEST")).whole()
    link.connect(stock.null_source(8), stock.throttle(8, 1e6), stock.null_sink(8))
    assert isinstance(link.outcome(), InputError)
    assert capsys.readouterr().err.count("must be a PDU") == 1


class BrokenFilter(gr.sync_block):
    def __init__(self):
        super().__init__("broken", [np.complex64], [np.complex64])

    def work(self, inputs, outputs):
        return 1 // 0


class BrokenSink(gr.basic_block):
    def __init__(self):
        super().__init__("broken", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, message):
        return 1 // 0


@pytest.mark.parametrize("kind", ["stream", "message"])
def test_the_failure_of_another_block_ends_it_too(kind):
    link = Link().send(DATA[:1000])
    if kind == "stream":
        link.whole(BrokenFilter()).strobe(pmt.PMT_T, stock.message_debug(), "store")
    else:
        link.msg_connect(link.whole().decoder, "pdus", BrokenSink(), "in")
    error = link.outcome()
    assert isinstance(error, JobError)
    assert re.match(r"The block broken\d+ failed", str(error))


@pytest.mark.parametrize(("asks", "frames"), [(pmt.from_long(2), 5), (pmt.intern("TEST"), 0)])
def test_a_strobe_can_ask_our_source_for_payloads(asks, frames):
    link = Link().whole()
    source = blocks.KnownSource(link.source, 5)
    link.msg_connect(source, "pdus", link.scheduler, "pdus")
    error = link.strobe(asks, source, "ready").outcome()
    assert (len(link.received), "takes a number" in str(error)) == (frames, not frames)


def test_our_blocks_can_be_within_a_hierarchical_block():
    link = Link()
    inner = gr.hier_block2("inner", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 8))
    inner.message_port_register_hier_in("pdus")
    inner.msg_connect(inner, "pdus", link.scheduler, "pdus")
    inner.connect(link.scheduler, blocks.Encoder(link.source), blocks.Modulator(link.source), inner)
    link.scheduler = inner
    link.send().receiver(inner)
    assert (link.outcome(), link.received) == (None, PACKETS)


def test_a_flowgraph_without_our_blocks_can_still_be_rewired_and_run_again():
    top, source = gr.top_block(), stock.vector_source_b([1, 2])
    first, second = stock.vector_sink_b(), stock.vector_sink_b()
    top.connect(source, first)
    top.run()
    top.disconnect_all()
    source.rewind()
    top.connect(source, second)
    top.run()
    assert first.data() == second.data() == [1, 2]
