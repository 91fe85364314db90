"""Keys, addresses and bad messages, on loopback sockets that the tests open."""

import json
import shutil
from collections import Counter

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from waiting import eventually

from coopradio.control.addresses import control_address, split_address
from coopradio.control.client import RealTimeClient
from coopradio.control.controller import Controller
from coopradio.control.keys import load_keys, make_keys
from coopradio.control.messages import MAX_MESSAGE_BYTES
from coopradio.phy.errors import InputError
from coopradio.phy.link.station import Station
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import load

SCENARIO = load()


@pytest.fixture
def keys(tmp_path):
    for name in ("ours", "other"):
        (tmp_path / name).mkdir()
        make_keys(tmp_path / name)
    return tmp_path


@pytest.mark.parametrize(
    ("node_key", "controller_key"),
    [("ours", "ours"), ("other", "ours"), ("ours", "other"), (None, None)],
)
def test_only_a_node_with_both_right_keys_is_heard(keys, node_key, controller_key):
    server = Controller(SCENARIO, real_time=True, keys=keys / "ours")
    if node_key:
        shutil.copy(keys / node_key / "node.key_secret", keys)
        shutil.copy(keys / controller_key / "controller.key", keys)
    station, own = Station(SCENARIO.network(), DESTINATION), node_key and load_keys(keys, False)
    client = RealTimeClient(station, server.open(), 60, own)
    try:
        counters, right = server.coordinator.counters, node_key == controller_key == "ours"
        eventually(lambda: client.connected or counters["connections_refused"])
        assert (client.connected, bool(server.coordinator.present())) == (right, right)
    finally:
        client.close()
        server.close()


def test_a_refused_node_joins_once_the_controller_has_its_keys(keys):
    server = Controller(SCENARIO, real_time=True)
    station, address = Station(SCENARIO.network(), DESTINATION), server.open()
    client = RealTimeClient(station, address, 60, load_keys(keys / "ours", False))
    eventually(lambda: station.counters["connections_refused"])
    server.close()
    server = Controller(SCENARIO, address, real_time=True, keys=keys / "ours")
    server.open()
    eventually(lambda: client.connected)
    client.close()
    server.close()


def test_secret_keys_are_private_and_never_overwritten(keys):
    secret = keys / "ours/node.key_secret"
    before = secret.read_bytes()
    assert secret.stat().st_mode & 0o077 == 0
    assert b"secret" not in (keys / "ours/node.key").read_bytes()
    with pytest.raises(InputError, match="exists"):
        make_keys(keys / "ours")
    assert secret.read_bytes() == before


@pytest.mark.parametrize("text", [None, "", "public-key", 'public-key = "abc"', "swap"])
def test_a_bad_key_file_is_named(keys, text):
    secret = keys / "ours/node.key_secret"
    secret.unlink()
    if text is not None:
        secret.write_text((keys / "ours/node.key").read_text() if text == "swap" else text)
    with pytest.raises(InputError, match=r"node\.key_secret.*coopradio keys"):
        load_keys(keys / "ours", controller=False)


def test_each_bad_message_is_counted_under_its_cause_and_has_no_answer():
    def poll(until, **fields):
        message = {"version": 1, "kind": "poll", "node": 0, "frame": 0, "until": until}
        return [json.dumps(message | fields).encode()]

    server = Controller(SCENARIO, real_time=True)
    messages = [
        poll(1, session=5, serial=9),
        *([b"{"], [b"a", b"b"], poll(2, version=2)),
        poll(3, pad="x" * MAX_MESSAGE_BYTES),
        *(poll(4, session=5, serial=9), poll(5, session=5, serial=8)),
        poll(6, fallback_id=1),
        poll(7, node=1),
        poll(8, session=6, serial=0),
    ]
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.rcvtimeo, socket.linger = 60_000, 0
        socket.connect(server.open())
        for frames in messages:
            socket.send_multipart(frames)
        assert [socket.recv_json()["until"] for _ in range(2)] == [1, 8]
    server.close()
    causes = {"malformed": 3, "oversize": 1, "stale": 2, "foreign": 1, "unfit": 1, "dropped": 8}
    assert server.coordinator.counters == Counter({f"messages_{k}": n for k, n in causes.items()})


@pytest.mark.parametrize("address", ["tcp://0.0.0.0:5555", "tcp://*:5555", "192.0.2.1:1", "lab:1"])
def test_any_address_but_loopback_needs_keys(address):
    with pytest.raises(InputError, match="needs keys"):
        control_address(address, keyed=False, bind=True)
    assert control_address(address, keyed=True, bind=True).startswith("tcp://")


@given(st.text("tcp:/*.0127 lo", max_size=24))
def test_any_text_is_an_address_or_a_message(text):
    try:
        host, port = split_address(text, "tcp")
    except InputError:
        return
    assert split_address(f"{host}:{port}", "tcp") == (host, port)
