"""Reaching a Pluto, and sharing it with the programs that come before, during and after ours."""

import errno
import os

import iio
import numpy as np
import pytest
import radio_rig
from radio_rig import plain_pluto, scenario, until

from coopradio.hw import pluto_access
from coopradio.hw.loopback import Probe, listen, loop_back
from coopradio.hw.pluto import ADC, DAC, PHY
from coopradio.hw.radio import open_radio
from coopradio.hw.virtual_pluto import POWERDOWN, TX_GAIN, TX_LO, VirtualPluto
from coopradio.phy.errors import JobError
from coopradio.scenario.world import NOISE_POWER

TONE = 0.1 * 2**15 * np.exp(2j * np.pi * np.arange(800) / 8)


@pytest.fixture
def bench():
    with radio_rig.bench("pluto") as made:
        yield made


@pytest.fixture
def usb(bench, monkeypatch, tmp_path):
    """In place of libiio's USB backend: a virtual Pluto as device 6 of bus 1, and no other."""
    connect, node = iio._new_uri, tmp_path / "001/006"
    node.parent.mkdir()
    node.touch()

    def new_context(uri):
        bus, device, interface = [*uri.decode().removeprefix("usb:").split("."), "0"][:3]
        # libiio gives the same errno for a device that it may not open as for none.
        if (bus, device) != ("1", "6") or not os.access(node, os.R_OK | os.W_OK):
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))
        if interface != "5" or bench.pluto.streams:
            number = errno.EBUSY if interface == "5" else errno.EINVAL
            raise OSError(number, os.strerror(number))
        return connect(bench.uri.removeprefix("pluto:").encode())

    monkeypatch.setattr(iio, "_new_uri", new_context)
    monkeypatch.setattr(pluto_access, "USB_NODES", tmp_path)


@pytest.mark.parametrize("uri", ["pluto:usb:1.6", "pluto:usb:1.6.5"])
def test_it_opens_on_usb_with_or_without_its_interface(usb, uri):
    with open_radio(uri, scenario()) as radio:
        assert len(radio.read())
        with pytest.raises(JobError, match=f"{uri} is in use"):
            open_radio(uri, scenario())


def test_each_way_of_failing_on_usb_is_named(usb, monkeypatch):
    with pytest.raises(JobError, match=r"No such device.*changes each time it is plugged in"):
        open_radio("pluto:usb:1.7", scenario())
    with pytest.raises(JobError, match=r"Invalid argument.*pluto:usb:1\.6\.5"):
        open_radio("pluto:usb:1.6.0", scenario())
    monkeypatch.setattr(os, "access", lambda *_: False)  # as file modes do not bind root
    with pytest.raises(JobError, match=r"may not open .*001/006.*udev"):
        open_radio("pluto:usb:1.6", scenario())


def test_ctrl_c_while_it_connects_is_not_taken_for_a_missing_radio(bench, monkeypatch):
    def interrupted(uri):
        raise KeyboardInterrupt

    monkeypatch.setattr(iio, "_new_uri", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bench.open()


@pytest.mark.parametrize("transmit", [True, False])
def test_the_next_program_is_heard_and_finds_its_usual_buffers(bench, transmit):
    with bench.open(transmit) as radio:
        radio.read()
    assert bench.muted
    with plain_pluto(bench.air, "source") as sdr:
        sdr.tx(TONE)
        assert [sdr.rx() for _ in range(2)][-1].var() / 2048**2 > 100 * NOISE_POWER
        assert bench.pluto.kernel_buffers == {ADC: 4, DAC: 4}


@pytest.mark.parametrize("found", [0, 1])
def test_the_lo_is_up_to_calibrate_down_while_muted_and_at_last_as_it_was_found(bench, found):
    bench.pluto.values[POWERDOWN] = found
    with bench.open() as radio:
        radio.mute()
        assert bench.pluto.values[POWERDOWN] == 1
    assert bench.pluto.values[POWERDOWN] == found
    assert bench.pluto.counters["calibrations_aborted"] == 0


def test_the_lo_is_given_back_over_a_new_connection_too(bench):
    radio = bench.open(transmit=False)
    bench.cut()
    bench.air.restore("source")
    radio.close()
    assert bench.pluto.values[POWERDOWN] == 0


@pytest.mark.parametrize(("owner_sends", "transmit"), [(True, False), (False, True)])
def test_a_radio_in_use_is_refused_and_nothing_on_it_changes(
    bench, owner_sends, transmit, monkeypatch
):
    with bench.open(owner_sends, not owner_sends) as owner:
        owner_sends or owner.read()
        touched, opening = [], VirtualPluto.open
        with monkeypatch.context() as patch:
            patch.setattr(VirtualPluto, "write", lambda _, *given: touched.append(given))
            # A real Pluto would share any other kind of buffer, and so disturb its owner.
            patch.setattr(
                VirtualPluto,
                "open",
                lambda *given: opening(*given) if given[-1] else touched.append(given),
            )
            with pytest.raises(JobError, match="is in use"):
                bench.open(transmit, not transmit, radio__carrier_hz=868e6)
        assert touched == []


def test_a_cyclic_buffer_of_another_program_plays_on(bench):
    with plain_pluto(bench.air, "source") as sdr:
        sdr.tx(TONE)
        with pytest.raises(JobError, match="is in use"):
            bench.open(radio__carrier_hz=868e6)
        assert [bench.pluto.values[key] for key in (TX_GAIN, POWERDOWN, TX_LO)] == [-20, 0, 915e6]


def leave(sdr, state):
    phy = sdr.ctx.find_device(PHY)
    match state:
        case "rx_dec8_filter_en" | "tx_int8_filter_en" | "loopback":
            setattr(sdr, state, 1)
        case "bist_prbs" | "bist_tone":
            phy.debug_attrs[state].value = "2" + " 0 0 0" * (state == "bist_tone")
        case "ensm_mode":
            phy.attrs[state].value = "sleep"
        case "powerdown":
            phy.find_channel("altvoltage0", True).attrs[state].value = "1"


@pytest.mark.parametrize(
    "state",
    [
        *("rx_dec8_filter_en", "tx_int8_filter_en", "loopback"),
        *("bist_prbs", "bist_tone", "ensm_mode", "powerdown"),
    ],
)
def test_what_another_program_left_set_spoils_a_plain_client_but_not_ours(bench, state):
    with plain_pluto(bench.air, "source", rx_buffer_size=4096) as sdr:
        leave(sdr, state)
        sdr.tx(TONE)
        heard = [sdr.rx() for _ in range(3)][-1] / 2048
    tone = abs(np.fft.fft(heard)[512] / 4096) ** 2
    assert not (tone > 500 * NOISE_POWER and heard.var() - tone > NOISE_POWER / 2)
    probe = Probe(scenario(), 2)
    with bench.open() as radio:
        findings = probe.examine(loop_back(radio, probe.bursts))
    assert findings.frames_ok == 2
    assert 10 * np.log10(findings.snr) == pytest.approx(31, abs=2)


def test_the_receivers_corrections_are_turned_on_again(bench):
    keys = [key for key in bench.pluto.values if key[3].endswith("tracking_en")]
    bench.pluto.values.update(dict.fromkeys(keys, 0))
    with bench.open():
        assert [bench.pluto.values[key] for key in keys] == [1, 1, 1]


def test_above_what_usb_carries_it_warns_and_loses_samples(capsys):
    setup = scenario(link__relays=0, radio__sample_rate_hz=10e6, radio__rx_buffers=64)
    with radio_rig.VirtualAir(setup, patience_s=0) as air:
        counters = air.radios["source"].counters
        with open_radio(air.uris["source"], setup) as radio:
            # Less than its queue holds, so that a slow reader cannot be the cause.
            listen(radio, 200_000)
            assert counters["rx_samples_dropped"] >= 150_000
            until(lambda: radio.counters["rx_overflows"], radio.read)
        assert "10 MS/s, and a Pluto's USB" in capsys.readouterr().err
        open_radio(air.uris["source"], setup.changed({"radio.sample_rate_hz": 4e6})).close()
        assert capsys.readouterr().err == ""
