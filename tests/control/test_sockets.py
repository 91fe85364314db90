"""The controller and its clients on real ZMQ sockets, on loopback."""

from threading import Event

import numpy as np
import pytest
from waiting import eventually

from coopradio.control.client import Client
from coopradio.control.controller import Controller
from coopradio.phy.link.parcel import Batch
from coopradio.phy.link.station import LinkReport, Station
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.ofdm.header import Header
from coopradio.scenario import load

SCENARIO = load(settings={"planner.name": "margin", "link.relays": 0})


@pytest.fixture
def join():
    server = Controller(SCENARIO)
    address, clients = server.open(), []

    def join(place, wake=lambda: None):
        station = Station(SCENARIO.network(), place)
        clients.append(Client(station, address, wake))
        return station, clients[-1]

    yield join
    for client in clients:
        client.close()
    server.close()


def test_a_report_becomes_a_plan_which_a_restarted_node_fetches(join):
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
    assert restarted.look_up(Batch([Header(plan_id=plan.id)], [0], [0], np.zeros((1, 0)))) is None
    assert restarted.counters["unknown_plans"] == 1
    eventually(lambda: restarted.plan(plan.id) == plan)
