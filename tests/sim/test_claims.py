"""No verdict gives a paper the benefit of the doubt."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from coopradio.sim.studies import kimura2014, yamaura2013
from coopradio.sim.studies.claims import DIFFERS, REPRODUCES, TOO_CLOSE, UNDECIDED, Claim
from coopradio.sim.studies.islam2011_cases import CASES
from coopradio.sim.tally import jackknife


@pytest.mark.parametrize(
    ("measured", "reach", "verdict"),
    [
        (3.9, 0, REPRODUCES),
        (3.5, 0.4, REPRODUCES),
        (3.9, 0.2, TOO_CLOSE),
        (3.0, 1.5, TOO_CLOSE),
        (4.1, 0, DIFFERS),
        (1.9, 0.2, DIFFERS),
        (4.1, 1.2, TOO_CLOSE),
        (3.0, np.nan, TOO_CLOSE),
        (None, 0, UNDECIDED),
        (np.nan, np.nan, UNDECIDED),
    ],
)
def test_a_figure_reproduces_only_if_its_whole_interval_is_near(measured, reach, verdict):
    assert Claim.near("gain", 3, measured, 1, reach=reach).verdict == verdict


def test_a_lead_within_its_interval_is_no_lead():
    verdicts = [Claim.above("gain", "a gain", lead, 0.3, 0).verdict for lead in (0.4, 0.2, -0.4)]
    assert verdicts == [REPRODUCES, TOO_CLOSE, DIFFERS]


def test_the_jackknife_of_a_mean_is_students_interval():
    values = np.random.default_rng(1).normal(size=7)
    mean, reach = jackknife(np.append(values.mean(), (values.sum() - values) / 6))
    expected = stats.t.interval(0.95, 6, values.mean(), stats.sem(values))
    assert (mean - reach, mean + reach) == pytest.approx(expected)


@pytest.mark.parametrize("plotted_to_db", [9, 6])
def test_a_range_that_ends_is_not_one_that_the_paper_leaves_open(plotted_to_db):
    [setting] = (each for each in yamaura2013.SETTINGS if each.number == 10)
    _, claim = yamaura2013.fixed_snr_claims(replace(setting, ends=(2, plotted_to_db)))
    assert (claim.paper, claim.verdict) == ("SR above 2.8 dB", DIFFERS)
    assert claim.measured.startswith("SR 2.8 to ")


def test_a_range_that_holds_only_without_fading_says_so():
    [claim] = yamaura2013.fixed_snr_claims(yamaura2013.SETTINGS[1])
    assert (claim.verdict, claim.measured) == (REPRODUCES, "SR above 19.9 dB")
    assert "does not fade" in claim.departure


def test_a_heavier_error_event_can_lower_the_diversity_order():
    orders = {case.label: (case.order, case.least_order) for case in CASES}
    assert orders["non-uniform, L = 1 and 4"] == (5, 4)
    assert orders["two groups, L = 4"] == (8, 8)


def test_cells_in_which_nothing_arrives_do_not_agree():
    maps = np.zeros((4, 9, 10, 10))
    maps[:2, 3, 9, :5] = maps[2:, 6, 9, :5] = 1
    same, _ = kimura2014._map_claims(maps)
    assert (same.measured, same.verdict) == (0, DIFFERS)
