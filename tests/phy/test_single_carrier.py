import numpy as np
import pytest
from rig import network, noisy, observe, path, payloads, receive, relay, send
from scipy.signal import resample

from coopradio.phy import channel
from coopradio.phy.coding import CODES
from coopradio.phy.combining import mrc
from coopradio.phy.constellation import MODULATIONS, points
from coopradio.phy.errors import InputError
from coopradio.phy.single_carrier import despread, spread

NULL = channel.taps([1, 1j], [0, 1])  # nothing at all passes at three quarters of the band


def single(**keys):
    return network(waveform__kind="sc-fde", **keys)


def bin_snr(taps, snr):
    return snr * abs(np.fft.fftshift(np.fft.fft(taps, 256))) ** 2


@pytest.mark.parametrize(
    ("paths", "sinr"),
    [([([0.8, 0.6], 10)], 4.37029), ([([0.8, 0.6], 10), ([0.6, 0.8j], 5)], 10.8659)],
)
def test_joint_mmse_gives_the_known_sinr_and_that_is_the_true_error(paths, sinr):
    rng = np.random.default_rng(0)
    sent = rng.choice(points(2), (1000, 256))
    seen = despread(mrc([observe(spread(sent), bin_snr(*each), rng) for each in paths]))
    assert seen.w == pytest.approx(sinr, rel=1e-5)
    assert np.mean(seen.z * sent.conj()) == pytest.approx(1, abs=0.005)
    assert np.mean(abs(seen.z - sent) ** 2) == pytest.approx(1 / sinr, rel=0.015)


def test_a_whole_burst_has_lower_peaks_than_ofdm():
    def ratio_db(net, oversampling):
        stream = send(net, payloads(100, 500))
        on = np.repeat(stream != 0, oversampling)
        power = (
            abs(resample(stream[: 2**18], 2**18 * oversampling))[on[: 2**18 * oversampling]] ** 2
        )
        return 10 * np.log10(np.quantile(power, 0.999) / power.mean())

    for oversampling in (1, 4):
        ofdm = ratio_db(network(link__relays=0), oversampling)
        assert ofdm == pytest.approx(10 * np.log10(np.log(1000)), abs=0.4)
        assert ratio_db(single(link__relays=0), oversampling) < ofdm - 1.5


@pytest.mark.parametrize("carriers", [0, 0.5, -8, 8])
def test_it_decodes_uncoded_through_a_null_and_with_dc_where_ofdm_cannot(carriers):
    data = payloads(30, 500)

    def arrivals(net):
        return len(receive(net, noisy(path(send(net, data), 28, NULL, carriers / 64, 50)) + 50j)[0])

    assert arrivals(single(link__relays=0)) >= 28
    assert arrivals(network(link__relays=0)) == 0


@pytest.mark.parametrize("mode", ["af", "df"])
@pytest.mark.parametrize(
    ("modulation", "code"), list(zip(np.resize(list(MODULATIONS), len(CODES)), CODES, strict=True))
)
def test_every_modulation_and_code_crosses_a_relay(mode, modulation, code):
    net, data = (
        single(link__relaying=mode, link__modulation=str(modulation), link__code=code),
        payloads(4, 500),
    )
    forwarded, _ = relay(net, noisy(path(send(net, data), 36, channel.taps([1, 0.5]), 0.02, 30)))
    assert receive(net, noisy(path(forwarded, 36, None, -0.03, -30), 1))[0] == data


def test_unequal_modulations_combine_over_selective_channels():
    net, data = single(link__relay_modulation="16qam"), payloads(40, 500)
    sent = send(net, data)
    direct = path(sent, 9, channel.taps([0.8, 0.6]))
    relayed = path(relay(net, sent)[0], 21.5, channel.taps([0.6, 0.8j]), 0.02)
    assert len(receive(net, noisy(direct))[0]) + len(receive(net, noisy(relayed))[0]) < 20
    assert len(receive(net, noisy(direct + relayed))[0]) >= 36


@pytest.mark.parametrize("keys", [{"planner__name": "margin"}, {"link__relaying": "df-snr"}])
def test_treating_carriers_one_by_one_is_refused_with_the_reason(keys):
    with pytest.raises(InputError, match="spreads each symbol over all"):
        single(**keys)
