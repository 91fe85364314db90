"""Planners: pure functions from channel state to a Plan. This is all that writing one needs."""

from coopradio.phy.link.network import Network
from coopradio.phy.plan import Forwarding, Plan
from coopradio.phy.planning.planner import ChannelState, Decision, Planner

PLANNERS = {
    "fixed": "coopradio.phy.planning.fixed:Fixed",
    "margin": "coopradio.phy.planning.margin:Margin",
    "multi-relay": "coopradio.phy.planning.multi_relay:MultiRelay",
    "groups": "coopradio.phy.planning.groups:Groups",
    "superposition": "coopradio.phy.planning.superposition:Superposition",
    "modulation-pair": "coopradio.phy.planning.modulation_pair:ModulationPair",
    "auto": "coopradio.phy.planning.auto:Auto",
}
"""The built-in planners' classes, by name. Each is imported only when it is used."""

__all__ = ["PLANNERS", "ChannelState", "Decision", "Forwarding", "Network", "Plan", "Planner"]
