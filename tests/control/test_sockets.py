"""The controller and its clients on real ZMQ sockets, on loopback."""

import time
from threading import Event

import numpy as np
import pytest
import zmq

from coopradio.control.addresses import control_address
from coopradio.control.client import Client
from coopradio.control.controller import Controller
from coopradio.phy.errors import InputError
from coopradio.phy.link.station import DESTINATION, LinkReport, Station
from coopradio.phy.ofdm.header import Header
from coopradio.scenario import load

SCENARIO = load(settings={"planner.name": "margin", "link.relays": 0})


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def controller():
    server = Controller(SCENARIO)
    address, clients = server.open(), []

    def join(place, wake=lambda: None):
        station = Station(SCENARIO.network(), place)
        clients.append(Client(station, address, wake))
        return station, clients[-1]

    yield server, address, join
    for client in clients:
        client.close()
    server.close()


def test_a_report_becomes_a_plan_which_a_restarted_node_fetches(controller):
    _, _, join = controller
    woken = Event()
    (_, source), (station, destination) = join(0, woken.set), join(DESTINATION)
    source.poll(4, 1000)
    station.on_link(LinkReport(0, DESTINATION, 900, np.full(48, 100, np.float32)))
    destination.report(1000)
    assert woken.wait(20)
    plan = source.feedback[0].plan
    assert plan != SCENARIO.network().fallback
    assert station.plan(plan.id) == plan

    restarted, _ = join(DESTINATION)
    assert restarted.look_up(Header(plan_id=plan.id)) is None
    assert restarted.counters["unknown_plans"] == 1
    eventually(lambda: restarted.plan(plan.id) == plan)


def test_rubbish_is_counted_and_the_controller_lives_on(controller):
    server, address, _ = controller
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.connect(address)
        for frames in ([b"{"], [b"a", b"b"], [b'{"version": 1, "kind": "push"}'], [b"\x80\x04N."]):
            socket.send_multipart(frames)
        eventually(lambda: server.coordinator.counters["messages_dropped"] == 4)
    assert server.error is None


@pytest.mark.parametrize("address", ["tcp://0.0.0.0:5555", "tcp://*:5555", "192.0.2.1:1", "lab:1"])
def test_any_address_but_loopback_needs_keys(address):
    with pytest.raises(InputError, match="needs keys"):
        control_address(address, keyed=False, bind=True)
    assert control_address(address, keyed=True, bind=True).startswith("tcp://")
