from coopradio.control.messages import Ack, Fetch, Grant, LinkBody, OutcomeBody, Poll, Push, Report
from coopradio.control.virtual_time import VirtualTimeCoordinator
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import load

SCENARIO = load(settings={"planner.name": "margin"})
FALLBACK = SCENARIO.network().fallback.id
SAME_CLOCKS = {0: 1.0, 1: 1.0, DESTINATION: 1.0}


def link(sender, snr_db, time=100):
    return LinkBody(sender=sender, time=time, snr_db=[float(snr_db)] * 48)


def informed():
    coordinator = VirtualTimeCoordinator(SCENARIO, SAME_CLOCKS)
    coordinator.handle(Report(node=1, clock=500, links=[link(0, 25)]))
    coordinator.handle(Report(node=DESTINATION, clock=500, links=[link(0, 10), link(1, 25)]))
    return coordinator


def test_with_no_reports_the_fallback_plan_is_granted_at_once():
    [(node, grant)] = VirtualTimeCoordinator(SCENARIO, SAME_CLOCKS).handle(
        Poll(node=0, frame=4, until=0)
    )
    assert (node, grant.plan.id) == (0, FALLBACK)


def test_a_plan_is_granted_only_after_every_node_that_needs_it_has_acknowledged():
    coordinator = informed()
    pushes = dict(coordinator.handle(Poll(node=0, frame=4, until=400)))
    assert {type(each) for each in pushes.values()} == {Push}
    plan = pushes[1].plan
    assert coordinator.handle(Ack(node=1, plan_id=plan.id)) == []
    assert coordinator.handle(Ack(node=DESTINATION, plan_id=plan.id ^ 1)) == []
    assert coordinator.lagging() == [DESTINATION]
    granted = coordinator.handle(Ack(node=DESTINATION, plan_id=plan.id))
    assert granted == [(0, Grant(until=400, plan=plan, delivered=[]))]
    assert coordinator.handle(Fetch(node=1, plan_id=plan.id)) == [(1, Push(plan=plan))]


def test_virtual_time_waits_for_every_clock_and_ignores_what_came_later():
    prompt, ahead = informed(), informed()
    outcomes = [OutcomeBody(sequence=n, plan_id=0, time=600 * n, ok=True) for n in (1, 2)]
    ahead.handle(Report(node=DESTINATION, clock=5000, links=[link(0, 40, 1001)], outcomes=outcomes))
    prompt.handle(Report(node=DESTINATION, clock=1000, outcomes=outcomes[:1]))
    grants = []
    for coordinator in (prompt, ahead):
        assert coordinator.handle(Poll(node=0, frame=4, until=1000)) == []
        assert coordinator.lagging() == [1]
        plan = coordinator.handle(Report(node=1, clock=1000))[0][1].plan
        coordinator.handle(Ack(node=1, plan_id=plan.id))
        grants += coordinator.handle(Ack(node=DESTINATION, plan_id=plan.id))
    assert grants[0] == grants[1]
    assert grants[0][1].delivered == [1]


def test_messages_that_do_not_fit_the_network_are_counted_and_dropped():
    coordinator = informed()
    wrong = [
        Report(node=5),
        Report(node=1, links=[link(1, 10)]),
        Report(node=1, links=[LinkBody(sender=0, time=0, snr_db=[1.0])]),
        Report(node=1, outcomes=[OutcomeBody(sequence=0, plan_id=0, time=0, ok=True)]),
        Poll(node=1, frame=0, until=0),
        Fetch(node=0, plan_id=7),
        Report(node=1, fallback_id=FALLBACK ^ 1),
    ]
    assert not any(map(coordinator.admits, wrong))
    assert coordinator.admits(Report(node=1, fallback_id=FALLBACK))
    assert coordinator.counters == {
        "messages_dropped": 7,
        "messages_unfit": 6,
        "messages_foreign": 1,
    }
