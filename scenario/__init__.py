"""Scenarios: the validated experiment file, and the shipped examples."""

# ruff: noqa: E402
from coopradio.phy.libraries import need_numerics

need_numerics()

from coopradio.scenario.loading import examples, load
from coopradio.scenario.model import Scenario

__all__ = ["Scenario", "examples", "load"]
