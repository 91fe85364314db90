from dataclasses import replace

import numpy as np
import pytest
from rig import network, noisy, path, payloads, receive, send

from coopradio.phy.link.station import LinkReport
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.planning import ChannelState, Decision
from coopradio.phy.planning.adaptation import Adaptation
from coopradio.phy.planning.auto import Auto
from coopradio.phy.planning.forecast import HEAD_CURVES, Forecast
from coopradio.phy.planning.link_adaptation import best_mcs
from coopradio.phy.planning.outlook import Outlook, outlook
from coopradio.phy.planning.schemes import SCHEMES, Choice, Mcs

NET = network()


def flat(*snr_db):
    sd, sr, rd = (np.full((1, 48), 10 ** (each / 10)) for each in snr_db)
    return ChannelState(sd[0], sr, rd)


def live(planner, snr_db, arrives=lambda choice: True, decisions=60):
    """The plans of a link on which only the nodes that send are measured."""
    adaptation, plans = Adaptation(planner, NET, 8), [NET.fallback]
    for number in range(decisions):
        state, plan = flat(*snr_db(number)), plans[-1]
        adaptation.hear(LinkReport(0, DESTINATION, 0, state.sd))
        adaptation.hear(LinkReport(0, 1, 0, state.sr[0]))
        if plan.slots:
            adaptation.hear(LinkReport(1, DESTINATION, 0, state.rd[0]))
        for _ in range(4 * plan.layers):
            adaptation.hear_outcome(plan.id, arrives(Choice.of(plan)))
        plans.append(adaptation.decide(4 * number + 4))
    return plans[1:]


@pytest.mark.parametrize(
    ("snr_db", "scheme"),
    [((20, 30, 30), "direct"), ((5, 16, 24), "superposition"), ((-20, 25, 8), "multi-hop")],
)
def test_the_scheme_follows_the_links(snr_db, scheme):
    assert Choice.of(Auto().plan(flat(*snr_db), NET)).scheme == scheme


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_forecast_charges_the_timetables_airtime(scheme):
    rates = [Mcs(code, bits) for code in ("none", "conv-k7-1/2") for bits in (1, 2, 4)]
    forecast = Forecast(NET, rates, None)
    hops = forecast.hops(Outlook.of(flat(7, 14, 21), 0), 0, 1)
    goodput, choice = best_mcs(forecast.goodputs(scheme, hops))
    plan = choice.plan(NET)
    samples = timetable(NET, plan, 500).samples + NET.guard_samples
    assert Choice.of(plan) == choice
    assert goodput == pytest.approx(forecast.delivered(choice, hops) / samples, rel=1e-3)


def test_a_slow_turnaround_counts_against_relaying():
    slow = network(link__turnaround_samples=20_000)
    assert Auto().plan(flat(2, 25, 25), NET).slots
    assert not Auto().plan(flat(2, 25, 25), slow).slots


@pytest.mark.parametrize("preamble", HEAD_CURVES)
def test_the_head_curves_describe_todays_receiver(preamble):
    net = network(waveform__preamble=preamble, link__relaying="none")
    sent, half = (
        send(net, payloads(100, 4)),
        HEAD_CURVES[preamble].threshold / net.grid.carrier_gain,
    )
    weak, strong = (
        receive(net, noisy(path(sent, 10 * np.log10(half) + step)))[1]["headers_ok"]
        for step in (-1, 1)
    )
    assert weak < 50 < strong


def test_it_backs_off_from_a_rate_that_fails_against_the_forecast():
    def arrives(choice):
        return choice.first.bits <= 4

    def failures(planner):
        plans = live(planner, lambda number: (16, 0, 0), arrives)
        return sum(not arrives(Choice.of(plan)) for plan in plans)

    assert failures(Auto(learn=False)) == 60
    assert failures(Auto()) <= 9


def test_it_leaves_a_scheme_that_fails_against_the_forecast():
    plans = live(Auto(), lambda number: (5, 16, 24), lambda choice: choice.split is None)
    assert plans[0].layers == 2
    assert sum(plan.layers == 2 for plan in plans) <= 9


def test_a_relay_that_could_not_help_is_never_sounded():
    assert not any(plan.slots for plan in live(Auto(), lambda number: (25, 30, 30)))


def test_a_second_hop_that_recovers_is_found_again():
    plans = live(Auto(), lambda number: (2, 25, -10 if number < 5 else 25))
    assert Choice.of(plans[4]).scheme == "direct"
    assert Choice.of(plans[-1]).scheme != "direct"


def test_a_fading_link_is_extrapolated_and_a_noisy_one_is_not():
    def expected(amplitudes):
        *past, now = (flat(20 * np.log10(each), 10, 10) for each in amplitudes)
        history = tuple(Decision(state, NET.fallback) for state in past)
        return np.sqrt(outlook(replace(now, history=history)).state.sd[0])

    assert expected(np.arange(30, 9, -1)) == pytest.approx(9, abs=0.1)
    assert expected([9, 11] * 10) == pytest.approx(10, abs=0.1)
