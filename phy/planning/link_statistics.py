"""A link's mean SNR and its number of paths, from reports of its SNR on each carrier."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from coopradio.phy.kernel import Reals
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.planning.planner import ChannelState

MAX_PATHS = 16
_UNEXPLAINED = 0.004


class Statistics(NamedTuple):
    """A Rayleigh link of equal paths, one sample apart. `snr` is linear, and 0 if unheard."""

    snr: float
    paths: int = 1


Hops = tuple[Statistics, Statistics]
"""A relay's link from the source, and its link to the destination."""


def from_reports(reports: Reals, grid: Grid) -> Statistics:
    """From (reports, carriers), oldest first. A link that is unheard now has no statistics.

    Over L paths, |H(f)|² is a trigonometric polynomial of degree L − 1. The estimate of L is
    the least that explains nearly all of the reports' energy.
    """
    if not reports[-1].any():
        return Statistics(0.0)
    heard = reports[reports.any(axis=1)]
    scaled = heard / heard.max()
    explained = np.cumsum(np.sum((scaled @ _ripples(grid)) ** 2, axis=0))[::2]
    paths = 1 + np.argmax(explained >= explained[-1] * (1 - _UNEXPLAINED))
    return Statistics(float(heard.mean()), int(paths))


def link_statistics(state: ChannelState, grid: Grid) -> tuple[Statistics, list[Hops]]:
    """The direct link's statistics and each relay's, over the state and its history."""
    states = [*(past.state for past in state.history), state]
    sd, sr, rd = (np.array([getattr(each, link) for each in states]) for link in ("sd", "sr", "rd"))
    return from_reports(sd, grid), [
        (from_reports(sr[:, relay], grid), from_reports(rd[:, relay], grid))
        for relay in range(len(state.sr))
    ]


@lru_cache(maxsize=16)
def _ripples(grid: Grid) -> Reals:
    """Orthonormal columns, of which the first 2L − 1 span what L paths can do."""
    angles = 2 * np.pi * np.outer(grid.data_frequencies, np.arange(MAX_PATHS))
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=-1).reshape(len(angles), -1)
    return np.linalg.qr(waves[:, 1:])[0]
