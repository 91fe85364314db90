from collections import Counter

import numpy as np
import pytest

from coopradio.blocks import Node
from coopradio.cli.status import Status
from coopradio.phy.link.station import LinkReport
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import load

HEARD = {"bursts_detected": 50, "samples_received": 10**6}


@pytest.mark.parametrize(
    ("counts", "advice"),
    [
        ({}, "Nothing is heard"),
        (HEARD | {"headers_bad": 30, "frames_bad": 10}, "their headers fail"),
        (HEARD | {"bursts_foreign": 50}, "link.network"),
        (HEARD | {"unknown_plans": 20, "frames_ok": 20}, "name a plan"),
        (HEARD | {"frames_bad": 20, "frames_ok": 20}, "fail their CRC"),
        (HEARD | {"frames_ok": 25, "rx_samples_clipped": 900}, "Lower radio.rx_gain_db"),
        (HEARD | {"frames_ok": 25, "rx_overflows": 1}, "falls behind"),
    ],
)
def test_advice_names_the_stage_that_fails_once(counts, advice, monkeypatch):
    node = Node(load(), "destination")
    assert len(Status(node, {}, list).lines()) == 1, "the other nodes may still be starting"
    monkeypatch.setattr("coopradio.cli.status._GRACE_S", -10)
    status = Status(node, {}, list)
    node.counters.update(counts)
    [_, said] = status.lines()
    assert advice in said
    node.counters.update(counts)
    assert len(status.lines()) == 1


def test_a_healthy_node_shows_its_last_period_alone():
    node, radio = Node(load(), "destination"), Counter()
    status = Status(node, radio, lambda: ["more"])
    for frames in (40, 25):
        node.counters.update(bursts_detected=2 * frames, frames_ok=frames, frames_bad=1)
        node.on_link(LinkReport(1, DESTINATION, 0, np.full(48, 100, np.float32)))
        [line] = status.lines()
    assert "bursts 50, headers 0, frames 25, bad 1 | SNR relay 0 20.0 dB | 0 kbit/s | more" in line
