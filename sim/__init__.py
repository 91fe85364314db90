"""Sweeps, and one study for each paper. Needs no GNU Radio."""

# ruff: noqa: E402
from coopradio.phy.libraries import need_numerics

need_numerics()

from coopradio.sim.experiment import Stop
from coopradio.sim.results import Point
from coopradio.sim.studies import reproduce
from coopradio.sim.sweeps import Sweep, sweep

__all__ = ["Point", "Stop", "Sweep", "reproduce", "sweep"]
