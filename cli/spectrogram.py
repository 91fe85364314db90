"""The spectrogram of what a receiver heard, in memory that does not grow with the run."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from scipy import fft

from coopradio.phy.kernel import Complexes, Reals
from coopradio.phy.link.station import Heard, Station
from coopradio.phy.link.timetable import timetable
from coopradio.sim.drawing import save

_BINS = 256
_COLUMNS = 1024
_COLUMN_SEGMENTS = 16  # a longer column skips the others, so a long run costs little
_CLOSE_BINS = 128
_CLOSE_FRAMES = 4
_CLOSE_SAMPLES = (2**13, 2**18)
_LEAST_RANGE_DB = 20


class Spectrogram:
    """Welch periodograms of a whole stream, and the samples of one stretch for a close-up."""

    def __init__(self, station: Station) -> None:
        network = station.network
        frame = timetable(network, network.fallback, network.payload_bytes).samples
        wanted = _CLOSE_FRAMES * (frame + network.guard_samples)
        self._close_samples = int(np.clip(wanted, *_CLOSE_SAMPLES))
        self._close = Heard(0, np.zeros(0, np.complex64))
        self._pending: list[Complexes] = []
        self._received = self._taken = 0
        self._rest = np.zeros(0, np.complex64)
        self._sums, self._counts = np.zeros((_COLUMNS, _BINS)), np.zeros(_COLUMNS)
        self._segments, self._per_column = 0, 1
        station.on_samples.append(self._hear)

    def whole(self) -> tuple[Reals, int]:
        """The mean power in each (time, frequency) cell, and the samples in one step of time."""
        used = self._counts > 0
        return self._sums[used] / self._counts[used, None], self._per_column * _BINS // 2

    def plot(
        self, path: Path, sample_rate_hz: float, carrier_hz: float, noise: float | None
    ) -> None:
        """With no `noise`, as when the bursts left no gap, the weakest cells stand for it."""
        self._take(self._received - self._taken)
        hop = _CLOSE_BINS // 2 * max(len(self._close.samples) // 2**16, 1)
        close = _periodograms(self._close.samples, _CLOSE_BINS, hop)
        whole, step = self.whole()
        figure = Figure(figsize=(9, 7.5), layout="constrained")
        panels = figure.subplots(2, sharey=True)
        if len(whole):
            noise = noise or float(np.quantile(whole, 0.05))
            top_db = max(10 * np.log10(np.quantile(close, 0.999) / noise), _LEAST_RANGE_DB)
            top_db = max(10 * np.log10(np.quantile(whole, 0.999) / noise), top_db)
            views = ((whole, 0, step), (close, self._close.first, hop))
            for axes, (cells, first, samples) in zip(panels, views, strict=True):
                times_s = np.array([first, first + len(cells) * samples]) / sample_rate_hz
                edges_hz = (np.array([-0.5, 0.5]) - 0.5 / cells.shape[1]) * sample_rate_hz
                decibels = 10 * np.log10(np.maximum(cells.T / noise, 1e-3))
                image = axes.imshow(
                    decibels, origin="lower", aspect="auto", extent=(*times_s, *edges_hz),
                    vmin=0, vmax=top_db,
                )  # fmt: skip
            panels[0].axvspan(*times_s, fill=False, color="red")
            figure.colorbar(image, ax=panels, label="power density over the noise (dB)", aspect=40)
        for axes, title in zip(panels, ("the whole run", "the stretch marked above"), strict=True):
            axes.set(title=title, xlabel="time on the air (s)")
            axes.yaxis.set_major_formatter(EngFormatter())
        figure.supylabel(f"frequency from {carrier_hz / 1e6:g} MHz (Hz)", fontsize="medium")
        figure.suptitle("What the destination heard")
        save(figure, path)

    def _hear(self, heard: Heard) -> None:
        self._pending.append(heard.samples.copy())
        self._received += len(heard.samples)
        while self._received - self._taken >= self._close_samples:
            self._take(self._close_samples)

    def _take(self, count: int) -> None:
        """Stretches lie at fixed places, so that nothing depends on how the stream was cut."""
        if not count:
            return
        joined = self._pending[0] if len(self._pending) == 1 else np.concatenate(self._pending)
        samples, self._pending = joined[:count], [joined[count:]]
        # Each close-up gives way to one at twice its time, by when the plan has settled.
        if not self._taken or (
            self._taken >= 2 * self._close.first and count == self._close_samples
        ):
            self._close = Heard(self._taken, samples.copy())
        self._taken += count
        self._add(np.concatenate([self._rest, samples]))

    def _add(self, samples: Complexes) -> None:
        hop, first = _BINS // 2, self._segments
        count = max(len(samples) // hop - 1, 0)
        self._segments, self._rest = first + count, samples[count * hop :]
        while self._segments > _COLUMNS * self._per_column:
            self._per_column *= 2
            for cells in (self._sums, self._counts):
                cells[: _COLUMNS // 2], cells[_COLUMNS // 2 :] = cells[0::2] + cells[1::2], 0
        stride = max(self._per_column // _COLUMN_SEGMENTS, 1)
        skipped = -first % stride
        spectra = _periodograms(samples[skipped * hop :], _BINS, stride * hop)
        segments = np.arange(first + skipped, self._segments, stride)
        columns, starts, counts = np.unique(segments // self._per_column, True, return_counts=True)
        self._sums[columns] += np.add.reduceat(spectra, starts)
        self._counts[columns] += counts


def _periodograms(samples: Complexes, bins: int, hop: int) -> Reals:
    """Hann-windowed, from the lowest frequency up. Bins of white noise have its power."""
    if len(samples) < bins:
        return np.zeros((0, bins))
    window = np.hanning(bins + 1)[:-1] * (-1) ** np.arange(bins)
    segments = np.lib.stride_tricks.sliding_window_view(samples, bins)[::hop]
    spectra = fft.fft(segments * np.float32(window / np.linalg.norm(window)), overwrite_x=True)
    return spectra.real**2 + spectra.imag**2
