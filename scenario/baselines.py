"""Fair rivals for a scenario: the same channel with no relay, or with no planner."""

from contextlib import suppress

from coopradio.phy.errors import InputError
from coopradio.phy.link.figures import energy_per_bit_db
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import node_names
from coopradio.scenario.model import Scenario


def simpler_schemes(scenario: Scenario, payload_energy_per_bit_db: float) -> dict[str, Scenario]:
    """Those rivals that differ from the scenario itself.

    The fixed ones get this payload Eb/N0. The planner without its relays sets its own power.
    """
    link, adaptive = scenario.link, scenario.make_planner().adaptive
    alone: dict[str, object] = {"link.relays": 0, "channel.sr_snr_db": 0, "channel.rd_snr_db": 0}
    alone |= dict.fromkeys(["channel.relay_positions", "channel.relay_paths"], None)
    for number, entry in enumerate(scenario.channel.interferers):
        if entry.receivers:
            kept = [name for name in entry.receivers if name in node_names(0)]
            alone[f"channel.interferers.{number}.receivers"] = kept
    fixed, schemes = scenario.changed({"planner.name": "fixed"}), {}
    if adaptive and link.relays:
        # Some planners have nothing to choose with no relay.
        with suppress(InputError):
            schemes["planner, no relay"] = scenario.changed(alone)
        # A relay that may stay silent would spend less than its share.
        mode = "af" if link.relaying == "af" else "df"
        relayed = fixed.changed({"link.relaying": mode, "link.combining": "weighted"})
        schemes["relay, no planner"] = at_equal_energy(relayed, payload_energy_per_bit_db)
    if adaptive or (link.relays and link.relaying != "none"):
        direct = fixed.changed({"link.relaying": "none"})
        schemes["no relay, no planner"] = at_equal_energy(direct, payload_energy_per_bit_db)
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
