"""The virtual Plutos, as plain pyadi-iio and a bare socket see them."""

import socket
from contextlib import contextmanager
from threading import Condition

import numpy as np
import pytest
from radio_rig import PATIENCE_S, Ear, scenario, until
from radio_rig import plain_pluto as pluto
from rig import overheard, payloads, receive, relay, send

from coopradio.hw.checkup import check_radio
from coopradio.hw.loopback import Probe
from coopradio.hw.radio import open_radio
from coopradio.hw.virtual_air import VirtualAir
from coopradio.hw.virtual_hearing import SELF_SNR_DB, Hearing
from coopradio.hw.virtual_pluto import POWERDOWN, RX_LO, TX_GAIN, TX_LO, VirtualPluto
from coopradio.phy.errors import InputError
from coopradio.scenario.world import NOISE_POWER, World

TONE_HZ = 125e3
LINKS = {"channel__sd_snr_db": 12, "channel__sr_snr_db": 24, "channel__rd_snr_db": 18}


@pytest.fixture
def air():
    with VirtualAir(scenario(**LINKS), patience_s=PATIENCE_S) as made:
        yield made


def tone(air, sender, receiver, tx=None, rx=None):
    """What is heard of a tone at reference power, with full scale at 1."""
    with pluto(air, sender, **tx or {}) as a, pluto(air, receiver, **rx or {}) as b:
        a.tx(0.1 * 2**15 * np.exp(2j * np.pi * TONE_HZ / 1e6 * np.arange(800)))
        samples = [b.rx() for _ in range(2)][-1]
    assert np.array_equal(samples, samples.round())
    return samples / 2048


def over_noise_db(samples):
    """The power of all but the noise and DC, over the noise."""
    return 10 * np.log10(max(samples.var() / NOISE_POWER - 1, 1e-9))


def peak_hz(samples):
    spectrum = np.abs(np.fft.fft(samples - samples.mean(), 2**18))
    return np.fft.fftfreq(2**18, 1e-6)[spectrum.argmax()]


@pytest.mark.parametrize(
    ("sender", "receiver", "snr_db"),
    [
        ("source", "destination", 12),
        ("source", "relay0", 24),
        ("relay0", "destination", 18),
        ("relay0", "source", 24),
        ("destination", "relay0", 18),
    ],
)
def test_links_have_the_scenarios_snrs_at_the_reference_gain(air, sender, receiver, snr_db):
    assert over_noise_db(tone(air, sender, receiver)) == pytest.approx(snr_db, abs=0.1)


def test_both_gains_are_followed_and_the_converter_saturates(air):
    louder = tone(air, "source", "destination", tx={"tx_hardwaregain_chan0": -13})
    assert over_noise_db(louder) == pytest.approx(19, abs=0.1)
    raised = tone(air, "source", "destination", rx={"rx_hardwaregain_chan0": 46})
    assert over_noise_db(raised / 10 ** (6 / 20)) == pytest.approx(12, abs=0.1)
    clipped = tone(air, "source", "relay0", rx={"rx_hardwaregain_chan0": 71}).real * 2048
    assert (clipped.min(), clipped.max()) == (-2048, 2047)


def test_tuning_is_honoured(air):
    def heard(**rx):
        return tone(air, "source", "relay0", rx=rx)

    assert peak_hz(heard(rx_lo=915_050_000)) == pytest.approx(TONE_HZ - 50e3, abs=10)
    for wrong in {"rx_lo": 917_000_000}, {"rx_lo": 914_400_000}, {"sample_rate": 2_000_000}:
        assert over_noise_db(heard(**wrong)) < -10
    both = tone(air, "source", "relay0", {"tx_lo": 2 * 10**9}, {"rx_lo": 2 * 10**9})
    assert over_noise_db(both) == pytest.approx(24, abs=0.1)


@pytest.mark.parametrize("carrier_hz", [915 * 10**6, 2450 * 10**6])
def test_oscillators_move_the_carrier_in_proportion(carrier_hz):
    setup = scenario(channel__clock_ppm=25)
    error = World(setup).clock_rate(0) / World(setup).clock_rate(1) - 1
    with VirtualAir(setup, patience_s=PATIENCE_S) as air:
        heard = tone(air, "source", "relay0", {"tx_lo": carrier_hz}, {"rx_lo": carrier_hz})
    assert abs(error) > 2e-6
    assert peak_hz(heard) == pytest.approx(TONE_HZ + error * (carrier_hz + TONE_HZ), abs=10)


@pytest.mark.parametrize(("gain_db", "leakage_dbfs"), [(0, -50), (-40, -32)])
def test_a_radio_hears_itself_and_the_leakage_of_its_data_sheet(air, gain_db, leakage_dbfs):
    assert over_noise_db(tone(air, "relay0", "relay0")) == pytest.approx(SELF_SNR_DB, abs=0.1)
    with pluto(air, "relay0", tx_hardwaregain_chan0=-89.75) as sdr:
        dc = sdr.rx().mean()
        sdr.tx_hardwaregain_chan0 = gain_db
        leakage = abs([sdr.rx() for _ in range(7)][-1].mean() - dc) / 2048
    over_db = 10 * np.log10(leakage**2 / NOISE_POWER)
    full_scale_db = SELF_SNR_DB + 20 + (gain_db + 20)
    assert over_db == pytest.approx(full_scale_db + leakage_dbfs, abs=0.3)


def test_the_tone_generator_plays_with_no_buffer(air):
    with pluto(air, "source") as a, pluto(air, "relay0") as b:
        a.dds_single_tone(100_000, 0.1)
        assert peak_hz([b.rx() for _ in range(2)][-1]) == pytest.approx(100e3, abs=10)


@pytest.mark.parametrize("ppm", [-50, 50])
def test_a_relay_decodes_through_leakage_and_drift_and_never_forwards_itself(ppm, monkeypatch):
    monkeypatch.setattr(World, "clock_rate", lambda _, node: 1 + (node == 0) * ppm * 1e-6)
    setup = scenario(radio__carrier_hz=2.45e9, channel__sr_snr_db=20)
    net, data = setup.network(), payloads(6, 500)
    loud = setup.changed({"radio.tx_gain_db": -5})
    with (
        VirtualAir(setup, patience_s=PATIENCE_S) as air,
        open_radio(air.uris["relay0"], loud, transmit=True) as radio,
        Ear(radio) as ear,
    ):
        with open_radio(air.uris["source"], setup, True, False) as source:
            source.send(send(net, data))
        ear.wait()
        forwarded, _ = relay(net, ear.samples)
        radio.send(np.trim_zeros(forwarded))
        radio.mute()
        ear.wait()
    assert receive(net, forwarded)[0] == data
    counters = relay(net, ear.samples)[1].counters
    assert (counters["bursts_forwarded"], counters["bursts_ignored"]) == (6, 6)


def test_the_checkup_measures_the_offset_of_another_node():
    setup = scenario(channel__clock_ppm=25, channel__sd_snr_db=20)
    burst = Probe(setup.changed({"link.network": 255}), 1).bursts[0]
    with VirtualAir(setup, patience_s=PATIENCE_S) as air, pluto(air, "source") as sdr:
        sdr.tx(2**15 * np.pad(burst, (0, 3000)))
        quiet = setup.changed({"radio.tx_gain_db": None})
        *_, level, _, loopback, offset, _ = check_radio(air.uris["destination"], quiet, 0.1)
    true_hz = World(setup).link(0, -1).offset * 1e6
    assert offset.figures["offsets_hz"] == {"the source": pytest.approx(true_hz, abs=30)}
    assert level.figures["noise_dbfs"] == pytest.approx(10 * np.log10(NOISE_POWER), abs=0.5)
    assert loopback.status == "skipped"


@contextmanager
def talk(air, name):
    port = int(air.uris[name].rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), 60) as link, link.makefile("rwb") as stream:

        def ask(line):
            stream.write(line + b"\r\n")
            stream.flush()
            return stream.readline()

        yield ask


def test_bad_commands_get_an_errno_and_the_connection_goes_on(air):
    answers = {
        b"\r\nNONSENSE": -22,
        b"READ iio:device0 INPUT voltage0 colour": -2,
        b"WRITE iio:device0 OUTPUT voltage0 hardwaregain 4\r\n5.0\0": -22,
        b"WRITE iio:device0 OUTPUT voltage0 hardwaregain 4\r\nnan\0": -22,
        b"OPEN iio:device9 100 00000003": -19,
        b"OPEN iio:device2 99999999999 00000003": -12,
        b"READBUF iio:device2 400": -9,
        b"TIMEOUT 10": 0,
    }
    with talk(air, "source") as ask:
        assert {line: int(ask(line)) for line in answers} == answers


def test_a_client_that_stalls_piles_nothing_up_and_one_that_dies_frees_the_radio():
    with VirtualAir(scenario()) as air:
        with talk(air, "source") as ask, talk(air, "source") as other:
            assert int(ask(b"OPEN iio:device2 1024 00000003")) == 0
            assert int(other(b"OPEN iio:device2 1024 00000003")) == -16
            until(lambda: air.radios["source"].counters["rx_samples_dropped"] > 50_000)
            assert air.status()["radios"]["source"]["buffers_queued"] == 4
        until(lambda: not air.radios["source"].streams)
        with pluto(air, "source") as sdr:
            assert len(sdr.rx()) == sdr.rx_buffer_size


@pytest.mark.parametrize("carrier_hz", [144e6, 5.2e9])
def test_only_one_that_is_set_up_as_an_ad9364_tunes_far(air, carrier_hz):
    far = scenario(radio__carrier_hz=carrier_hz)
    with pytest.raises(InputError, match=r"takes 3\.25e\+08 to 3\.8e\+09.*--ad9364"):
        open_radio(air.uris["source"], far)
    with pluto(air, "source") as sdr, pytest.raises(OSError, match="Invalid argument"):
        sdr.tx_lo = int(carrier_hz)
    with VirtualAir(far, ad9364=True) as wide, open_radio(wide.uris["source"], far, True) as radio:
        assert radio.settings["carrier_hz"] == carrier_hz


def test_what_no_pluto_could_do_is_refused():
    with pytest.raises(InputError, match="A Pluto takes 521000"):
        VirtualAir(scenario(radio__sample_rate_hz=250e3))
    with pytest.raises(InputError, match="cannot start at port 65535"):
        VirtualAir(scenario(), 65535)


def test_an_interferer_stays_at_its_frequency_when_a_radio_retunes():
    setup = scenario(channel__interferers=[{"offset_hz": 300e3, "snr_db": 25}])
    with VirtualAir(setup, patience_s=PATIENCE_S) as air, pluto(air, "source") as sdr:

        def heard(**settings):
            for key, value in settings.items():
                setattr(sdr, key, value)
            return [sdr.rx() for _ in range(7)][-1] / 2048

        sdr.tx_hardwaregain_chan0 = -89.75  # or it would hear its own LO as well
        assert over_noise_db(heard()) == pytest.approx(25, abs=0.1)
        assert peak_hz(heard()) == pytest.approx(300e3, abs=10)
        assert peak_hz(heard(rx_lo=915_700_000)) == pytest.approx(-400e3, abs=10)
        assert over_noise_db(heard(rx_rf_bandwidth=500_000)) < -10
        assert over_noise_db(heard(rx_rf_bandwidth=10**6, rx_lo=914_700_000)) < -5
        wider = heard(rx_rf_bandwidth=2 * 10**6, sample_rate=2 * 10**6)
        assert 2 * peak_hz(wider) == pytest.approx(600e3, abs=20)


def test_an_interferer_goes_on_while_no_stream_is_open():
    setup = scenario(link__relays=0, channel__interferers=[{"kind": "fsk", "snr_db": 40}])
    plutos = {at: VirtualPluto(1e6, 1, Condition()) for at in (0, -1)}
    plutos[-1].values[RX_LO] = 915e6

    def on(since_s):
        hearing = Hearing(setup, plutos, -1, np.random.default_rng(0), since_s)
        return abs(hearing.hear([(60_000, None)] * 2, 0.06)[:59_000]) > 0.1

    assert on(0).any()
    assert np.array_equal(on(0)[12_345:], on(0.012345)[:-12_345])


def test_a_virtual_pluto_hears_traces_and_front_ends_as_the_emulated_air_does(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("coopradio.hw.virtual_hearing.leakage", lambda gain_db: 0)
    time_s, hz = np.arange(100) / 1e3, np.arange(-8, 9) * 312.5e3
    csi = np.outer(1.2 + np.sin(20 * np.pi * time_s), np.ones(17, complex))
    np.savez(tmp_path / "x.npz", csi=csi, time_s=time_s, frequency_hz=hz)
    keys = {"profile": "trace", "trace": str(tmp_path / "x.npz"), "sd_snr_db": 80}
    keys |= {"front_end": "b210", "phase_noise_deg": 5, "backoff_db": 2, "settling_samples": 300}
    setup = scenario(link__relays=0, channel=keys)
    plutos = {at: VirtualPluto(1e6, 1, Condition()) for at in (0, -1)}
    for at, each in plutos.items():
        each.values |= {RX_LO: 915e6, TX_LO: 915e6, TX_GAIN: -26.02, POWERDOWN: -at}
    hearing = Hearing(setup, plutos, -1, np.random.default_rng(0), 0)
    burst = 0.1 * np.exp(0.3j * np.arange(20_000)).astype(np.complex64)
    driven = 2 * burst, None, 2 * burst  # as the driver does, with that much less gain
    steps = [hearing.hear([(20_000, x), (20_000, None)], 0.02) for x in driven]
    ours = np.concatenate(steps)
    emulated = overheard(setup, len(ours), sent=np.r_[burst, 0 * burst, burst])
    bursts = [slice(0, 20_000), slice(40_000, None)]
    assert all(np.std(ours[n] - emulated[n]) < 0.025 * np.std(emulated[n]) for n in bursts)
