"""The file of error curves that `coopradio fit` writes and the planners read."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.errors import InputError
from coopradio.phy.planning.error_curves import FittedCurve

FORMAT_VERSION = 1
MAX_FILE_BYTES = 2**20
SHIPPED = Path(__file__).with_name("error_curves.json")


@dataclass(frozen=True)
class Fit:
    """The curves of one code and modulation. The lists run over the lengths that were measured."""

    code: str
    modulation: str
    pooling_db: float
    payload_bytes: Sequence[int]
    threshold_db: Sequence[float]
    steepness: Sequence[float]
    frames: Sequence[int]

    def curve(self, payload_bytes: int, spread: bool = False) -> FittedCurve:
        """The curve for any length, interpolated over its logarithm."""
        at, known = np.log(payload_bytes), np.log(self.payload_bytes)
        return FittedCurve(
            MODULATIONS[self.modulation],
            10 ** (np.interp(at, known, self.threshold_db) / 10),
            np.exp(np.interp(at, known, np.log(self.steepness))),
            10 ** (self.pooling_db / 10),
            spread,
        )


def table_text(fits: Sequence[Fit], seed: int) -> str:
    """The file's content, with one line for each fit."""
    rows = ",\n".join(json.dumps(asdict(fit)) for fit in fits)
    return f'{{"version": {FORMAT_VERSION}, "seed": {seed}, "fits": [\n{rows}\n]}}\n'


def fitted_curve(
    code: str, bits: int, payload_bytes: int, spread: bool = False, path: str | None = None
) -> FittedCurve:
    """A curve from the file at `path` if that holds it, or else from the shipped file."""
    fits = _read(SHIPPED) | (_read(Path(path)) if path else {})
    if (code, bits) not in fits:
        raise InputError(
            f'No error curve has been fitted for the code "{code}". Run "coopradio fit --code '
            f'{code} --out curves.json", and set planner.curves = "curves.json".'
        )
    return fits[code, bits].curve(payload_bytes, spread)


@lru_cache(maxsize=8)
def _read(path: Path) -> dict[tuple[str, int], Fit]:
    fix = 'Make one with "coopradio fit".'
    if not path.is_file():
        raise InputError(f"planner.curves: there is no file {path}. {fix}")
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"it is over {MAX_FILE_BYTES} bytes")
        table = json.loads(path.read_bytes())
        if table["version"] != FORMAT_VERSION:
            raise ValueError(f"its version is not {FORMAT_VERSION}")
        fits = [_checked(Fit(**row)) for row in table["fits"]]
        return {(fit.code, MODULATIONS[fit.modulation]): fit for fit in fits}
    except (OSError, ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        raise InputError(
            f"planner.curves: {path} is not a file of error curves ({cause}). {fix}"
        ) from None


def _checked(fit: Fit) -> Fit:
    columns = np.array([fit.payload_bytes, fit.threshold_db, fit.steepness])
    lengths, threshold_db, steepness = columns
    if not (
        columns.ndim == 2
        and columns.size
        and np.isfinite(columns).all()
        and (np.diff(lengths, prepend=0) > 0).all()
        and (abs(np.append(threshold_db, fit.pooling_db)) <= 100).all()
        and (steepness > 0).all()
    ):
        raise ValueError(f"the figures of {fit.code} in {fit.modulation} are out of range")
    return fit
