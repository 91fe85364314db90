"""The planner that never adapts."""

from dataclasses import dataclass
from typing import ClassVar

from coopradio.phy.link.network import Network
from coopradio.phy.plan import Plan
from coopradio.phy.planning.planner import ChannelState, Planner


@dataclass(frozen=True)
class Fixed(Planner):
    """Always the fallback plan, as `[link]` describes it."""

    adaptive: ClassVar[bool] = False
    by_carrier: ClassVar[bool] = False

    def plan(self, state: ChannelState, network: Network) -> Plan:
        return network.fallback
