"""A trace of CSI from a .npz or .mat file: which array is which, and in what units."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.channel.trace import Trace, TraceProfile, measured
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes, Reals
from coopradio.phy.ofdm.grid import Grid
from coopradio.scenario.array_files import MAX_BYTES, Arrays, read_arrays
from coopradio.scenario.stamps import Stamp, stamp
from coopradio.scenario.text import excerpt, read_bytes

MAX_CELLS = 2**23
MAX_BINS = 4096

_WIFI_SPACING_HZ = 312.5e3
_CSI_NAMES = ("csi", "csi_data", "csi_matrix", "csi_buff", "csi_trace", "cfr", "h")
_TIME_UNITS = {
    "time_s": 1.0, "time_ms": 1e-3, "time_us": 1e-6, "time_ns": 1e-9,
    "timestamp_low": 1e-6, "local_timestamp": 1e-6,
    **dict.fromkeys(["time", "times", "t", "timestamp", "timestamps"], 0.0),
}  # fmt: skip
_FREQUENCY_UNITS = {
    **dict.fromkeys(["frequency_hz", "freq_hz", "frequency", "frequencies", "freq", "f"], 1.0),
    "frequency_mhz": 1e6,
    **dict.fromkeys(["subcarrier_index", "subcarriers"], _WIFI_SPACING_HZ),
}
# Wi-Fi's subcarriers, by how many a card reports. The Intel 5300 reports 30 groups at 20 MHz.
_WIFI_BINS = {
    30: np.r_[-28:0:2, -1:28:2, 28],
    52: np.r_[-26:0, 1:27],
    56: np.r_[-28:0, 1:29],
    114: np.r_[-58:-1, 2:59],
    **{size: np.arange(size) - size // 2 for size in (64, 128, 256)},
}
_ESP32_ROWS = [(104,), (112,), (128,)]  # signed bytes, each imaginary part before its real one
_LEAST_BAND_HZ = 1e3


def read_trace(path: Path | str, interval_s: float | None = None) -> Trace:
    """A file's channel, without the card's jumps. `interval_s` stands in for the file's times."""
    return _read(Path(path), stamp(Path(path)), interval_s)


@lru_cache(8)
def _read(path: Path, stamp: Stamp, interval_s: float | None) -> Trace:
    origin = f"The trace {path}"
    arrays = read_arrays(read_bytes(path, "trace", MAX_BYTES), origin)
    arrays = {name.strip().lower(): values for name, values in arrays.items()}
    try:
        with np.errstate(all="ignore"):
            return measured(*_interpret(arrays, interval_s))
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def trace_profile(
    path: Path, interval_s: float | None, band_hz: float | None, rate_hz: float, grid: Grid
) -> TraceProfile:
    """The trace as a scenario plays it. Each process makes that once."""
    if band_hz and band_hz < min(rate_hz, _LEAST_BAND_HZ):
        raise InputError(
            f"channel.trace_bandwidth_hz is {band_hz:g}, over which any trace is flat. "
            f"Give it in Hz: {band_hz:g} MHz is {band_hz:g}e6."
        )
    return _profile(path, stamp(path), interval_s, band_hz or rate_hz, rate_hz, grid)


@lru_cache(8)
def _profile(
    path: Path, stamp: Stamp, interval_s: float | None, band_hz: float, rate_hz: float, grid: Grid
) -> TraceProfile:
    trace, used = _read(path, stamp, interval_s), grid.data_frequencies
    if (share := 2 * abs(used).max()) * band_hz > trace.width_hz:
        raise InputError(
            f"The trace {path} covers {trace.width_hz:.4g} Hz about its centre, and the link needs "
            f"{share * band_hz:.4g}. Check that its frequencies are in Hz, or set "
            f"channel.trace_bandwidth_hz to {0.99 * trace.width_hz / share:.3g} or less."
        )
    try:
        return TraceProfile.of(trace, rate_hz, band_hz, used)
    except InputError as error:
        raise InputError(f"The trace {path}: {error}") from None


def _interpret(arrays: Arrays, interval_s: float | None) -> tuple[Complexes, Reals, Reals]:
    time_name = None if interval_s else _first(_TIME_UNITS, arrays)
    frequency_name = _first(_FREQUENCY_UNITS, arrays)
    times = _vector(arrays, time_name) if time_name else None
    frequencies = _vector(arrays, frequency_name) if frequency_name else None
    csi = _table(_find_csi(arrays), times, frequencies)
    if csi.size > MAX_CELLS or csi.shape[1] > MAX_BINS:
        raise InputError(
            f"it has {len(csi)} times and {csi.shape[1]} frequencies. The limits are {MAX_BINS} "
            f"frequencies and {MAX_CELLS} values. Keep a part of it."
        )
    if frequency_name and frequencies is not None:
        frequency_hz = frequencies * _FREQUENCY_UNITS[frequency_name]
    else:
        frequency_hz = _wifi_frequencies_hz(csi)
    if time_name and times is not None:
        return csi, _seconds(times, time_name, "csi_len" in arrays), frequency_hz
    if not interval_s and "duration_ms" in arrays:
        interval_s = _vector(arrays, "duration_ms").sum() / 1e3 / max(len(csi) - 1, 1)
    if not interval_s and len(csi) > 1:
        raise InputError("it has no array time_s. Add one, or set channel.trace_interval_s.")
    return csi, np.arange(len(csi)) * (interval_s or 1.0), frequency_hz


def _first(names: Iterable[str], arrays: Arrays) -> str | None:
    return next((name for name in names if name in arrays), None)


def _numbers(arrays: Arrays, name: str, kinds: str) -> NDArray[Any]:
    values = arrays[name]
    if values.dtype.kind not in kinds or not values.size:
        wanted = "complex" if "c" in kinds else "real"
        raise InputError(f"{name} is not a plain array of numbers. Save it as a {wanted} one.")
    return values


def _vector(arrays: Arrays, name: str) -> Reals:
    values = _numbers(arrays, name, "iuf")
    if values.size != max(values.shape, default=1):
        raise InputError(f"{name} has the shape {values.shape}. Save it as a vector.")
    return values.ravel().astype(np.float64)


def _find_csi(arrays: Arrays) -> NDArray[Any]:
    if "csi_real" in arrays and "csi_imag" in arrays:
        real, imag = (_numbers(arrays, name, "iuf") for name in ("csi_real", "csi_imag"))
        if real.shape != imag.shape:
            raise InputError("csi_real and csi_imag differ in shape. Save them again.")
        return real + 1j * imag
    complexes = [name for name, values in arrays.items() if values.dtype.kind == "c"]
    name = _first(_CSI_NAMES, arrays) or (complexes[0] if len(complexes) == 1 else None)
    if name is None:
        raise InputError(
            f"it has no array csi, but {excerpt(', '.join(arrays)) or 'nothing'}. Save csi "
            "(time × frequency, complex), time_s and frequency_hz."
        )
    values = _numbers(arrays, name, "iufc")
    if values.dtype.kind == "c":
        return values
    if values.ndim > 2 and values.shape[-1] == 2 and values.min() < 0:
        return values[..., 0] + 1j * values[..., 1]
    if values.dtype.kind == "i" and values.shape[1:] in _ESP32_ROWS and values.min() < 0:
        return values[:, 1::2] + 1j * values[:, ::2]
    raise InputError(f"{name} is real, so it has no phases. Save the complex CSI.")


def _table(csi: NDArray[Any], times: Reals | None, frequencies: Reals | None) -> Complexes:
    """(times, frequencies) of the first antenna pair, in whatever order the axes come."""
    shape = csi.shape
    csi = csi.reshape(*shape, 1, 1)
    free, found = list(range(csi.ndim)), {}
    for what, values in ("times", times), ("frequencies", frequencies):
        if values is not None:
            axes = [axis for axis in free if csi.shape[axis] == len(values)]
            if not axes:
                raise InputError(
                    f"the CSI has the shape {shape}, but there are {len(values)} {what}. "
                    "Save one time for each row, and one frequency for each column."
                )
            found[what] = axes[0]
            free.remove(axes[0])
    if "frequencies" not in found:
        axes = [axis for axis in free if csi.shape[axis] in _WIFI_BINS]
        if not axes:
            raise InputError(
                f"it has no array frequency_hz, and the CSI's shape {shape} is no Wi-Fi card's. "
                "Add each column's frequency from the centre."
            )
        found["frequencies"] = axes[-1]
        free.remove(axes[-1])
    if "times" not in found:
        found["times"] = max(free, key=lambda axis: csi.shape[axis])
    table = np.moveaxis(csi, (found["times"], found["frequencies"]), (0, 1))
    return table[(..., *[0] * (csi.ndim - 2))]


def _wifi_frequencies_hz(csi: Complexes) -> Reals:
    """A whole FFT may start at DC. Its guard band is then in the middle, and not at the ends."""
    size = csi.shape[1]
    bins = _WIFI_BINS[size]
    if size in (64, 128, 256):
        live = _lively(csi)
        if live[size // 2 + np.r_[-3:-1, 2:4]].sum() < live[np.r_[-3:-1, 2:4]].sum():
            bins = np.fft.ifftshift(bins)
    return bins * _WIFI_SPACING_HZ


def _lively(csi: Complexes) -> Reals:
    """How much each bin varies. The card's random phase moves every bin that holds the channel."""
    rows = np.nan_to_num(csi[:: len(csi) // 1024 + 1])
    return np.median(abs(np.diff(rows, axis=0)) if len(rows) > 1 else abs(rows), axis=0)


def _seconds(times: Reals, name: str, atheros: bool) -> Reals:
    known = np.isfinite(times)
    unit = _TIME_UNITS[name] or 1e-6 * atheros
    if unit == 1e-6 and name != "time_us":
        times[known] = np.unwrap(times[known], period=2.0**32)  # the card's counter wraps
    if not unit and known.sum() > 1 and np.ptp(times[known]) >= known.sum() - 1:
        raise InputError(
            f"{name} has no unit, and its steps are too long for seconds. Name it time_s, "
            "time_ms, time_us or time_ns, or set channel.trace_interval_s."
        )
    return times * (unit or 1)
