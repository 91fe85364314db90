"""A virtual Pluto and a stand-in USRP behind one face, and ways to wait that need no real time."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest import mock

import adi
import numpy as np
import standin_air
import standin_uhd

from coopradio.hw import usrp
from coopradio.hw.radio import open_radio
from coopradio.hw.virtual_air import VirtualAir
from coopradio.phy.ofdm.grid import REFERENCE_RMS
from coopradio.scenario import load

PATIENCE_S = 1.0
_DEADLINE_S = 120


def scenario(**keys):
    """For a virtual Pluto at the reference gain, with keys written as section__key."""
    keys = {"radio__tx_gain_db": -20, "radio__timeout_s": 60, **keys}
    return load(settings={key.replace("__", "."): value for key, value in keys.items()})


def until(done, step=lambda: time.sleep(0.005)):
    deadline = time.monotonic() + _DEADLINE_S
    while not done():
        assert time.monotonic() < deadline, "it never happened"
        step()


@contextmanager
def plain_pluto(air, name, **settings):
    """A virtual Pluto as another program would use it."""
    sdr = adi.Pluto(air.uris[name].removeprefix("pluto:"))
    usual = {
        "sample_rate": 10**6, "rx_lo": 915 * 10**6, "tx_lo": 915 * 10**6, "rx_buffer_size": 2**14,
        "gain_control_mode_chan0": "manual", "tx_hardwaregain_chan0": -20, "tx_cyclic_buffer": True,
    }  # fmt: skip
    try:
        sdr.ctx.set_timeout(60_000)
        for key, value in {**usual, **settings}.items():
            setattr(sdr, key, value)
        yield sdr
    finally:
        sdr.rx_destroy_buffer()
        sdr.tx_destroy_buffer()


class Ear:
    """Keeps a radio's receiver drained, and keeps what it hears."""

    def __init__(self, radio):
        self._radio, self._parts, self._on = radio, [radio.read()], True

    def __enter__(self):
        self._pool = ThreadPoolExecutor(1)
        self._job = self._pool.submit(self._listen)
        return self

    def __exit__(self, *_):
        self._on = False
        self._pool.shutdown()
        self._job.result()

    @property
    def samples(self):
        return np.concatenate(self._parts[:])

    def wait(self, count=160_000):
        """By default, for more samples than a receiver's queue holds."""
        goal = self._radio.counters["samples_received"] + count
        until(lambda: self._radio.counters["samples_received"] >= goal or self._job.done())

    def wait_for(self, found):
        until(lambda: found(self.samples), lambda: self.wait(50_000))

    def _listen(self):
        while self._on:
            self._parts.append(self._radio.read())


class Bench:
    """One radio that hears itself."""

    def scenario(self, **keys):
        return scenario(**{"radio__tx_gain_db": self.tx_gain_db, **keys})

    def open(self, transmit=True, receive=True, **keys):
        return open_radio(self.uri, self.scenario(**keys), transmit, receive)


class PlutoBench(Bench):
    tx_gain_db = -20

    def __init__(self, air):
        self.air, self.uri, self.pluto = air, air.uris["source"], air.radios["source"]

    @property
    def muted(self):
        return self.pluto.muted

    def cut(self):
        self.air.cut("source")

    def lose_samples(self):
        until(lambda: self.pluto.counters["rx_samples_dropped"])

    def leak(self, pluto_gain_db, leakage_db):
        """The gain at which it leaks this much against a burst."""
        return pluto_gain_db


class UsrpBench(Bench):
    uri, tx_gain_db = "usrp:serial=STANDIN", 30

    def __init__(self, device):
        self.device = device

    @property
    def muted(self):
        return self.device.blocks["tx"].gain_db == 0

    def cut(self):
        self.device.reachable = False

    def lose_samples(self):
        self.device.lose(3)

    def leak(self, pluto_gain_db, leakage_db):
        self.device.leakage = REFERENCE_RMS * usrp.HEADROOM * 10 ** (leakage_db / 20)
        return self.tx_gain_db


@contextmanager
def bench(kind):
    if kind == "pluto":
        with VirtualAir(scenario(link__relays=0), patience_s=PATIENCE_S) as air:
            yield PlutoBench(air)
        return
    with usrps(["STANDIN"]) as devices:
        yield UsrpBench(devices["STANDIN"])


@contextmanager
def usrps(serials, real_time=False):
    """Stand-in USRPs on one air, each with a clock that was set at another time."""
    air = standin_air.Air(real_time)
    devices = {
        serial: standin_uhd.Device(air, standin_uhd.EPOCH_S + 1000 * place)
        for place, serial in enumerate(serials)
    }
    uhd = standin_uhd.module({f"serial={serial}": each for serial, each in devices.items()})
    try:
        with mock.patch.object(usrp, "import_driver", return_value=uhd):
            yield devices
    finally:
        air.close()
    assert [each for device in devices.values() for each in device.violations] == []
