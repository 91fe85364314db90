"""Soft decisions on one equalised symbol, and what they say of its phase."""

from functools import cache

import numpy as np

from coopradio.phy import single_carrier
from coopradio.phy.kernel import Floats, inlined, kernel
from coopradio.phy.lanes import (
    LANES,
    Lanes,
    Pair,
    clip,
    floor,
    get,
    if_above,
    lanes,
    minus,
    norm,
    pair,
    plus,
    put,
    scaled,
    times,
    times_conjugate,
    total,
)
from coopradio.phy.ofdm.track_rows import (
    BLUR,
    DECISION,
    IS_KNOWN,
    KNOWN,
    LEVER,
    PRECISION,
    TOP_I,
    TRUST,
    UNIT,
    W,
    Z,
    get_pair,
    put_pair,
)

# Per-axis SNRs at the decision boundary above which QAM decisions help the phase, and the gains.
_FIT_FOR_PHASE, _FIT_FOR_GAIN = 3.0, 3.0
_LOUDEST_BIN = 8.0  # of spread data, in its mean power. Beyond it, a bin holds an interferer


@inlined
def _soft_level(value: Lanes, top: Lanes, sharpness: Lanes) -> Lanes:
    """About the posterior mean of an odd level up to `top`, from the two nearest."""
    boundary = clip(2 * floor(value * 0.5 + 0.5), top - 1)
    return if_above(top, 0, boundary + clip(0.8 * sharpness * (value - boundary), lanes(1)), 0)


@inlined
def _soft_point(z: Pair, unit: Lanes, tops: Pair, sharpness: Lanes) -> Pair:
    inverse = 1 / unit
    real = _soft_level(z[0] * inverse, tops[0], sharpness)
    return unit * real, unit * _soft_level(z[1] * inverse, tops[1], sharpness)


@inlined
def decide(work: Floats) -> tuple[float, float, float, float, float, float]:
    """Make soft decisions, and sum what the subcarriers say of the phase.

    Returns the score and its moment, the information and its two moments about the centre, and
    the energy by which z misses the decisions, in units of the expected noise.
    """
    scores = tilts = informations = moments = inertias = misses = lanes(0)
    for k in range(0, work.shape[1], LANES):
        unit, known, lever = get(work, UNIT, k), get(work, IS_KNOWN, k), get(work, LEVER, k)
        tops, z, given = get_pair(work, TOP_I, k), get_pair(work, Z, k), get_pair(work, KNOWN, k)
        w = get(work, W, k)
        precision = w / (1 + w * get(work, BLUR, k))
        put(work, PRECISION, k, precision)
        twice = 2 * precision
        sharpness = twice * unit * unit
        x = plus(given, _soft_point(z, unit, tops, sharpness))
        # The share of a known symbol's information that a decision keeps: fits for BPSK and QAM.
        rise = sharpness * sharpness * if_above(tops[1], 0, sharpness * (1 / 15), 1)
        kept = if_above(known, 0, norm(given), 1 - 1 / (rise + 1))
        usable = known + if_above(tops[0], 1, if_above(sharpness, _FIT_FOR_PHASE, 1, 0), tops[0])
        score, information = usable * twice * times_conjugate(z, x)[1], usable * twice * kept
        scores, tilts = scores + score, tilts + score * lever
        informations, moments = informations + information, moments + information * lever
        inertias, misses = (
            inertias + information * lever * lever,
            misses + twice * norm(minus(z, x)),
        )
        put_pair(work, DECISION, k, x)
        put(
            work,
            TRUST,
            k,
            if_above(sharpness * if_above(tops[0], 0, 1, 0), _FIT_FOR_GAIN, 1, known),
        )
    return (
        total(scores), total(tilts), total(informations), total(moments), total(inertias),
        total(misses) / 2,
    )  # fmt: skip


@inlined
def pilot_phase(work: Floats, data: int) -> tuple[float, float]:
    """The score and the information of the pilots alone."""
    score = information = 0.0
    for k in range(data, work.shape[1]):
        score += 2 * work[W, k] * work[Z + 1, k] * work[KNOWN, k]
        information += 2 * work[W, k] * work[IS_KNOWN, k]
    return score, information


@cache
def spreading_matrix(carriers: int) -> Floats:
    """SC-FDE's DFT, as a complex row for each point. Then its transpose, a row for each bin."""
    matrix = single_carrier.spread(np.eye(carriers, dtype=np.complex64))
    both = np.vstack([matrix, matrix.T])
    rows = np.stack([both.real, both.imag], axis=1).reshape(-1, carriers)
    return np.pad(rows, ((0, 0), (0, -carriers % LANES)))


@kernel
def decide_spread(
    work: Floats, matrix: Floats, unit: float, top_i: float, top_q: float, blur: float
) -> None:
    """Under SC-FDE: equalise by MMSE, decide after the IDFT, and spread the decisions again.

    They become the symbol's KNOWN values. `blur` is the share of the power that was sent as noise.
    """
    data, kept = len(matrix) // 4, np.float32(1e-20)
    for k in range(data):
        w = work[W, k] / (1 + work[W, k] * blur)
        energy = work[Z, k] ** 2 + work[Z + 1, k] ** 2
        weight = min(w / (1 + w), _LOUDEST_BIN / (energy + 1e-20))
        work[KNOWN, k], work[KNOWN + 1, k] = work[Z, k] * weight, work[Z + 1, k] * weight
        kept += weight / data
    sinr = float(kept) / max(1 - float(kept), 1e-6)
    sharpness, tops = 2 * sinr * unit * unit, (lanes(top_i), lanes(top_q))
    for n in range(0, data, LANES):
        point = pair(0j)
        for k in range(data):
            value = lanes(work[KNOWN, k]), lanes(work[KNOWN + 1, k])
            point = plus(point, times_conjugate(value, get_pair(matrix, 2 * (data + k), n)))
        point = scaled(point, lanes(1 / kept))
        put_pair(work, DECISION, n, _soft_point(point, lanes(unit), tops, lanes(sharpness)))
    for k in range(0, data, LANES):
        value = pair(0j)
        for n in range(data):
            point = lanes(work[DECISION, n]), lanes(work[DECISION + 1, n])
            value = plus(value, times(point, get_pair(matrix, 2 * n, k)))
        # The last lanes may overhang the pilots, whose values the caller sets afterwards.
        put_pair(work, KNOWN, k, value)
    # What wrong decisions leave on every bin: a fit to the error rate of an inner level.
    doubt = 4 * unit * unit * np.exp(-sharpness / 2) / np.sqrt(1 + sharpness)
    for k in range(data):
        work[IS_KNOWN, k], work[BLUR, k] = (
            sharpness > (_FIT_FOR_PHASE if top_i > 1 else 2),
            doubt + blur,
        )
