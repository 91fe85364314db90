"""Setting a fixed plan's payload Eb/N0, by moving its powers or its links."""

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.link.figures import energy_per_bit_db
from coopradio.phy.link.timetable import timetable
from coopradio.scenario.model import Scenario

LINK_KEYS = tuple(f"channel.{link}_snr_db" for link in ("sd", "sr", "rd"))


def planned_ebn0_db(scenario: Scenario) -> float:
    """Of the fallback plan, if every relay in it sends."""
    network, link = scenario.network(), scenario.link
    turns = timetable(network, network.fallback, link.payload_bytes).turns.values()
    energy = sum(turn.payload * turn.loading.power.sum() for turn in turns)
    decibels = energy_per_bit_db(
        energy, 8 * link.payload_bytes, scenario.channel.sd_snr_db, network.grid
    )
    assert decibels is not None
    return decibels


def at_equal_energy(scenario: Scenario, ebn0_db: float) -> Scenario:
    """The same channel, with the fallback plan's powers scaled to this Eb/N0."""
    link, shift_db = scenario.link, ebn0_db - planned_ebn0_db(scenario)
    powers = {
        f"link.{key}": getattr(link, key) + shift_db for key in ("power_db", "relay_power_db")
    }
    return scenario.changed(
        {**powers, "link.peak_power_db": max(link.peak_power_db, *powers.values())}
    )


def at_ebn0(scenario: Scenario, ebn0_db: object) -> Scenario:
    """The same plan, with every link's SNR moved by as much as gives this Eb/N0."""
    if isinstance(ebn0_db, bool) or not isinstance(ebn0_db, int | float) or not abs(ebn0_db) <= 100:
        raise InputError(
            f"ebn0_db is {str(ebn0_db)[:80]}. Give a number of decibels from -100 to 100."
        )
    if scenario.make_planner().adaptive:
        raise InputError(
            f'ebn0_db needs a fixed plan, and the "{scenario.planner["name"]}" planner chooses '
            f"its own bits and power. Set planner.name=fixed, or sweep {'+'.join(LINK_KEYS)} "
            "and plot against the payload_energy_per_bit_db that each point reports."
        )
    shift_db = ebn0_db - planned_ebn0_db(scenario)
    snrs_db = {key: getattr(scenario.channel, key.partition(".")[2]) for key in LINK_KEYS}
    return scenario.changed({key: np.add(db, shift_db).tolist() for key, db in snrs_db.items()})
