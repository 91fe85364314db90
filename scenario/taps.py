"""A measured impulse response, from a NumPy file or a table."""

import io
import math
import re
import tokenize
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from coopradio.phy.errors import InputError, nearest
from coopradio.phy.kernel import Reals
from coopradio.scenario.tables import Table, parse_table
from coopradio.scenario.text import decode, excerpt, read_bytes

Taps = NDArray[np.complex128]

MAX_TAPS = 1024
MAX_TAPS_BYTES = 2**20
MAX_AMPLITUDE = 1e30

_ALIASES = {"real": "re", "i": "re", "imag": "im", "imaginary": "im", "q": "im", "taps": "tap"}
_FORMS = {"re": {"re", "im"}, "gain_db": {"gain_db", "phase_deg"}, "tap": {"tap"}}
_COLUMNS = ("re", "im", "gain_db", "phase_deg", "tap", "delay_ns")
# Wider than the columns, so that a commented "mag, phase" is refused and not taken for re, im.
_HEADER_WORDS = r"re|real|im|imag|[iq]|tap|(gain|phase|delay|mag|amp|power|angle|time).*"
_LAYOUT = "Name the columns re,im or gain_db,phase_deg or tap, with delay_ns if you have delays."
_FINITE = f"is NaN, infinite or too large. Keep amplitudes below {MAX_AMPLITUDE:g}."


def read_taps(path: Path | str) -> tuple[Taps, Reals | None]:
    """Complex amplitudes (taps,) and their delays in seconds, or None if one sample apart."""
    data, origin = read_bytes(path, "taps file", MAX_TAPS_BYTES), str(path)
    if data.startswith(npy.MAGIC_PREFIX) or origin.lower().endswith(".npy"):
        values, delays_s = _from_npy(data, origin), None
    else:
        text = decode(data, f"The taps file {path}")
        values, delays_s = _from_table(parse_table(text, origin, _HEADER_WORDS, MAX_TAPS))
    if np.abs(values).max() < 1 / MAX_AMPLITUDE:
        raise InputError(f"{origin}: every tap is zero, so nothing would pass. Give a nonzero tap.")
    return values, delays_s


def _from_npy(data: bytes, origin: str) -> Taps:
    file = io.BytesIO(data)
    damaged = InputError(f"{origin} is not a whole .npy file. Save it again with numpy.save.")
    try:
        old = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, tokenize.TokenError):
        raise damaged from None
    shape, fortran, dtype = header
    if dtype.kind not in "iufc":
        raise InputError(f"{origin} does not hold plain numbers. Save a real or complex array.")
    pairs = len(shape) == 2 and shape[1] == 2 and dtype.kind != "c"
    size = math.prod(shape)
    count = size // 2 if pairs else size
    if not pairs and (sum(length != 1 for length in shape) > 1 or len(shape) > 2):
        raise InputError(
            f"{origin} has the shape {shape}. Save one response: a vector, or two columns re, im."
        )
    if min(shape, default=1) < 1 or count > MAX_TAPS:
        raise InputError(f"{origin} has {count} taps. Give from 1 to the limit of {MAX_TAPS}.")
    body = file.read()
    if len(body) != size * dtype.itemsize:
        raise damaged
    with np.errstate(all="ignore"):
        values = np.frombuffer(body, dtype).astype(np.complex128)
        if pairs:
            values = values.reshape(shape, order="F" if fortran else "C")
            values = values[:, 0] + 1j * values[:, 1]
        good = np.abs(values) <= MAX_AMPLITUDE
    if not good.all():
        raise InputError(f"{origin}: tap {np.argmin(good)} {_FINITE}")
    return values


def _from_table(table: Table) -> tuple[Taps, Reals | None]:
    table = _name_columns(table) if table.header_line is None else table
    beside_values = table.columns.keys() & {"re", "real", "i", "gain_db"}
    table = table.without_index("tap") if beside_values else table.without_index()
    names: dict[str, str] = {}
    for name in table.columns:
        column = _ALIASES.get(name, name)
        if column not in _COLUMNS:
            hint = f"{nearest(name, _COLUMNS)} Rename it or delete it."
            raise table.bad_header(f'unknown column "{excerpt(name)}". {hint}')
        if column in names:
            raise table.bad_header(f"{names[column]} and {name} are the same column. Keep one.")
        names[column] = name
    given = names.keys() - {"delay_ns"}
    if not any(first in given and given <= form for first, form in _FORMS.items()):
        raise table.bad_header(f"the columns do not give each tap one value. {_LAYOUT}")

    def finite(column: str) -> Reals:
        if column not in names:
            return np.zeros(len(table.lines))
        values = table.numbers(names[column])
        table.require(names[column], np.abs(values) <= MAX_AMPLITUDE, _FINITE)
        return values

    if "tap" in names:
        values = _complexes(table, names["tap"])
    elif "gain_db" in names:
        gains_db = table.numbers("gain_db")
        table.require("gain_db", gains_db <= 20 * math.log10(MAX_AMPLITUDE), _FINITE)
        values = 10 ** (gains_db / 20) * np.exp(1j * np.radians(finite("phase_deg")))
    else:
        values = finite("re") + 1j * finite("im")
    if "delay_ns" not in names:
        return values, None
    delays_ns = finite("delay_ns")
    table.require("delay_ns", delays_ns >= 0, "is negative. Count delays from the first path.")
    return values, delays_ns / 1e9


def _name_columns(table: Table) -> Table:
    """What a table with no header must mean."""
    columns = list(table.columns.values())
    indexed = len(columns) == 2 and len(table.lines) > 2 and table.counts_up(min(table.columns))
    if len(columns) > 2 or indexed:
        raise table.bad_header(f"with no header, these columns are ambiguous. {_LAYOUT}")
    names = ("tap",) if len(columns) == 1 else ("re", "im")
    return replace(table, columns=dict(zip(names, columns, strict=False)))


def _complexes(table: Table, name: str) -> Taps:
    values = np.zeros(len(table.lines), np.complex128)
    for row, cell in enumerate(table.columns[name]):
        # numpy.savetxt once wrote a negative imaginary part as +-0.1j.
        text = re.sub(r" ?([-+]) ?", r"\1", " ".join(cell.lower().split())).replace("+-", "-")
        if not text.rstrip(")").endswith(("i", "j")):
            values[row] = table.number(name, row)
            continue
        try:
            values[row] = complex(re.sub(r"i(?!nf)", "j", text).replace(",", "."))
        except ValueError:
            raise table.bad_cell(name, row, "is not a number like 0.3+0.1j.") from None
    table.require(name, np.abs(values) <= MAX_AMPLITUDE, _FINITE)
    return values
