"""CSI sanitisation: from the rows that a Wi-Fi card reports to a channel that is smooth in time.

Each row carries the card's own phase, timing and gain. Rows hold 0 in a bin that is empty.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes, Reals

_BATCH_CELLS = 2**20
_MAX_SEARCH_BINS = 2**13
_GLITCH_ROWS, _GLITCH_STEPS, _LEAST_JUMP = 8, 5, 0.08
_PAUSE_S, _PAUSE_ROWS = 1.0, 100
_MAX_RANGE = 1e10
_MAX_NOISE = 0.03  # of the power. A white Doppler spectrum above this is the channel's own


def tidy(
    csi: ArrayLike, time_s: ArrayLike, frequency_hz: ArrayLike
) -> tuple[Complexes, Reals, Reals]:
    """The rows and bins that hold the channel, in order, with frequencies from the centre.

    NaN marks what is missing. A long pause is cut out, as nothing is known of the channel in it.
    """
    rows, times, hz = np.asarray(csi), np.asarray(time_s, float), np.asarray(frequency_hz, float)
    if not rows.size or rows.shape != (*times.shape, *hz.shape) or rows.ndim != 2:
        raise InputError(
            f"the CSI has the shape {rows.shape}, with {times.size} times and {hz.size} "
            "frequencies. Give one time for each row, and one frequency for each column."
        )
    if np.isinf(rows).any() or (abs(times) > 1e18).any() or not (abs(hz) < 1e13).all():
        raise InputError("it holds an infinite value, or a NaN frequency. Mend or remove that.")
    if len(hz) > 1 and not np.diff(np.sort(hz)).min() > 1e-6:
        raise InputError("two columns have the same frequency. Give each its own, in Hz.")
    rows = np.where(np.isnan(rows), 0, rows)[:, np.argsort(hz)]
    hz = np.sort(hz) - (0 if hz.min() <= 0 <= hz.max() else np.ptp(hz) / 2 + hz.min())
    filled = np.flatnonzero(rows.any(axis=1) & ~np.isnan(times))
    if not len(filled):
        raise InputError("every value is zero or NaN. Check how it was saved.")
    times, firsts = np.unique(times[filled], return_index=True)
    if len(times) < len(filled) / 2:
        raise InputError(
            f"its {len(filled)} rows have only {len(times)} different times. "
            "Save the times in double precision, or set channel.trace_interval_s."
        )
    rows = rows[filled[firsts]]
    rows = (rows / np.median(abs(rows).max(axis=1))).astype(np.complex64)
    if not abs(rows).max() < _MAX_RANGE:
        raise InputError("some rows are 200 dB above the rest. Remove those.")
    rows[abs(rows) < 1 / _MAX_RANGE] = 0
    live = live_bins(rows)
    kept = rows[:, live].any(axis=1)
    gaps_s = np.diff(times[kept])
    if len(gaps_s):
        usual_s = np.median(gaps_s)
        gaps_s[gaps_s > max(_PAUSE_S, _PAUSE_ROWS * usual_s)] = usual_s
    return rows[kept][:, live], np.append(0, np.cumsum(gaps_s)), hz[live]


def live_bins(csi: Complexes) -> NDArray[np.bool_]:
    """Which bins, in order of frequency, hold the channel. Cards fill guard bins and DC with
    zeros, constants or noise, none of which keeps its phase against a neighbour."""
    rows = csi[:: -(-csi.size // _BATCH_CELLS)]
    live = np.mean(rows != 0, axis=0) >= 0.5 * np.mean(rows != 0, axis=0).max()
    stuck = np.all(rows == rows[0], axis=0)
    if np.sum(stuck & live) < live.sum() / 2:
        live &= ~stuck
    if live.sum() > 2:
        turns = _unit(rows[:, live][:, 1:]) * _unit(rows[:, live][:, :-1]).conj()
        coherence = abs(np.mean(turns * _unit(turns.sum(axis=1, keepdims=True)).conj(), axis=0))
        coherent = np.maximum(np.append(coherence, 0), np.append(0, coherence)) > 0.4
        if coherent.mean() > 0.5:
            live[live] = coherent
    return live


def sanitise(csi: Complexes, time_s: Reals, frequency_hz: Reals) -> tuple[Complexes, float]:
    """Rows at even times, which run on smoothly from the last to the first, and their spacing.

    `csi` is (times, frequencies), and both of those rise. Its mean delay comes out near 0.
    """
    rows = _level(csi)
    rows = _align(rows, frequency_hz)
    if len(rows) == 1:
        return rows, 1.0
    rows, step_s = _resample(rows, time_s)
    return _denoise(_close_loop(rows)), step_s


def _level(csi: Complexes) -> Complexes:
    """Undo AGC glitches: a few rows whose level jumps away and back, by far more than the rows
    around them move. A fade that is gradual stays, and so does a longer one, however sudden."""
    if len(csi) < 2 * _GLITCH_ROWS:
        return csi
    # Each bin is weighed by its mean, so that a row with empty bins does not seem weaker.
    power, filled = abs(csi) ** 2, csi != 0
    level = np.sqrt(power.sum(axis=1) / (filled @ (power.sum(axis=0) / filled.sum(axis=0))))
    steps = np.diff(level)
    usual = ndimage.percentile_filter(abs(steps), 40, 6 * _GLITCH_ROWS + 1, mode="mirror")
    least = np.maximum(_GLITCH_STEPS * usual, _LEAST_JUMP * np.maximum(level[1:], level[:-1]))
    sound = np.ones(len(level), bool)
    for last in np.flatnonzero(abs(steps) > least):
        if sound[last] and sound[last + 1]:
            away = (level[last + 1 : last + _GLITCH_ROWS + 2] - level[last]) / steps[last]
            back = int(np.argmax(away < 0.5))
            if back and away[back] > -0.5 and away[back - 1] - away[back] > 0.4:
                sound[last + 1 : last + 1 + back] = False
    rows = np.arange(len(level))
    return csi * (np.interp(rows, rows[sound], level[sound]) / level).astype(np.float32)[:, None]


def _align(csi: Complexes, frequency_hz: Reals) -> Complexes:
    """Give each row the delay and phase at which it is most like the row before."""
    delays_s = np.zeros(len(csi))
    if len(frequency_hz) > 1:
        slips_s = best_delays_s(csi * np.roll(csi, 1, axis=0).conj(), frequency_hz)
        delays_s = _around_loop(slips_s, 1 / _spacing_hz(frequency_hz))
        # Small slips add up, so the slow part of the delay that is left is taken out too.
        left_s = _mean_delays_s(_advanced(csi, delays_s, frequency_hz), frequency_hz)
        delays_s += left_s
    rows = _advanced(csi, delays_s, frequency_hz)
    turns = np.angle(np.einsum("tf,tf->t", rows, np.roll(rows, 1, axis=0).conj()))
    return rows * np.exp(-1j * _around_loop(turns, 2 * np.pi)).astype(np.complex64)[:, None]


def _around_loop(steps: Reals, period: float) -> Reals:
    """The sum of steps[1:], with what it misses at steps[0], back at the start, spread evenly."""
    steps = steps.astype(np.float64)
    missed = (steps.sum() + period / 2) % period - period / 2
    return np.cumsum(steps - missed / len(steps)) - steps[0]


def _mean_delays_s(rows: Complexes, frequency_hz: Reals) -> Reals:
    """The power-weighted mean delay around each row, over a quarter of the trace or 500 rows."""
    gaps_hz = np.diff(frequency_hz)
    gap_hz = np.sort(gaps_hz)[len(gaps_hz) // 2]
    # The strongest delay of the first row settles which turn of the phase this is.
    rough_s = best_delays_s(rows[:1], frequency_hz)[0]
    pairs = np.flatnonzero(np.isclose(gaps_hz, gap_hz, rtol=0.01))
    turns = np.einsum("tf,tf->t", rows[:, pairs + 1], rows[:, pairs].conj()).astype(complex)
    turns *= np.exp(2j * np.pi * gap_hz * rough_s)
    for _ in range(2):
        turns = ndimage.uniform_filter1d(turns, min(len(rows) // 4 + 1, 500), mode="wrap")
    return rough_s - np.unwrap(np.angle(turns)) / (2 * np.pi * gap_hz)


def best_delays_s(rows: Complexes, frequency_hz: Reals) -> Reals:
    """For each row, the τ that makes |Σ H(f) exp(j2πfτ)| largest: an FFT, then Newton's method."""
    spacing_hz = _spacing_hz(frequency_hz)
    bins = np.rint((frequency_hz - frequency_hz[0]) / spacing_hz).astype(int)
    size = fft.next_fast_len(4 * int(bins[-1] + 1))
    radians = 2 * np.pi * (frequency_hz - frequency_hz.mean())
    delays_s, batch = np.empty(len(rows)), max(_BATCH_CELLS // size, 1)
    for first in range(0, len(rows), batch):
        part = rows[first : first + batch]
        spectrum = np.zeros((len(part), size), np.complex64)
        spectrum[:, bins] = part
        found_s = fft.fftfreq(size, spacing_hz)[abs(fft.ifft(spectrum)).argmax(axis=1)]
        reach_s = 1 / (size * spacing_hz)
        for _ in range(3):
            terms = part * np.exp(1j * np.outer(found_s, radians))
            total, once, twice = (np.sum(terms * radians**n, axis=1) for n in range(3))
            bend = (twice * total.conj()).real - abs(once) ** 2
            slope = -(once * total.conj()).imag
            found_s += np.clip(slope / np.where(bend > 0, bend, np.inf), -reach_s, reach_s)
        delays_s[first : first + batch] = found_s
    return delays_s


def _spacing_hz(frequency_hz: Reals) -> float:
    return float(max(np.diff(frequency_hz).min(), np.ptp(frequency_hz) / _MAX_SEARCH_BINS))


def _advanced(rows: Complexes, delays_s: Reals, frequency_hz: Reals) -> Complexes:
    out = np.empty_like(rows)
    for column, each_hz in enumerate(frequency_hz):
        out[:, column] = rows[:, column] * np.exp(2j * np.pi * each_hz * delays_s)
    return out


def _resample(rows: Complexes, time_s: Reals) -> tuple[Complexes, float]:
    """Linear interpolation at the usual interval, which also fills the cells that are empty."""
    intervals = round(np.ptp(time_s) / np.median(np.diff(time_s)))
    times_s, step_s = np.linspace(
        time_s[0], time_s[-1], min(intervals + 1, 2 * len(rows)), retstep=True
    )
    even = np.empty((len(times_s), rows.shape[1]), np.complex64)
    for column, values in enumerate(rows.T):
        even[:, column] = np.interp(times_s, time_s[values != 0], values[values != 0])
    return even, float(step_s)


def _close_loop(rows: Complexes) -> Complexes:
    """Cross-fade the end into the start, at the trace's own pace but within its last tenth."""
    pace = np.sqrt(np.mean(np.sum(abs(np.diff(rows, axis=0)) ** 2, axis=1)))
    gap = np.linalg.norm(rows[0] - rows[-1])
    count = min(int(2 * gap / pace) if gap > 2 * pace else 0, len(rows) // 10)
    share = np.arange(1, count + 1, dtype=np.float32)[:, None] / (count + 1)
    rows[len(rows) - count :] += share * (rows[0] - rows[len(rows) - count :])
    return rows


def _denoise(rows: Complexes) -> Complexes:
    """A Wiener filter in time. The card's noise is the floor of the Doppler spectrum."""
    if len(rows) < 64:
        return rows
    spectrum = fft.fft(rows, axis=0)
    power = np.sum(abs(spectrum) ** 2, axis=1, dtype=np.float64)
    smooth = ndimage.uniform_filter1d(power, len(rows) // 64 * 2 + 1, mode="wrap")
    noise = min(np.median(smooth[abs(fft.fftfreq(len(rows))) > 0.25]), _MAX_NOISE * power.mean())
    spectrum *= np.maximum(1 - noise / np.maximum(smooth, 1e-30), 0).astype(np.float32)[:, None]
    return fft.ifft(spectrum, axis=0, overwrite_x=True)


def _unit(values: Complexes) -> Complexes:
    return values / np.maximum(abs(values), np.float32(1e-30))
