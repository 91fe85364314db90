"""Scenarios: the validated experiment file, and the shipped examples."""

from coopradio.scenario.loading import examples, load
from coopradio.scenario.model import Scenario

__all__ = ["Scenario", "examples", "load"]
