"""Fair rivals for a scenario: the same channel with no relay or no loading, at equal energy."""

from coopradio.phy.link.figures import energy_per_bit_db
from coopradio.phy.link.timetable import timetable
from coopradio.scenario.model import Scenario


def simpler_schemes(scenario: Scenario) -> dict[str, Scenario]:
    """Those of "no loading" and "no relay or loading" that differ from the scenario itself."""
    link, fixed = scenario.link, scenario.changed({"planner.name": "fixed"})
    adaptive, relayed = scenario.make_planner().adaptive, link.relays and link.relaying != "none"
    schemes = {}
    if adaptive and relayed:
        schemes["relay, no loading"] = fixed
    if adaptive or relayed:
        schemes["no relay, no loading"] = fixed.changed({"link.relaying": "none"})
    return schemes


def at_equal_energy(scenario: Scenario, payload_energy_per_bit_db: float) -> Scenario:
    """The scenario with its fallback plan's powers scaled to this payload Eb/N0."""
    network, link = scenario.network(), scenario.link
    turns = timetable(network, network.fallback, link.payload_bytes).turns.values()
    energy = sum(turn.payload * turn.loading.power.sum() for turn in turns)
    now_db = energy_per_bit_db(
        energy, 8 * link.payload_bytes, scenario.channel.sd_snr_db, network.grid
    )
    assert now_db is not None
    powers = {
        f"link.{key}": getattr(link, key) + payload_energy_per_bit_db - now_db
        for key in ("power_db", "relay_power_db")
    }
    return scenario.changed(
        {**powers, "link.peak_power_db": max(link.peak_power_db, *powers.values())}
    )
