"""Faults that users of other modems report, where no radio is needed to show ours free of them."""

import numpy as np
import pytest
from rig import gaussian, network, noisy, path, payloads, receive, send

from coopradio.phy.link import synchroniser
from coopradio.phy.link.diagnosis import diagnose


@pytest.mark.parametrize("kind", ["zeros", "dc", "tone", "noise"])
def test_what_is_no_burst_hardly_wakes_the_costly_stages(kind, monkeypatch):
    n, acquire, calls = np.arange(1_000_000), synchroniser.acquire, []
    monkeypatch.setattr(synchroniser, "acquire", lambda *given: calls.append(1) or acquire(*given))
    noise = gaussian(np.random.default_rng(0), len(n))
    stream = {
        "zeros": 0 * n,
        "dc": noise + 30,
        "tone": noise + 30 * np.exp(0.3j * n),
        "noise": noise,
    }
    net = network(link__relaying="none")
    burst = send(net, payloads(1, 100)) * 100
    got, _ = receive(net, np.concatenate([stream[kind], burst]).astype(np.complex64))
    assert len(got) == 1
    assert 1 <= len(calls) <= 5


def blank_headers(stream, net):
    grid = net.grid
    head_end = net.guard_samples + grid.head_symbols * grid.symbol_samples
    stream[head_end - grid.header_symbols * grid.symbol_samples : head_end] = 0


@pytest.mark.parametrize(
    ("sender", "snr_db", "spoil", "counter", "advice"),
    [
        ({}, -25, None, None, "No burst was detected"),
        ({}, 20, blank_headers, "headers_bad", "their headers fail"),
        ({"link__network": 3}, 20, None, "bursts_foreign", "another network"),
        ({"link__modulation": "bpsk"}, 20, None, "unknown_plans", "name a plan"),
        ({}, 3, None, "frames_bad", "payloads fail their CRC"),
    ],
)
def test_the_counters_and_the_advice_name_the_stage_that_fails(
    sender, snr_db, spoil, counter, advice
):
    net = network(link__relaying="none")
    stream = send(network(link__relaying="none", **sender), payloads(1, 500))
    if spoil:
        spoil(stream, net)
    got, counters = receive(net, noisy(path(stream, snr_db)))
    faults = ("headers_bad", "bursts_foreign", "unknown_plans", "frames_bad")
    assert got == []
    assert [name for name in faults if counters[name]] == [counter] * bool(counter)
    assert advice in diagnose(counters)
