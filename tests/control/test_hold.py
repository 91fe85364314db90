import numpy as np
import pytest

from coopradio.control.airtime import network_on_radios
from coopradio.control.hold import Hold
from coopradio.phy.link.parcel import Batch, Burst, Parcel
from coopradio.phy.ofdm.header import Header
from coopradio.scenario import load

NETWORK = network_on_radios(load())


@pytest.mark.parametrize(
    ("timed", "expected"),
    [(False, [300, 300, 300, 305, 800]), (True, [200, 205, 210, 305, 700])],
)
def test_a_train_starts_on_time_and_only_a_timed_radio_gets_it_sooner(timed, expected):
    hold, released_ms = Hold(), []
    starts_ms = [305, 300, 310, 405, 800]
    bursts = [Burst(Header(symbols=43), 1000 * start) for start in starts_ms]
    assert hold.push(Parcel([Batch.of(bursts, np.zeros((5, 1)))], 0), NETWORK, timed) == ([], 0)
    for now_ms in range(1000):
        passed, mark = hold.push(Parcel([], 1000 * now_ms), NETWORK, timed)
        assert mark == 1000 * now_ms
        released_ms += [now_ms] * len(passed)
    assert released_ms == expected
