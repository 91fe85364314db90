"""Sweeps, and one study for each paper. Needs no GNU Radio."""

from coopradio.sim.experiment import Stop
from coopradio.sim.results import Point
from coopradio.sim.studies import reproduce
from coopradio.sim.sweeps import Sweep, sweep

__all__ = ["Point", "Stop", "Sweep", "reproduce", "sweep"]
