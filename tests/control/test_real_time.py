"""The source's scheduler and the controller on a clock of the test's, with no sockets or DSP."""

import random
from collections import deque

import pytest

from coopradio.control.airtime import network_on_radios
from coopradio.control.client import Feedback
from coopradio.control.messages import Ack, Grant, LinkBody, OutcomeBody, Poll, Push, Report
from coopradio.control.paced_sender import MAX_PASSES, PacedSender, Transfer
from coopradio.control.real_time import RealTimeCoordinator
from coopradio.control.sender import DeadLinkError
from coopradio.phy.link.station import Station
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import load

SCENARIO = load(settings={"planner.name": "margin", "control.give_up_s": 5})
FALLBACK = SCENARIO.network().fallback.id
FILE = 77


class Link:
    """Stands in for the receivers, the air and the source's client."""

    def __init__(self, frames, file=True, loss=0.0):
        self.now_s, self.loss, self.rng = 0.0, loss, random.Random(1)
        self.controller = self.new_controller()
        self.station = Station(network_on_radios(SCENARIO), 0)
        self.sender = PacedSender(self.station, SCENARIO, True, lambda: self.now_s)
        self.payloads = [n.to_bytes(500, "big") for n in range(frames)]
        self.sender.transfer = Transfer(FILE, self.offer) if file else None
        self.offer()
        self.feedback, self.receivers = deque(), {DESTINATION, 1}
        self.known = {DESTINATION: {FALLBACK}, 1: {FALLBACK}}
        self.arrived, self.outcomes, self.sent = set(), [], []

    def new_controller(self):
        return RealTimeCoordinator(SCENARIO, lambda: self.now_s)

    def offer(self):
        for payload in self.payloads:
            self.sender.offer(payload, payload is self.payloads[-1])

    def poll(self, frame, until, done):
        self.post(Poll(node=0, frame=frame, until=until, done=done))

    def post(self, message):
        if self.controller is None or self.rng.random() < self.loss:
            return
        for node, answer in self.controller.handle(message):
            if self.rng.random() < self.loss:
                continue
            if isinstance(answer, Grant):
                plan = answer.plan.plan()
                self.feedback.append(Feedback(answer.until, plan, answer.delivered, answer.whole))
            elif isinstance(answer, Push) and node in self.receivers:
                self.known[node].add(answer.plan.id)
                self.post(Ack(node=node, plan_id=answer.plan.id))

    def run(self, seconds):
        """The bursts that were sent meanwhile."""
        first = len(self.sent)
        for _ in range(round(seconds / 0.05)):
            if self.sender.ended and self.sender.resting:
                break
            self.now_s += 0.05
            self.sender.advance(self.now_s * 1e6, None)
            while parcel := self.sender.step(self):
                self.hear(*parcel.batches)
            self.report()
        return self.sent[first:]

    def hear(self, batch):
        self.sent.append(header := batch.headers[0])
        assert header.plan_id in self.known[DESTINATION]
        assert not self.station.plan(header.plan_id).slots or header.plan_id in self.known[1]
        if DESTINATION in self.receivers and self.rng.random() >= self.loss:
            self.arrived.add(batch.values.tobytes())
            self.outcomes.append(
                OutcomeBody(sequence=header.sequence, plan_id=header.plan_id, time=0, ok=True)
            )

    def report(self):
        def link(sender, snr_db):
            return LinkBody(sender=sender, time=0, snr_db=[snr_db + self.rng.random()] * 48)

        if 1 in self.receivers:
            self.post(Report(node=1, links=[link(0, 30)]))
        if DESTINATION in self.receivers:
            links = [link(0, 16), *[link(1, 30)] * (1 in self.receivers)]
            whole = FILE if len(self.arrived) == len(self.payloads) else None
            self.post(Report(node=DESTINATION, links=links, outcomes=self.outcomes, whole=whole))
        self.outcomes = []


@pytest.mark.parametrize("loss", [0, 0.3])
def test_a_file_is_confirmed_under_plans_that_the_receivers_had(loss):
    link = Link(200, loss=loss)
    sent = link.run(60)
    assert link.sender.confirmed
    assert link.sender.resting
    assert link.arrived == set(link.payloads)
    assert len({header.plan_id for header in sent}) > 3
    assert (len(sent) == 200) == (loss == 0)


def test_with_no_controller_new_frames_go_on_under_the_fallback_plan():
    link = Link(700)
    assert link.run(1)[-1].plan_id != FALLBACK
    link.controller = None
    link.run(1.1)
    alone = link.run(2)
    assert {(header.plan_id, header.attempt) for header in alone} == {(FALLBACK, 0)}
    link.controller = link.new_controller()
    assert link.run(60)[-1].plan_id != FALLBACK
    assert link.sender.confirmed


def test_plans_leave_out_a_relay_that_stops_and_take_it_back():
    link = Link(3000)

    def relayed(headers):
        return {bool(link.station.plan(header.plan_id).slots) for header in headers}

    assert relayed(link.run(1)) == {True}
    link.receivers.remove(1)
    link.run(3)
    assert relayed(link.run(1)) == {False}
    link.receivers.add(1)
    link.run(0.5)
    assert relayed(link.run(1)) == {True}


def test_a_restarted_destination_gets_what_it_missed_and_little_more():
    link = Link(600)
    link.run(1)
    forgotten, link.arrived = len(link.arrived), set()
    link.run(60)
    assert link.sender.confirmed
    assert link.arrived == set(link.payloads)
    assert 600 + forgotten <= len(link.sent) < 600 + forgotten + 100


def test_acknowledgements_alone_never_confirm_a_file():
    link = Link(2)
    link.sender.transfer = Transfer(FILE + 1, link.offer)
    with pytest.raises(DeadLinkError, match="never had it whole"):
        link.run(60)
    assert len(link.sent) == 2 * MAX_PASSES


def test_a_destination_that_has_gone_does_not_vouch_for_the_next():
    link = Link(2)
    link.controller.handle(Report(node=DESTINATION, whole=FILE))
    link.receivers.remove(DESTINATION)
    link.now_s += 2
    with pytest.raises(DeadLinkError, match="no frame has arrived for 5 s"):
        link.run(6)


def test_a_source_that_never_hears_its_controller_sends_once_and_says_so():
    link = Link(20)
    link.controller = None
    with pytest.raises(DeadLinkError, match="controller has not said"):
        link.run(7)
    assert len(link.sent) == 20


def test_a_streams_frames_are_abandoned_after_their_tries():
    link = Link(5, file=False)
    link.receivers.clear()
    assert len(link.run(20)) == 5 * SCENARIO.control.stream_tries
    assert link.sender.resting
    assert link.station.counters["frames_abandoned"] == 5


def test_time_slips_while_the_radio_lags():
    sender = Link(1).sender
    times = [sender.advance(*step).mark for step in [(0, 0), (9e6, 0), (9.01e6, 10**6)]]
    assert times[1:] == [33_333, 43_333]
