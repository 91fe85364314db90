"""UHD's tags, against stand-in blocks. No UHD device is ever made."""

import numpy as np
import pmt
import pytest
import radio_rig
import standin_uhd
from gnuradio import blocks, gr, uhd
from radio_rig import scenario, until

from coopradio.hw.loopback import listen
from coopradio.hw.radio import open_radio
from coopradio.hw.usrp import HEADROOM
from coopradio.phy.errors import InputError, JobError

BURST = (0.5 * np.exp(0.1j * np.arange(1000))).astype(np.complex64)
# Further than the stand-in's clock can run ahead of its reader.
LEAD = 2_500_000


@pytest.fixture
def bench():
    with radio_rig.bench("usrp") as made:
        yield made


def test_a_lone_burst_arrives_whole_padded_and_as_long_as_its_tag(bench):
    with bench.open(receive=False, radio__pad_before_s=250e-6, radio__pad_after_samples=7) as radio:
        assert not radio.timed
        radio.send(BURST)
    [(_, samples, timed)] = bench.device.bursts
    np.testing.assert_array_equal(samples, np.pad(BURST * np.float32(HEADROOM), (250, 7)))
    assert not timed
    assert bench.device.aired_energy == pytest.approx(1000 * (0.5 * HEADROOM) ** 2, rel=1e-4)


def test_a_timed_burst_is_heard_at_its_sample_even_across_an_overflow(bench):
    with bench.open() as radio:
        heard = listen(radio, 5000)
        bench.device.lose(5)
        radio.send(BURST, LEAD + 17)
        # Its padding would overlap the first.
        radio.send(BURST, LEAD + 1150)
        heard = np.concatenate([heard, listen(radio, LEAD)])
    expected = [*range(LEAD + 17, LEAD + 1017), *range(LEAD + 1150, LEAD + 2150)]
    assert np.flatnonzero(np.abs(heard) > 0.1).tolist() == expected
    assert radio.counters["rx_samples_lost"] == 5 * standin_uhd.STEP
    assert (radio.counters["rx_overflows"], radio.counters["bursts_late"]) == (1, 0)


def test_late_and_overlapping_bursts_and_underflows_are_counted(bench):
    with bench.open() as radio:
        listen(radio, 20_000)
        radio.send(BURST, 1000)
        radio.send(BURST, 1500)
        bench.device.blocks["tx"].report("underflow_in_packet")
        until(lambda: radio.counters["tx_underflows"] and radio.counters["bursts_late"] == 2)
        with pytest.raises(InputError, match="Time all or none"):
            radio.send(BURST)
    assert bench.device.bursts == []


def test_a_late_burst_counts_once_however_many_packets_it_has(bench):
    long = np.tile(BURST, 10)
    with bench.open() as radio:
        listen(radio, 50_000)
        for at in 1000, 12_000, 23_000:
            radio.send(long, at)
        radio.send(long, LEAD)
        listen(radio, LEAD)
    assert radio.counters["bursts_late"] == 3
    assert len(bench.device.bursts) == 1


def test_a_burst_whose_first_packets_are_late_counts_once_and_the_next_not_at_all(bench):
    long = np.tile(BURST, 10)
    with bench.open() as radio:
        listen(radio, 20_000)
        with bench.device.air.lock:
            bench.device.reachable = False  # which stops its clock
        at = bench.device.now - bench.device.blocks["rx"].first - 3000
        for start in at, at + 10_200:
            radio.send(long, start)
        until(lambda: len(bench.device.bursts) == 2)
        bench.device.reachable = True
        listen(radio, at + 30_000)
    assert [len(samples) for _, samples, _ in bench.device.bursts] == [10_200 - 2 * 2040, 10_200]
    assert radio.counters["bursts_late"] == 1


def test_a_burst_after_a_pause_leaves_at_once():
    with radio_rig.usrps(["A"], real_time=True) as devices:
        device, waits = devices["A"], []
        with open_radio("usrp:serial=A", scenario(radio__tx_gain_db=30), True, False) as radio:
            for _ in range(5):
                later = device.now + 50_000
                until(lambda later=later: device.now > later)
                given = device.now
                radio.send(BURST)
                until(lambda: len(device.bursts) > len(waits))
                waits.append(device.bursts[-1][0] - given)
    assert np.median(waits) < radio.latency_samples


def test_a_burst_that_would_start_in_the_padding_of_the_last_is_delayed_and_not_lost(bench):
    with bench.open() as radio:
        radio.read()
        for number in range(3):
            radio.send(BURST, LEAD + 1000 * number)
        listen(radio, LEAD)
    starts = [first + np.flatnonzero(samples)[0] for first, samples, _ in bench.device.bursts]
    assert np.diff(starts).tolist() == [1100, 1100]
    assert (radio.counters["bursts_delayed"], radio.counters["bursts_late"]) == (2, 0)


def test_a_coerced_rate_is_refused(bench):
    with pytest.raises(InputError, match=r"sample_rate_hz is 1100000, but .* set 1103448"):
        bench.open(radio__sample_rate_hz=1.1e6)


def test_antennas_references_and_the_lo_offset_reach_the_device(bench):
    keys = {"radio__clock_source": "external", "radio__lo_offset_hz": 1e6}
    with bench.open(**keys, radio__time_source="external"):
        source = bench.device.blocks["rx"]
        assert (source.antenna, source.clock, source.time_source) == ("RX2", "external", "external")
        assert (source.lo_offset_hz, source.bandwidth_hz) == (1e6, 3e6)
    with pytest.raises(InputError, match="The choices are TX/RX, RX2"):
        bench.open(radio__rx_antenna="RX1")
    bench.device.locked = False
    for more, sensor in (keys, "ref_locked"), ({}, "lo_locked"):
        with pytest.raises(JobError, match=f"does not report {sensor}"):
            bench.open(radio__timeout_s=0.1, **more)
    assert bench.muted


def test_the_stand_ins_have_no_call_that_gr_uhd_lacks():
    calls = {name for name in vars(standin_uhd.Settings) if name.startswith(("get_", "set_"))}
    calls.add("set_blkd_input_timer_value")
    assert calls <= set(dir(uhd.usrp_source)) & set(dir(uhd.usrp_sink))
    assert "tsb_tag_name" in uhd.usrp_sink.__init__.__doc__


TIME = pmt.make_tuple(pmt.from_uint64(standin_uhd.EPOCH_S + 99), pmt.from_double(0))


@pytest.mark.parametrize(
    ("tags", "breach"),
    [
        ([(0, "length", 6)], "outside a burst"),
        ([(0, "length", 10), (5, "length", 5)], "within another"),
        ([(0, "length", 10), (0, "tx_sob", True)], "tx_sob"),
        ([(0, "length", 10), (3, "tx_time", TIME)], "first sample"),
        ([(0, "length", 10), (0, "tx_time", 1.5)], "uint64"),
        ([(0, "length", 5), (0, "tx_time", TIME), (5, "length", 5)], "untimed"),
        ([(at, *tag) for at in (0, 5) for tag in (("length", 5), ("tx_time", TIME))], "overlap"),
    ],
)
def test_the_stand_in_sink_catches_each_breach(tags, breach):
    def made(offset, key, value):
        value = value if value is TIME else pmt.to_pmt(value)
        return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))

    device, graph = standin_uhd.Device(), gr.top_block()
    sink = standin_uhd.Sink(device, "length")
    graph.connect(blocks.vector_source_c([1] * 10, tags=[made(*tag) for tag in tags]), sink)
    graph.run()
    device.close()
    assert [breach in each for each in device.violations] == [True]
