"""Demodulating a burst while its phase, timing and channel move.

`track_start` sets the filters from the known symbols, and `track_loop` runs them over the rest.
"""

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes, Floats, Reals
from coopradio.phy.loading import Loading
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.channel_tracking import echoes
from coopradio.phy.ofdm.decisions import (
    spreading_matrix,
)
from coopradio.phy.ofdm.denoising import bases
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.kalman import RATE
from coopradio.phy.ofdm.spectrum import tables
from coopradio.phy.ofdm.track_loop import Run, coast, track_all
from coopradio.phy.ofdm.track_rows import (
    SINR,
)
from coopradio.phy.ofdm.track_start import (
    DISTURBED,
    FRONT,
    MOVED,
    PHASE,
    SPIKE,
    start_all,
)
from coopradio.phy.ofdm.training import pilots

_NONE, _ALL = np.zeros((0, 0), np.float32), np.zeros((0, 0), bool)


class Tracker:
    """Reads a batch of bursts from their starts, a run of symbols at a time."""

    def __init__(
        self,
        grid: Grid,
        samples: Complexes,
        offsets: Reals,
        known: Complexes,
        kept: Floats | None = None,
        thorough: bool = False,
    ) -> None:
        """Each row of `samples` is its `offsets` cycles a sample off frequency. It starts with
        the `known` symbols: (bursts, symbols, used_carriers), or one set for all.

        kept      (bursts, symbols, used_carriers): the share of each cell that interference
                  suppression left
        thorough  decide on SC-FDE's points too, which costs two more DFTs a symbol
        """
        self._grid, self._samples, self._offsets = grid, samples, offsets
        self._tables, self._thorough = tables(grid), thorough
        self._next, width = known.shape[1], len(self._tables.frequencies)
        self._kept = np.empty((len(samples), 0, width), np.float32)
        if kept is not None:
            self._kept = np.ones((*kept.shape[:2], width), np.float32)
            self._kept[..., : grid.used_carriers] = kept
        self._work, self._loops = start_all(
            samples, offsets, known, self._kept, bases(grid), self._tables
        )

    @property
    def snr(self) -> Floats:
        """(bursts, data_carriers): the SINRs at reference power that the known symbols showed."""
        return self._work[:, SINR, : self._grid.data_carriers].copy()

    @property
    def offsets(self) -> Reals:
        """The carrier offsets as now known, in cycles a sample."""
        rates = self._loops[:, PHASE, RATE]
        return self._offsets + rates / (2 * np.pi * self._grid.symbol_samples)

    @property
    def disturbed(self) -> NDArray[np.bool_]:
        """For each burst, whether its noise has been other than white and steady."""
        return self._loops[:, FRONT, DISTURBED] > 0

    @property
    def spikes(self) -> Reals:
        """For each burst, the most that an interferer seems to have put in a cell, over the
        signal's level. It is 0 for none, and in the payload only 1 and more is told from fading."""
        return self._loops[:, FRONT, SPIKE]

    @property
    def moved(self) -> NDArray[np.bool_]:
        """For each burst, whether its channel has changed."""
        return self._loops[:, FRONT, MOVED] > 0

    def read(
        self,
        symbols: int,
        loading: Loading,
        turn: int = 0,
        turns: int = 1,
        blur: Floats = _NONE,
        active: NDArray[np.bool_] = _ALL,
    ) -> Observation:
        """The next symbols' data carriers. Carriers with power but no bits are not decided on.

        blur    (bursts, carriers): the share of the power that was noise already when it was sent,
                as from an amplifying relay. It bears on the decisions, and is not counted in `w`
        active  (bursts, carriers): false where a burst leaves out a carrier of the loading
        """
        bits, spreading = loading.bare_bits, _NONE
        if self._thorough and loading.spread and not loading.layered:
            bits, spreading = loading.bits, spreading_matrix(len(bits))
        known = pilots(self._grid, self._next, symbols, turn, turns)
        run = Run(
            self._next,
            known,
            bits.copy(),
            loading.amplitude,
            spreading,
            loading.bits_per_symbol > 0,
        )
        z, w = track_all(
            self._samples, self._offsets, run, blur, active, self._kept, self._work, self._loops,
            echoes(self._grid), self._tables,
        )  # fmt: skip
        self._next += symbols
        return Observation(z, w)

    def skip(self, symbols: int) -> None:
        """Coast through symbols in which this sender is silent."""
        if symbols:
            coast(symbols, self._work, self._loops)
        self._next += symbols
