"""The receiver beside interferers, in fast fading and behind imperfect transmitters."""

import numpy as np
import pytest
from rig import (
    gaussian,
    hear,
    network,
    noisy,
    path,
    payloads,
    receive,
    relay,
    send,
    station,
)

from coopradio.phy import channel
from coopradio.phy.interference import blanking, extension, keying
from coopradio.phy.link import rehearsal
from coopradio.phy.link.demodulator import Demodulator
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.ofdm.grid import REFERENCE_RMS
from coopradio.phy.plan import Forwarding, Plan

K7, SNR_DB = "conv-k7-1/2", 15
FOUR_PATHS = channel.Profile(np.array([0.0, 3, 6, 9]), np.full(4, 0.5 + 0j), True)
both_waveforms = pytest.mark.parametrize("kind", ["ofdm", "sc-fde"])


def tone(offset, level_db):
    return lambda n, rng: 10 ** (level_db / 20) * np.exp(2j * np.pi * offset * np.arange(n))


def fsk(offset, level_db, deviation=0.01, symbol_rate=0.01):
    def samples(n, rng):
        bursts = channel.Fsk(deviation, symbol_rate, 3000, 0.3, rng)
        return channel.Interferer(bursts, 10 ** (level_db / 20), offset).samples(n)

    return samples


def impulses(n, rng):
    return channel.Interferer(channel.Impulses(20, 5000, rng), 10 ** (15 / 20)).samples(n)


def bpsk(n, rng):
    return tone(0.1, 10)(n, rng) * rng.choice([-1, 1], n // 40 + 1).repeat(40)[:n]


def meters(n, rng):
    """Like a recording of them: Manchester-keyed carriers that hop, over a receiver's own noise."""
    chips = rng.permuted(np.tile([0, 1], (n // 144 + 1, 1)), axis=1).repeat(72)[:n]
    hops = rng.uniform(-0.45, 0.45, n // 18_000 + 1).repeat(18_000)[:n]
    keyed = np.convolve(chips * (np.arange(n) % 18_000 < 15_000), np.ones(4) / 4, "same")
    return 10**0.5 * (keyed * np.exp(2j * np.pi * hops * np.arange(n)) + 0.1 * gaussian(rng, n))


INTERFERERS = {
    "a tone on a subcarrier": [tone(10 / 64 + 0.002, 20)],
    "a tone between subcarriers": [tone(-10.5 / 64, 20)],
    "a weak tone on a subcarrier": [tone(18 / 64 + 0.002, 5)],
    "a tone on a pilot": [tone(7 / 64 + 0.002, 20)],
    "a tone in step with the preamble": [tone(0.1, 20)],
    "a tone beside DC": [tone(0.0004, 20)],
    "a weak tone beside DC": [tone(0.0003, 8)],
    "a tone at the band's edge": [tone(26.3 / 64, 20)],
    "a tone in the guard band": [tone(0.46, 30)],
    "two tones": [tone(0.11, 10), tone(-0.27, 10)],
    "FSK bursts": [fsk(0.15, 10)],
    "wide FSK bursts": [fsk(0.1, 10, 0.05, 0.05)],
    "BPSK": [bpsk],
    "impulses": [impulses],
    "meters": [meters],
}


def jammed(stream, interferers, snr_db=SNR_DB, seed=1):
    """With noise, and interferers at their levels over bursts of this SNR."""
    rng = np.random.default_rng(seed)
    added = sum(each(len(stream), rng) for each in interferers) * 10 ** (snr_db / 20)
    return noisy(stream, seed) + np.complex64(added)


def one_hop(kind="ofdm", modulation="qpsk", code=K7, **keys):
    return network(
        link__relays=0, link__code=code, link__modulation=modulation, waveform__kind=kind, **keys
    )


def share(net, heard, data, plan=None):
    got = receive(net, heard, plan)[0]
    assert set(got) <= set(data)
    return len(got) / len(data)


@both_waveforms
@pytest.mark.parametrize("name", INTERFERERS)
def test_frames_arrive_beside(name, kind):
    net, data = one_hop(kind), payloads(20 if "tone" in name else 60, 500)
    heard = jammed(path(send(net, data), SNR_DB, offset=0.002), INTERFERERS[name])
    assert share(net, heard, data) >= (0.85 if name == "BPSK" else 0.95)


@both_waveforms
@pytest.mark.parametrize(
    ("modulation", "length", "doppler"), [("qpsk", 500, 100e-6), ("16qam", 4000, 20e-6)]
)
def test_frames_arrive_through_fading_within_them(kind, modulation, length, doppler):
    net, data = one_hop(kind, modulation), payloads(50, length)
    heard = noisy(path(send(net, data), 30, FOUR_PATHS, 0.002, doppler=doppler))
    assert share(net, heard, data) >= 0.9


@both_waveforms
@pytest.mark.parametrize("fault", [{"settling_samples": 200}, {"linewidth": 10e-6}])
def test_64qam_arrives_from_a_transmitter_that_settles_or_wanders(kind, fault):
    net, data = one_hop(kind, "64qam", "conv-k7-3/4"), payloads(100, 500)
    sent = channel.Distortion(channel.FrontEnd(**fault), np.random.default_rng(1))(send(net, data))
    assert share(net, noisy(path(sent, 26, offset=0.002)), data) >= 0.9


def test_echoes_beyond_the_cyclic_prefix_do_not_pass_for_fading():
    net, data = one_hop(), payloads(100, 500)
    echoes = channel.taps([1, 0.7j, -0.5], [0, 14, 28])
    assert share(net, noisy(path(send(net, data), 30, echoes, 0.0123, 10, 0.3)), data) == 1


@pytest.mark.parametrize("name", INTERFERERS)
def test_interference_alone_is_no_burst(name):
    got, counters = receive(one_hop(), jammed(np.zeros(400_000, np.complex64), INTERFERERS[name]))
    assert (got, counters["bursts_detected"]) == ([], 0)


@pytest.mark.parametrize(
    ("size", "prefix", "preamble"),
    [(32, 8, "normal"), (64, 16, "long"), (256, 16, "normal"), (1024, 128, "normal")],
)
def test_other_grids_beside_a_tone_and_fsk(size, prefix, preamble):
    net = one_hop(waveform__fft_size=size, waveform__cp_samples=prefix, waveform__preamble=preamble)
    data = payloads(10, 500)
    heard = jammed(path(send(net, data), 20, offset=0.002), [tone(0.123, 15), fsk(-0.2, 5)], 20)
    assert share(net, heard, data) >= 0.8


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_level_does_not_matter(scale):
    net, data = one_hop(), payloads(10, 500)
    heard = jammed(path(send(net, data), SNR_DB), [tone(0.2, 20), fsk(-0.2, 10)])
    assert share(net, heard * np.float32(scale), data) == 1


@both_waveforms
@pytest.mark.parametrize("filling", [0, np.nan, 1e10, 1e18])
def test_a_wrecked_stretch_loses_one_frame_and_a_relay_sends_only_numbers(kind, filling):
    net, data = network(link__relaying="af", waveform__kind=kind), payloads(3, 500)
    heard = noisy(path(send(net, data), 30)) * np.float32(1e-4)
    heard[2000:3000] = filling
    assert receive(net, heard)[0] == data[1:]
    assert np.isfinite(relay(net, heard)[0]).all()


def test_the_output_beside_interferers_does_not_depend_on_the_chunk_size():
    net = one_hop()
    heard = jammed(path(send(net, payloads(8, 100)), SNR_DB), [fsk(0.1, 10), impulses, meters])

    def outcomes(chunk):
        batches = hear(station(net, DESTINATION), heard, Demodulator, chunk=chunk)
        return [b"".join(each[n].tobytes() for each in batches) for n in (3, 4)]

    whole = outcomes(len(heard))
    assert len(whole[0]) >= 7 * 8 * 100 * 8
    assert all(outcomes(chunk) == whole for chunk in (79, 4097))


@pytest.mark.parametrize("interferers", [[], [tone(-0.3, 10)]])
def test_a_plan_of_three_loud_subcarriers_is_no_interferer(interferers):
    net, data, loaded = one_hop(), payloads(10, 100), np.isin(np.arange(48), [30, 31, 32])
    plan = Plan(K7, 4 * loaded, 16.0 * loaded)
    heard = jammed(path(send(net, data, plan), SNR_DB, offset=0.002), interferers)
    assert share(net, heard, data, plan) == 1


def reported_db(net, heard):
    node, reports = station(net, DESTINATION), []
    node.on_link.append(reports.append)
    receive(net, heard, node=node)
    return 10 * np.log10(np.mean([each.snr for each in reports], axis=0))


@pytest.mark.parametrize("level_db", [0, 20])
def test_reports_mark_down_the_subcarrier_under_a_tone_alone(level_db):
    net = one_hop()
    heard = jammed(path(send(net, payloads(10, 500)), SNR_DB), [tone(10.1 / 64, level_db)])
    sinr, away = reported_db(net, heard), abs(net.grid.bins[:48] - 10)
    assert sinr[away == 0] == pytest.approx(-level_db - 10 * np.log10(52), abs=1)
    assert sinr[away > 2] == pytest.approx(SNR_DB + 10 * np.log10(64 / 52), abs=1.5)


@pytest.mark.parametrize("mode", ["af", "df"])
@pytest.mark.parametrize("name", ["a tone between subcarriers", "FSK bursts", "impulses"])
def test_a_relay_copes_too_and_keeps_to_its_power(mode, name):
    net = network(link__code=K7, link__relaying=mode, link__combining="relayed")
    data = payloads(20, 500)
    forwarded, _ = relay(net, jammed(path(send(net, data), SNR_DB), INTERFERERS[name]))
    assert share(net, noisy(path(forwarded, 20)), data) >= 0.9
    symbols = abs(forwarded[: len(forwarded) // 80 * 80].reshape(-1, 80)) ** 2
    assert symbols.mean(axis=1).max() < 2 * REFERENCE_RMS**2


def test_mrc_prefers_the_copy_that_was_not_hit():
    net, data, ones = network(), payloads(20, 500), np.ones(48)
    plan = Plan("none", np.full(48, 2), ones, [[Forwarding(0, "df", ones)]])
    sent = send(net, data, plan)
    forwarded, _ = relay(net, noisy(path(sent, 30)), plan=plan)
    # Noise as wide as ours cannot be taken out. It hits the middle of each direct copy.
    on = np.convolve(sent != 0, np.ones(1100), "full")[: len(sent)] > 1090
    on &= np.roll(sent != 0, -1000)
    wide = 10 ** (30 / 20) * gaussian(np.random.default_rng(5), len(sent)) * on
    direct = noisy(path(sent, 25)) + np.complex64(wide)
    assert share(net, direct, data, plan) == 0
    assert share(net, direct + path(forwarded, 16), data, plan) == 1


def test_a_rehearsal_runs_the_kernels_that_only_interference_needs(monkeypatch):
    ran = set()
    for module, name in [(blanking, "_gains"), (extension, "_predicted"), (keying, "find_pulses")]:

        def spy(*given, kernel=getattr(module, name), name=name):  # noqa: B008
            ran.add(name)
            return kernel(*given)

        monkeypatch.setattr(module, name, spy)
    rehearsal.rehearse(network(), DESTINATION)
    assert len(ran) == 3
