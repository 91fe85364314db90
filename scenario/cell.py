"""One cell of radius 1: the destination at its centre, relays on a ring, a source anywhere."""

import numpy as np

from coopradio.phy.kernel import Reals

NEAREST = 0.01
"""Path loss stops falling at this distance, or it would vanish at a node."""


def distances(
    rng: np.random.Generator, count: int, relays: int, relay_radius: float
) -> tuple[Reals, Reals, Reals]:
    """For sources spread evenly over the disc: SD (count,), SR and RD (count, relays)."""
    area, turn = rng.random((count, 2)).T
    source = np.sqrt(area) * np.exp(2j * np.pi * turn)
    ring = relay_radius * np.exp(2j * np.pi * np.arange(relays) / max(relays, 1))
    sr = np.maximum(abs(source[:, None] - ring), NEAREST)
    return np.maximum(abs(source), NEAREST), sr, np.full(sr.shape, relay_radius)
