"""Fair rivals for a scenario: the same channel with no relay, or with no planner."""

from contextlib import suppress
from itertools import product

from coopradio.phy.coding import CODES
from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.errors import InputError
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import node_names
from coopradio.scenario.ebn0 import at_equal_energy
from coopradio.scenario.model import Scenario


def without_relays(scenario: Scenario) -> Scenario:
    """The direct link stays as it was, fade for fade. Some planners refuse to go without."""
    alone: dict[str, object] = {"link.relays": 0, "channel.sr_snr_db": 0, "channel.rd_snr_db": 0}
    alone |= dict.fromkeys(["channel.relay_positions", "channel.relay_paths"], None)
    for number, entry in enumerate(scenario.channel.interferers):
        if entry.receivers:
            kept = [name for name in entry.receivers if name in node_names(0)]
            alone[f"channel.interferers.{number}.receivers"] = kept
    return scenario.changed(alone)


def fixed_rivals(scenario: Scenario, relayed: bool, ebn0_db: float) -> list[Scenario]:
    """Every modulation with every code that can carry the payload, at this payload Eb/N0."""
    link = scenario.link
    # A relay that may stay silent would spend less than its share.
    mode = "none" if not relayed else "af" if link.relaying == "af" else "df"
    keys = {"link.relaying": mode, "link.combining": "weighted", "link.relay_modulation": None}
    fixed, rivals = scenario.changed({"planner.name": "fixed", **keys}), []
    for modulation, code in product(MODULATIONS, dict.fromkeys([*CODES, link.code])):
        with suppress(InputError):
            rival = fixed.changed({"link.modulation": modulation, "link.code": code})
            network = rival.network()
            if timetable(network, network.fallback, link.payload_bytes).fits:
                rivals.append(at_equal_energy(rival, ebn0_db))
    return rivals
