"""The look-up table of the modulation-pair planner: how many packets arrive under each pair."""

import json
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from coopradio.phy.coding import code_named
from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.errors import InputError
from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.kernel import Indices, Reals
from coopradio.phy.planning.eesm import effective_snr, uncoded_beta

FORMAT_VERSION = 1
MAX_TABLE_BYTES = 2**24
SHIPPED = Path(__file__).with_suffix(".json")

_REBUILD = "Make one with: coopradio tabulate --out FILE.json"


@dataclass(frozen=True, eq=False)
class PairTable:
    """Packets of one code and length, counted on one kind of channel at n local mean SNRs.

    origin        how it was measured, for the reader
    bits          (m,) the modulations, lowest first
    snr_db        (n,) each link's mean SNR on a carrier, ascending
    equalised_db  (m, n) the median of `equalised_snr` at each
    direct        (m, n) the percentage that arrives with no relay
    relayed       (m, m, n, n, n) the same by first and second modulation, then SD, SR and RD
    """

    origin: str
    code: str
    payload_bytes: int
    bits: Indices
    snr_db: Reals
    equalised_db: Reals
    direct: Reals
    relayed: Reals

    def arrives_directly(self, sd_db: ArrayLike) -> Reals:
        """The share (..., m) of packets, from SNRs (..., 1), or (..., m) by modulation."""
        return _between(self.direct, np.arange(len(self.bits)), self._place(sd_db)) / 100

    def arrives_relayed(self, sd_db: ArrayLike, sr_db: ArrayLike, rd_db: ArrayLike) -> Reals:
        """The share (..., m, m) by first and second modulation, from SNRs likewise."""
        each = np.arange(len(self.bits))
        sd, sr, rd = map(self._place, (sd_db, sr_db, rd_db))
        places = each[:, None], each, sd[..., None], sr[..., None], rd[..., None, :]
        return _between(self.relayed, *places) / 100

    def equivalent_db(self, snr: Reals, spread: bool) -> Reals:
        """By modulation, the mean SNR at which the table's channel is as good as these carriers."""
        equalised = decibels(equalised_snr(snr, self.bits, spread))
        curves = zip(equalised, self.equalised_db, strict=True)
        return np.array([np.interp(value, curve, self.snr_db) for value, curve in curves])

    def text(self) -> str:
        """The JSON that `read_table` reads, with a line for each key."""
        plain = {each.name: np.asarray(getattr(self, each.name)).tolist() for each in fields(self)}
        lines = (
            f'"{key}": {json.dumps(value, separators=(",", ":"))}'
            for key, value in {"version": FORMAT_VERSION, **plain}.items()
        )
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def _place(self, snr_db: ArrayLike) -> Reals:
        return np.interp(np.asarray(snr_db, float), self.snr_db, np.arange(len(self.snr_db)))


def equalised_snr(snr: Reals, bits: Indices, spread: bool) -> Reals:
    """The effective SNR (..., m) of these carriers (..., carriers) in each uncoded modulation."""
    return effective_snr(snr[..., None, :], uncoded_beta(bits), spread) * np.ones(len(bits))


def decibels(snr: ArrayLike) -> Reals:
    return 10 * np.log10(np.maximum(snr, 1e-30))


def _between(values: Reals, *places: Reals | Indices) -> Reals:
    """Linear interpolation at fractional indices."""
    return map_coordinates(values, np.broadcast_arrays(*places), float, order=1, mode="nearest")


def read_table(name: str | None = None) -> PairTable:
    """The table in a file, or else the shipped one."""
    path = SHIPPED if name is None else Path(name)
    try:
        status = path.stat()
        if not path.is_file() or status.st_size > MAX_TABLE_BYTES:
            limit = MAX_TABLE_BYTES // 2**20
            raise InputError(f"planner.table: {path} is no file of up to {limit} MB. {_REBUILD}")
        return _parsed(path, status.st_mtime_ns)
    except OSError as error:
        raise InputError(
            f"planner.table: cannot read {path}: {error.strerror}. {_REBUILD}"
        ) from None


@lru_cache(maxsize=8)
def _parsed(path: Path, modified_ns: int) -> PairTable:
    try:
        plain = json.loads(path.read_bytes())
        if (version := plain["version"]) == FORMAT_VERSION:
            return _checked(plain)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(
            f"planner.table: {path} is damaged, or is no table of modulation pairs. {_REBUILD}"
        ) from None
    raise InputError(
        f"planner.table: {path} has version {json.dumps(version)[:20]}, and this coopradio reads "
        f"version {FORMAT_VERSION}. {_REBUILD}"
    )


def _checked(plain: dict) -> PairTable:
    keys = ("snr_db", "equalised_db", "direct", "relayed")
    snr_db, equalised_db, direct, relayed = (np.array(plain[key], float) for key in keys)
    bits, length = np.array(plain["bits"], np.int64), int(plain["payload_bytes"])
    m, n = len(bits), len(snr_db)
    shapes = [each.shape for each in (bits, snr_db, equalised_db, direct, relayed)]
    if not (
        shapes == [(m,), (n,), (m, n), (m, n), (m, m, n, n, n)]
        and set(bits.tolist()) <= set(MODULATIONS.values())
        and 0 < length <= MAX_PAYLOAD_BYTES
        and all(np.isfinite(each).all() for each in (snr_db, equalised_db))
        and all((np.diff(each) > 0).all() for each in (bits, snr_db, equalised_db))
        and all(each.min() >= 0 and each.max() <= 100 for each in (direct, relayed))
    ):
        raise ValueError
    code = code_named(plain["code"]).name
    return PairTable(plain["origin"], code, length, bits, snr_db, equalised_db, direct, relayed)
