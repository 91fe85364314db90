"""A measured impulse response, from a NumPy file or a table."""

import io
import math
import re
import tokenize
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from coopradio.phy.errors import InputError, nearest
from coopradio.phy.kernel import Reals
from coopradio.scenario.table_units import is_number, split_name
from coopradio.scenario.tables import Table, parse_table
from coopradio.scenario.text import decode, excerpt, read_bytes

Taps = NDArray[np.complex128]

MAX_TAPS = 1024
MAX_TAPS_BYTES = 2**20
MAX_AMPLITUDE = 1e30

_NS = {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9, "ps": 1e-3}
_DEGREES = {"deg": 1, "rad": 180 / math.pi}
_PLAIN = {"": 1, "lin": 1}
_COLUMNS: dict[str, tuple[str, Mapping[str, float]]] = {
    "re": (r"re|real|i", _PLAIN),
    "im": (r"im|imag|imaginary|q", _PLAIN),
    "gain_db": (r"gain|power|level|mag|magnitude|amp|amplitude|", {"db": 1}),
    "amplitude": (r"mag|magnitude|amp|amplitude", _PLAIN),
    "phase_deg": (r"phase|angle|", _DEGREES),
    "tap": (r"taps?", _PLAIN),
    "delay_ns": (r"delay|time|tau|τ|", _NS),
}
"""Each column's other names, and its units with their factors."""
_FILLERS = re.compile(r"\b(?:rel|relative|excess|average|avg|mean|path|tap(?= )|part)\b")
_FORMS = {
    "re": {"re", "im"},
    "gain_db": {"gain_db", "phase_deg"},
    "amplitude": {"amplitude", "phase_deg"},
    "tap": {"tap"},
}
# Wider than the columns, so that a commented "mag, phase" is refused and not taken for re, im.
_HEADER_WORDS = (
    r"re|real|im|imag|imaginary|[iq]|taps?|ns|db|tau|τ"
    r"|(\w+_)?(gain|phase|delay|mag|amp|power|angle|time|level).*"
)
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
    meanings = {name: _meaning(table, name) for name in table.columns}
    beside_values = {"re", "gain_db", "amplitude"} & set(meanings.values())
    if beside_values and "tap" in table.columns and not any(map(is_number, table.columns["tap"])):
        table = replace(table, columns={n: c for n, c in table.columns.items() if n != "tap"})
    table = table.without_index("path", *["tap"] * bool(beside_values))
    # Beside a value, its phase and its delay, there is nothing left for a column to mean.
    whole = "delay_ns" in meanings.values() and {"im", "phase_deg", "tap"} & {
        meanings[name] for name in table.columns
    }
    names: dict[str, str] = {}
    for name in table.columns:
        if (column := meanings[name]) is None:
            if whole:
                continue
            hint = f"{nearest(name, _COLUMNS)} Rename it, or call it notes to have it left out."
            if re.search(r"loss|atten", name):
                # Merely renamed, it would turn the weakest path into the strongest.
                hint = "A loss is a negative gain. Change its sign, and call it gain_db."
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
        values = table.numbers(names[column], _COLUMNS[column][1])
        table.require(names[column], np.abs(values) <= MAX_AMPLITUDE, _FINITE)
        return values

    if "tap" in names:
        values = _complexes(table, names["tap"])
    elif "re" in names:
        values = finite("re") + 1j * finite("im")
    else:
        amplitudes = finite("amplitude")
        if name := names.get("gain_db", ""):
            gains_db = table.numbers(name, _COLUMNS["gain_db"][1])
            table.require(name, gains_db <= 20 * math.log10(MAX_AMPLITUDE), _FINITE)
            amplitudes = 10 ** (gains_db / 20)
        else:
            table.require(names["amplitude"], amplitudes >= 0, "is negative. Is it gain_db?")
        values = amplitudes * np.exp(1j * np.radians(finite("phase_deg")))
    if "delay_ns" not in names:
        return values, None
    delays_ns = finite("delay_ns")
    too_early = "is negative. Count delays from the first path."
    table.require(names["delay_ns"], delays_ns >= 0, too_early)
    return values, delays_ns / 1e9


def _meaning(table: Table, name: str) -> str | None:
    """Which of `_COLUMNS` this is, by its name and its unit."""
    stem = _FILLERS.sub("", split_name(name)[0].replace("_", " ")).strip()
    unit = table.unit(name)
    for column, (pattern, units) in _COLUMNS.items():
        if unit in units and re.fullmatch(pattern, stem):
            return column
    return None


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
