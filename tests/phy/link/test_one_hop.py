"""The modem over one hop: its sensitivity, and what it must put up with."""

import numpy as np
import pytest
from rig import gaussian, hear, network, noisy, path, payloads, receive, send, station

from coopradio.phy import channel
from coopradio.phy.errors import InputError
from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.link.combiner import Combiner
from coopradio.phy.link.decoder import Decoder
from coopradio.phy.link.demodulator import Demodulator
from coopradio.phy.link.encoder import encode
from coopradio.phy.link.forwarder import Forwarder
from coopradio.phy.link.synchroniser import Synchroniser
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.plan import Plan

K7 = "conv-k7-1/2"
ECHOES = channel.taps([1, 0.5j, -0.3], [0, 4.4, 9])


def direct(**keys):
    return network(link__relays=0, **keys)


@pytest.mark.parametrize(("code", "snr_db"), [("none", 11.8), (K7, 3.5)])
def test_nine_frames_in_ten_arrive_near_the_limit_of_theory(code, snr_db):
    net, data = direct(link__code=code, link__guard_samples=480), payloads(400, 500)
    got, _ = receive(net, noisy(path(send(net, data), snr_db, offset=0.002)))
    assert set(got) <= set(data)
    assert len(got) >= 360


@pytest.mark.parametrize(("preamble", "snr_db"), [("normal", 0), ("long", -5)])
def test_weak_heads_are_read(preamble, snr_db):
    net = direct(waveform__preamble=preamble)
    heard = path(send(net, payloads(600, 20)), snr_db, offset=7.7 / 64, ppm=50, delay=0.4)
    _, counters = receive(net, noisy(heard) + 3)
    assert 594 <= counters["headers_ok"] <= counters["bursts_detected"] <= 600


@pytest.mark.parametrize(("carriers", "ppm"), [(8, 50), (-8, -50), (0.02, 100), (2.5, -100)])
def test_256qam_survives_offset_drift_echoes_and_strong_dc(carriers, ppm):
    net, data = direct(link__modulation="256qam"), payloads(20, 1500)
    heard = noisy(path(send(net, data), 45, ECHOES, carriers / 64, ppm)) + (3000 - 2000j)
    assert receive(net, heard)[0] == data


@pytest.mark.parametrize("ppm", [-100, 100])
def test_the_window_follows_drift_through_the_longest_burst(ppm):
    net, data = direct(link__modulation="bpsk", link__code=K7), payloads(2, MAX_PAYLOAD_BYTES)
    assert receive(net, noisy(path(send(net, data), 6, ECHOES, 0.07, ppm)))[0] == data


def test_a_larger_payload_is_refused():
    with pytest.raises(InputError, match="16385 bytes is over the limit of 16384"):
        send(direct(), [bytes(MAX_PAYLOAD_BYTES + 1)])


def test_bursts_120_db_apart_share_one_stream():
    net, data = direct(), payloads(6, 100)
    heard = noisy(path(send(net, data, jitter=1), 20))
    period = net.grid.burst_samples(9) + net.guard_samples
    levels = 10.0 ** (3 * (-1) ** ((np.arange(len(heard)) - 80) // period).astype(float))
    assert receive(net, (heard * levels).astype(np.complex64))[0] == data


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_back_to_back_bursts_from_sample_zero_with_no_noise(scale):
    net = direct(link__guard_samples=0)
    data = [bytes([n]) * n for n in range(30)]
    assert receive(net, send(net, data, jitter=1) * np.float32(scale))[0] == data


@pytest.mark.parametrize(("size", "prefix"), [(32, 8), (64, 3), (64, 32), (256, 16), (1024, 128)])
def test_other_grids(size, prefix):
    net, data = direct(waveform__fft_size=size, waveform__cp_samples=prefix), payloads(10, 700)
    assert receive(net, noisy(path(send(net, data), 18, offset=-8 / size, ppm=30)))[0] == data


def test_any_mix_of_bits_and_power():
    net, data, bits = direct(), payloads(10, 500), np.arange(48) % 9
    plan = Plan(K7, bits, 2.0**bits / 64 * (bits > 0))
    assert receive(net, noisy(path(send(net, data, plan), 30, ECHOES, 0.03, 40)), plan)[0] == data


@pytest.mark.parametrize(
    ("snr_db", "doppler", "most"), [(5, 0, 1.1), (25, 0, 1.1), (28, 5e-6, 1.3)]
)
def test_the_precision_is_true_even_for_a_copy_too_weak_to_decode(snr_db, doppler, most):
    net, data = direct(link__modulation="64qam"), payloads(60, 1500)
    node, misses = station(net, DESTINATION), []

    def compare(reception):
        header, seen = reception.header, reception.combined.symbols
        sent = encode([data[header.sequence]], reception.plan, header.label)[0]
        misses.append(np.mean(abs(seen.z - sent) ** 2 * seen.w))

    node.on_reception.append(compare)
    profile = channel.hiperlan2_a(20e6) if doppler else ECHOES
    receive(
        net, noisy(path(send(net, data), snr_db, profile, 0.01, 40, doppler=doppler)), node=node
    )
    assert len(misses) == 60
    assert 0.95 < np.mean(misses) < most


def test_the_output_does_not_depend_on_the_chunk_size():
    net = direct()
    heard = noisy(path(send(net, payloads(12, 100)), 9.5, offset=0.1, ppm=50))

    def outcomes(chunk):
        node, seen = station(net, DESTINATION), []
        node.on_reception.append(lambda each: seen.append((each.time, each.combined.llr.tobytes())))
        return seen, receive(net, heard, node=node, chunk=chunk)

    whole = outcomes(len(heard))
    assert len(whole[0]) == 12
    assert all(outcomes(chunk) == whole for chunk in (1, 79, 4097))


@pytest.mark.parametrize("kind", ["zeros", "dc", "tone", "noisy tone", "noise", "steps", "nan"])
def test_what_is_no_burst_yields_nothing(kind):
    rng, n = np.random.default_rng(0), np.arange(1_000_000)
    tone = np.exp(0.3j * n)
    stream = {
        "zeros": 0 * n,
        "dc": 0 * n + 0.3,
        "tone": tone,
        "noisy tone": tone + 0.3 * gaussian(rng, len(n)),
        "noise": gaussian(rng, len(n)),
        "steps": tone * (n // 3001 % 2),
        "nan": np.where(n % 2, np.nan, np.inf),
    }[kind]
    got, counters = receive(direct(), stream.astype(np.complex64))
    assert (got, counters["bursts_detected"]) == ([], 0)
    assert counters["samples_invalid"] == (len(n) if kind == "nan" else 0)


def test_a_gap_in_the_samples_costs_only_the_burst_that_it_hits():
    net, data = direct(), payloads(5, 500)
    heard = noisy(path(send(net, data), 20))
    assert receive(net, np.delete(heard, slice(6000, 8500)))[0] == [data[0], *data[2:]]


def test_another_network_or_an_unknown_plan_is_counted_and_not_decoded():
    net, data = direct(), payloads(3, 50)
    got, counters = receive(net, send(direct(link__network=9), data))
    assert (got, counters["bursts_foreign"]) == ([], 3)
    got, counters = receive(net, send(direct(link__power_db=-1), data))
    assert (got, counters["unknown_plans"]) == ([], 3)


@pytest.mark.parametrize("size", [32, 64, 256, 2048])
@pytest.mark.parametrize("preamble", ["normal", "long"])
def test_the_synchronisers_mark_lags_by_no_more_than_the_timetable_allows(size, preamble):
    net = direct(waveform__fft_size=size, waveform__preamble=preamble)
    synchroniser, step = Synchroniser(station(net, DESTINATION)), net.grid.symbol_samples // 3
    marked, lags = 0, []
    for received in range(step, 300 * step, step):
        marked = max(
            [marked, *(each.mark for each in synchroniser.push(np.zeros(step, np.complex64)))]
        )
        lags.append(received - marked)
    assert max(lags[200:]) / net.grid.symbol_samples == pytest.approx(
        net.grid.lag_symbols - 0.2, abs=0.2
    )


@pytest.mark.parametrize("ppm", [-100, 100])
def test_the_longest_head_on_the_largest_grid_follows_drift(ppm):
    net = direct(waveform__fft_size=2048, waveform__cp_samples=512, waveform__preamble="long")
    data = payloads(1, 3000)
    stream = np.pad(send(net, data), (0, 20 * net.grid.symbol_samples))
    assert receive(net, noisy(path(stream, 25, ppm=ppm)))[0] == data


@pytest.mark.parametrize("kind", ["ofdm", "sc-fde"])
def test_what_a_relay_sends_does_not_depend_on_its_batches(kind):
    net = network(waveform__kind=kind, link__relay_modulation="16qam")
    stream = noisy(path(send(net, payloads(6, 100)), 15, ECHOES))
    together, apart = (
        hear(station(net, 1), stream, Demodulator, Forwarder, chunk=chunk) for chunk in (10**6, 301)
    )
    assert (len(together), len(apart)) == (1, 6)
    assert together[0].values.tobytes() == b"".join(each.values.tobytes() for each in apart)


def test_a_partner_under_a_plan_of_one_layer_is_ignored():
    net, data = direct(), payloads(1, 100)
    node = station(net, DESTINATION)
    [batch] = hear(node, noisy(path(send(net, data), 30)), Demodulator, Combiner)
    odd = batch._replace(headers=[batch.headers[0]._replace(partner=1)])
    assert list(map(bytes, Decoder(node).process(odd).values)) == data
