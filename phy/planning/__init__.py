"""Planners: pure functions from channel state to a Plan. This is all that writing one needs."""

from coopradio.phy.link.network import Network
from coopradio.phy.plan import Forwarding, Plan
from coopradio.phy.planning.planner import ChannelState, Planner

PLANNERS = {
    "fixed": "coopradio.phy.planning.fixed:Fixed",
    "margin": "coopradio.phy.planning.margin:Margin",
}
"""The built-in planners' classes, by name. Each is imported only when it is used."""

__all__ = ["PLANNERS", "ChannelState", "Forwarding", "Network", "Plan", "Planner"]
