"""Use only the strongest carriers, and relay those on which the direct link is the weaker."""

from dataclasses import dataclass

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.planning import ChannelState, Forwarding, Network, Plan, Planner


@dataclass(frozen=True)
class Strongest(Planner):
    carriers: int = 32  # each field is a key under [planner]

    def check(self, network: Network) -> None:
        if network.relays != 1 or not 1 <= self.carriers <= network.grid.data_carriers:
            raise InputError("Strongest needs one relay, and planner.carriers within the grid.")

    def plan(self, state: ChannelState, network: Network) -> Plan:
        direct, first, second = state.sd, state.sr[0], state.rd[0]
        amplified = first * second / (first + second + 1)
        best = np.argsort(direct + amplified)[-self.carriers :]
        power = np.zeros(len(direct))
        power[best] = 1
        relay = Forwarding(0, "af", power * (amplified > direct))
        return Plan(
            code=network.fallback.code,
            bits=network.fallback.bits * (power > 0),
            power=power,
            slots=[[relay]] if relay.power.any() else [],
        )
