"""Source, relays and destination together, on samples."""

import numpy as np
import pytest
from rig import network, noisy, path, payloads, receive, relay, send, station

from coopradio.phy import channel
from coopradio.phy.link.encoder import encode
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.plan import Forwarding, Plan

NOTCHED = channel.taps([1, 0.9], [0, 3])


def two_hops(net, data, sd, sr, rd, profile=None):
    """What the destination hears directly and from the relay, before noise, and the relay."""
    sent = send(net, data)
    forwarded, node = relay(net, noisy(path(sent, sr, profile, 0.02, 20), 1))
    # The relay's clock is the source's less 20 ppm, and the destination's is the source's.
    return path(sent, sd, offset=-0.05, delay=0.3), path(forwarded, rd, offset=0.09, ppm=-20), node


@pytest.mark.parametrize("mode", ["af", "df", "df-crc", "df-snr"])
def test_two_copies_too_weak_alone_combine_into_a_good_one(mode):
    net, data = network(link__relaying=mode), payloads(150, 500)
    direct, relayed, _ = two_hops(net, data, 10, 30, 10)
    assert len(receive(net, noisy(direct))[0]) < 105
    assert len(receive(net, noisy(relayed))[0]) < 105
    got, counters = receive(net, noisy(direct + relayed))
    assert set(got) <= set(data)
    assert len(got) >= 145
    assert counters["frames_combined"] == 150


def test_the_destination_learns_an_amplified_copys_gain_and_noise_from_the_air():
    net, data = network(link__relaying="af", link__modulation="16qam"), payloads(40, 1000)
    node, errors, precisions = station(net, DESTINATION), [], []

    def compare(reception):
        header, copy = reception.header, reception.copies[1]
        errors.append(
            abs(copy.z - encode([data[header.sequence]], reception.plan, header.label)[0]) ** 2
        )
        precisions.append(copy.w)

    node.on_reception.append(compare)
    receive(net, noisy(two_hops(net, data, 0, 12, 22, NOTCHED)[1]), node=node)
    first = (
        abs(NOTCHED.response(NOTCHED.amplitudes, net.grid.data_frequencies)) ** 2
        * 10**1.2
        * 64
        / 52
    )
    second = 10**2.2 * 64 / 52
    theory = first * second / (first + second + 1)
    usable = theory > 2
    assert np.mean(precisions, axis=(0, 1))[usable] == pytest.approx(theory[usable], rel=0.15)
    assert 1 / np.mean(errors, axis=(0, 1))[usable] == pytest.approx(theory[usable], rel=0.15)


def test_df_snr_drops_faded_carriers_and_the_destination_knows_which():
    def arrivals(mode):
        net = network(link__relaying=mode, link__threshold_ser=1e-5)
        direct, relayed, _ = two_hops(net, payloads(40, 500), 13, 17, 20, NOTCHED)
        return len(receive(net, noisy(direct + relayed))[0])

    assert arrivals("df") <= 4
    assert arrivals("df-snr") >= 38


def test_df_crc_stays_silent_on_bad_frames_and_the_direct_copy_is_decoded():
    net, data = network(link__relaying="df-crc"), payloads(10, 500)
    direct, relayed, node = two_hops(net, data, 16, 4, 20)
    assert not relayed.any()
    assert node.counters["bursts_withheld"] == 10
    assert receive(net, noisy(direct))[0] == data


def test_a_relay_may_use_another_modulation():
    net, data = network(link__relay_modulation="16qam"), payloads(40, 500)
    direct, relayed, _ = two_hops(net, data, 10, 30, 16)
    assert len(receive(net, noisy(relayed))[0]) < 20
    assert len(receive(net, noisy(direct + relayed))[0]) >= 38


def test_a_late_copy_is_still_combined_and_each_frame_is_delivered_once():
    net, data = network(link__guard_samples=3000), payloads(20, 500)
    direct, relayed, _ = two_hops(net, data, 10, 30, 10)
    assert receive(net, noisy(direct + np.roll(relayed, 2000)))[0] == data


def test_a_direct_copy_is_never_the_late_copy_of_a_try_with_the_same_label():
    net, seen = network(), []
    direct, relayed, _ = two_hops(net, payloads(1, 200), 10, 30, 10)
    node = station(net, DESTINATION)
    node.on_reception.append(lambda each: seen.append((sorted(each.copies), each.revised)))
    receive(net, noisy(np.pad(np.append(relayed, direct + relayed), (0, 5000))), node=node)
    assert seen == [([1], False), ([0, 1], False)]


def test_a_relay_sends_only_in_its_slot_and_never_forwards_its_own_bursts():
    net = network()
    sent = send(net, payloads(5, 200))
    forwarded, _ = relay(net, sent)
    assert not (sent * forwarded).any()
    again, node = relay(net, sent + 10 * forwarded)
    assert np.allclose(again, forwarded, atol=1e-6)
    assert (node.counters["bursts_forwarded"], node.counters["bursts_ignored"]) == (5, 5)


def test_a_relay_hears_nothing_while_it_sends():
    net = network()
    first = send(net, payloads(1, 200))
    delay = timetable(net, net.fallback, 200).turns[1].delay_samples
    _, node = relay(net, np.pad(first, (0, delay)) + np.pad(first, (delay, 0)))
    assert (node.counters["bursts_forwarded"], node.counters["bursts_missed_sending"]) == (1, 1)


def test_two_relays_share_a_slot_on_permuted_carriers_with_unlike_oscillators():
    net, data, even = network(link__relays=2), payloads(20, 1000), np.arange(48) % 2 == 0
    order = np.random.default_rng(0).permutation(48)
    slot = [Forwarding(0, "df", 1.0 * even, order), Forwarding(1, "af", 1.0 * ~even, order)]
    plan = Plan("none", np.full(48, 4), np.ones(48), [slot])
    sent, heard = send(net, data, plan), 0
    for index, (offset, ppm) in enumerate([(0.021, 20), (-0.013, -15)]):
        forwarded, _ = relay(net, noisy(path(sent, 30, None, offset, ppm), index), index, plan)
        heard = heard + path(forwarded, 23, None, 0.01 - offset, -ppm, delay=1.7 * index)
    assert receive(net, noisy(heard, 2), plan)[0] == data


@pytest.mark.parametrize("keys", [{}, {"link__relay_modulation": "16qam"}])
def test_weighted_combining_keeps_a_poor_relay_from_spoiling_a_good_direct_copy(keys):
    def arrivals(combining, sd, sr):
        net = network(link__combining=combining, **keys)
        direct, relayed, _ = two_hops(net, payloads(30, 500), sd, sr, 25)
        return len(receive(net, noisy(direct + relayed))[0])

    assert arrivals("mrc", 15, 6) == 0
    assert arrivals("weighted", 15, 6) >= 28
    assert arrivals("weighted", 3, 14) >= 28


def test_multi_hop_ignores_the_direct_copy():
    net = network(link__combining="relayed")
    direct, relayed, _ = two_hops(net, payloads(5, 500), 30, 30, 5)
    assert receive(net, noisy(direct + relayed))[0] == []
