"""The named arrays in a .npz or .mat file, within a limit on their unpacked size."""

import io
import math
import resource
import struct
import subprocess
import sys
import warnings
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from coopradio.phy.errors import InputError

Arrays = dict[str, NDArray[Any]]

MAX_BYTES = 2**27

_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15
_STEP_BYTES = 2**20
_MAT_S = 600


def read_arrays(data: bytes, origin: str) -> Arrays:
    """By name. A struct's fields count as arrays, and so do those of a list of packets' structs."""
    if b"\x89HDF" in (data[:4], data[512:516]):
        raise InputError(
            f"{origin} is HDF5, as a version 7.3 .mat file is. In MATLAB, save it with -v7."
        )
    if data.startswith(npy.MAGIC_PREFIX):
        raise InputError(f"{origin} is one bare array. Name its arrays, with numpy.savez.")
    zipped = data.startswith(b"PK")
    if not zipped and data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] not in (b"IM", b"MI"):
        raise InputError(
            f"{origin} is {'neither a .npz nor a .mat file' if data else 'empty'}. Read a card's "
            "log with its own tool, then save it with numpy.savez, or MATLAB's save -v7."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _from_npz(data, origin) if zipped else _from_mat(data, origin)
    except InputError:
        raise
    except Exception:  # the libraries raise a dozen kinds for a damaged file
        raise InputError(f"{origin} is damaged or cut short. Copy or save it again.") from None


def _check_size(size: int, origin: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{origin} unpacks to more than the limit of {MAX_BYTES >> 20} MB. "
            "Keep one antenna pair, or a shorter time."
        )


def _from_npz(data: bytes, origin: str) -> Arrays:
    arrays: Arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        _check_size(sum(each.file_size for each in members), origin)
        for member in members:
            with archive.open(member) as file:
                old = npy.read_magic(file) == (1, 0)
                header = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
                shape, fortran, dtype = header
                if dtype.hasobject:  # pickled, and so never opened
                    values = np.empty(0, object)
                else:
                    values = np.frombuffer(file.read(), dtype)
                    values = values.reshape(shape, order="F" if fortran else "C")
            _add(arrays, member.filename.removesuffix(".npy"), values)
    return arrays


def _from_mat(data: bytes, origin: str) -> Arrays:
    """One wrong byte can crash SciPy's reader, so that runs in a process of its own."""
    _check_size(_unpacked_bytes(data), origin)
    command = [sys.executable, "-P", "-c", f"import {__name__} as files; files.mat_to_npz()"]
    done = subprocess.run(command, input=data, capture_output=True, timeout=_MAT_S, check=True)
    return _from_npz(done.stdout, origin)


def mat_to_npz() -> None:
    """From standard input to standard output, in bounded memory."""
    from scipy.io import loadmat

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        most = pages * resource.getpagesize() + 16 * MAX_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (most, most))
    arrays: Arrays = {}
    for name, values in loadmat(io.BytesIO(sys.stdin.buffer.read())).items():
        if isinstance(values, np.ndarray) and not name.startswith("__"):
            _add(arrays, name, values)
    with zipfile.ZipFile(sys.stdout.buffer, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as file:
                npy.write_array(file, np.empty(0) if values.dtype.hasobject else np.asarray(values))


def _unpacked_bytes(data: bytes) -> int:
    """The size of a .mat file's variables, up to the limit. It also checks their checksums."""
    order = "<" if data[_MAT_HEADER_BYTES - 2] == ord("I") else ">"
    place, total = _MAT_HEADER_BYTES, 0
    while place < len(data) and total <= MAX_BYTES:
        kind, size = struct.unpack_from(f"{order}II", data, place)
        body, place = memoryview(data)[place + 8 : place + 8 + size], place + 8 + size
        if kind != _MAT_COMPRESSED:
            total += size
            continue
        unpacker = zlib.decompressobj()
        for first in range(0, len(body), _STEP_BYTES):
            if total <= MAX_BYTES:
                part = body[first : first + _STEP_BYTES]
                total += len(unpacker.decompress(part, MAX_BYTES + 1 - total))
    if place > len(data):
        raise EOFError
    return total


def _add(arrays: Arrays, name: str, values: NDArray[Any]) -> None:
    if values.dtype == object and values.size > 1:
        # MATLAB's cells. The Intel and Atheros tools give one struct for each packet.
        cells = [each for each in values.flat if isinstance(each, np.ndarray) and each.size]
        if cells and all(each.dtype.names and each.dtype == cells[0].dtype for each in cells):
            values = np.concatenate([each.ravel() for each in cells])
    for field in values.dtype.names or []:
        column = values[field]
        if column.dtype != object or not column.size:
            arrays.setdefault(field, column)
        elif column.size == 1:
            _add(arrays, field, np.asarray(column.flat[0]))
        else:
            arrays.setdefault(field, _stacked([np.asarray(each) for each in column.flat]))
    if not values.dtype.names:
        arrays[name] = values


def _stacked(packets: list[NDArray[Any]]) -> NDArray[Any]:
    """A row for each packet. Packets differ in their antennas, so it has the first pair's alone."""
    rows = [each[(0,) * (each.ndim - 1)] if each.ndim and each.size else each for each in packets]
    usual = int(np.median([row.size for row in rows]))
    if any(row.dtype.kind not in "iufc" for row in rows):
        return np.empty(0, object)
    return np.array(
        [row.ravel() if row.size == usual else np.full(usual, math.nan) for row in rows]
    )
