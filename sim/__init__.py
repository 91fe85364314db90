"""Sweeps, and one study for each paper. Needs no GNU Radio."""
