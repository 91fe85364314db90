"""Listening on the neighbouring carriers for a quieter one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coopradio.hw import loopback
from coopradio.hw.radio import open_radio
from coopradio.phy.errors import InputError
from coopradio.phy.link.station import Heard
from coopradio.phy.link.survey import Survey
from coopradio.phy.link.survey_tally import Interferer
from coopradio.scenario import Scenario

_STEPS = (1, -1, 2, -2, 3, -3)
_LICENCE_FREE_HZ = (
    (433.05e6, 434.79e6),
    (863e6, 870e6),
    (902e6, 928e6),
    (2400e6, 2483.5e6),
    (5725e6, 5875e6),
)
_AS_QUIET_DB = 1
_WORTH_MOVING_DB = 1.5


@dataclass(frozen=True)
class Carrier:
    """`power_dbfs` is the mean of all that is heard there, but for the receiver's own DC."""

    carrier_hz: float
    power_dbfs: float
    interferers: list[Interferer]


def neighbours_hz(scenario: Scenario) -> list[float]:
    """Whole sampled bands away, the nearest first. None leaves a licence-free band."""
    carrier_hz, rate_hz = scenario.radio.carrier_hz, scenario.radio.sample_rate_hz
    bands = (band for band in _LICENCE_FREE_HZ if band[0] <= carrier_hz <= band[1])
    low_hz, high_hz = next(bands, (0, np.inf))
    each = (carrier_hz + step * rate_hz for step in _STEPS)
    return [hz for hz in each if low_hz + rate_hz / 2 <= hz <= high_hz - rate_hz / 2]


def listen_nearby(uri: str, scenario: Scenario, listen_s: float) -> Iterator[Carrier]:
    """The radio is opened for each carrier as a receiver alone, so it stays muted."""
    for carrier_hz in neighbours_hz(scenario):
        try:
            with open_radio(uri, scenario.changed({"radio.carrier_hz": carrier_hz})) as radio:
                samples = loopback.listen_settled(radio, listen_s)
        except InputError:
            continue  # it is beyond this radio's range
        survey = Survey(scenario.radio.sample_rate_hz, carrier_hz, share=1)
        survey.hear(Heard(0, samples))
        power_dbfs = 10 * float(np.log10(samples.var() + 1e-20))
        yield Carrier(carrier_hz, power_dbfs, survey.found(wideband=True))


def quietest(here: Carrier, nearby: list[Carrier]) -> Carrier | None:
    """The nearest of the quietest, or None if it is no better than `here`."""
    if not nearby:
        return None
    least_dbfs = min(each.power_dbfs for each in nearby)
    quiet = [each for each in nearby if each.power_dbfs < least_dbfs + _AS_QUIET_DB]
    best = min(quiet, key=lambda each: bool(each.interferers))
    gain_db = here.power_dbfs - best.power_dbfs
    # Rare impulses cost frames, though they add little power.
    clear = here.interferers and not best.interferers and gain_db > -_AS_QUIET_DB
    return best if clear or gain_db > _WORTH_MOVING_DB else None
