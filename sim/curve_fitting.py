"""Fitting the planners' error curves to our own demapper and decoders."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, minimize_scalar

from coopradio.phy.codewords import decoded
from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.kernel import Reals
from coopradio.phy.link.encoder import encode
from coopradio.phy.observation import Observation
from coopradio.phy.plan import Plan
from coopradio.phy.planning.curve_table import Fit
from coopradio.phy.planning.error_curves import FittedCurve
from coopradio.phy.superposition import basic_llr

CARRIERS = 48
LENGTHS = (16, 64, 200, 500, 1500, 3236, 4046, 16000)
"""The payloads, in bytes, at which a curve is measured. 3236 and 4046 fill an LDPC codeword."""

_POOLING_BYTES = 500
_PATHS = 4
_BISECTIONS = 9
_ROUNDS = 5
_BATCH_BYTES = 2**17

Arrived = NDArray[np.bool_]


def frames_arrive(plan: Plan, payload_bytes: int, snr: Reals, rng: np.random.Generator) -> Arrived:
    """Send a random frame through each row of SNRs (frames, carriers), known to the receiver.

    Of two layers only the basic one is decoded, with the other unknown.
    """
    arrived = []
    step = max(_BATCH_BYTES // payload_bytes, 1)
    for first in range(0, len(snr), step):
        rows = snr[first : first + step].astype(np.float32)
        sent = encode([rng.bytes(payload_bytes) for _ in range(len(rows) * plan.layers)], plan, 0)
        w = np.broadcast_to(rows[:, None], sent.shape).copy()
        noise = rng.standard_normal((*sent.shape, 2), np.float32).view(np.complex64)[..., 0]
        seen = Observation(sent + noise / np.sqrt(2 * w), w)
        llr = plan.loading.demap(seen) if plan.layers == 1 else basic_llr(seen, plan)
        arrived += decoded(llr, plan.code, payload_bytes, 0).ok.tolist()
    return np.array(arrived)


def _surprise(log_arrival: Reals, arrived: Arrived) -> float:
    """−ln of the likelihood. No single frame may count for more than 1 in 10⁵."""
    chance = np.where(arrived, np.exp(log_arrival), -np.expm1(log_arrival))
    return -float(np.log(chance + 1e-5).sum())


@dataclass(frozen=True)
class _Trials:
    plan: Plan
    rng: np.random.Generator

    def flat(self, payload_bytes: int, snr: Reals) -> Arrived:
        return frames_arrive(self.plan, payload_bytes, snr[:, None], self.rng)

    def flat_curve(self, payload_bytes: int, frames: int, guess: FittedCurve) -> FittedCurve:
        """Maximum likelihood, in rounds that each probe the waterfall as it is then known."""
        low, high = 10 * np.log10(guess.threshold) + np.array([-16, 16])
        snr, arrived = np.zeros(0), np.zeros(0, bool)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            snr = np.append(snr, [10 ** (middle / 10)] * 2)
            arrived = np.append(arrived, self.flat(payload_bytes, snr[-2:]))
            low, high = (low, middle) if arrived[-2:].all() else (middle, high)
        curve = replace(guess, threshold=10 ** ((low + high) / 20))
        for _ in range(_ROUNDS):
            ends = np.maximum([curve.required_snr(0.97), curve.required_snr(0.02)], 1e-2)
            probes = self.rng.uniform(ends[0], ends[1], frames // _ROUNDS)
            snr = np.append(snr, probes)
            arrived = np.append(arrived, self.flat(payload_bytes, probes))
            curve = _likeliest(curve, snr, arrived)
        return curve

    def pooling(self, curve: FittedCurve, frames: int) -> float:
        """The β that best explains the fate of frames on random channels of four equal paths."""
        snr, arrived = np.zeros((0, CARRIERS)), np.zeros(0, bool)

        def surprise(log_pooling: float) -> float:
            tried = replace(curve, pooling=np.exp(log_pooling))
            return _surprise(tried.log_arrival(tried.headroom(snr), 0.1), arrived)

        for _ in range(_ROUNDS):
            taps = self.rng.standard_normal((frames // _ROUNDS, _PATHS, 2)).view(complex)[..., 0]
            gains = abs(np.fft.fft(taps, CARRIERS)) ** 2
            probes = _scaled(gains, curve, 10 ** self.rng.uniform(-0.15, 0.15, len(gains)))
            fates = frames_arrive(self.plan, _POOLING_BYTES, probes, self.rng)
            snr, arrived = np.vstack([snr, probes]), np.append(arrived, fates)
            start = min(np.log(curve.threshold) + np.arange(-4, 4, 0.25), key=surprise)
            found = minimize_scalar(surprise, bounds=(start - 0.25, start + 0.25), method="bounded")
            curve = replace(curve, pooling=np.exp(found.x))
        return float(curve.pooling)


def _likeliest(start: FittedCurve, snr: Reals, arrived: Arrived) -> FittedCurve:
    def curve(logs: Reals) -> FittedCurve:
        return replace(start, threshold=np.exp(logs[0]), steepness=np.exp(logs[1]))

    origin = np.log([start.threshold, start.steepness])

    def cost(logs: Reals) -> float:
        # A few frames can part cleanly into good and bad, which an endless steepness would fit.
        tried = curve(logs)
        pull = 2 * (logs[1] - origin[1]) ** 2
        return _surprise(tried.log_arrival(snr / tried.threshold), arrived) + pull

    simplex = origin + np.array([[0, 0], [1 / start.steepness, 0], [0, 0.3]])
    return curve(
        minimize(cost, origin, method="Nelder-Mead", options={"initial_simplex": simplex}).x
    )


def _scaled(gains: Reals, curve: FittedCurve, headroom: Reals) -> Reals:
    """Each row of gains, at the level that gives it this headroom."""
    low, high = np.full(len(gains), -20.0), np.full(len(gains), 20.0)
    for _ in range(14):
        middle = (low + high) / 2
        enough = curve.headroom(gains * np.exp(middle)[:, None]) > headroom
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return gains * np.exp(high)[:, None]


def fit(code: str, modulation: str, frames: int, seed: int) -> Fit:
    """Fit one code and modulation, with `frames` frames at each length up to 500 bytes.

    Longer frames have steeper curves, which fewer of them place as well.
    """
    bits = MODULATIONS[modulation]
    plan = Plan(code, np.full(CARRIERS, bits, np.uint8), np.ones(CARRIERS))
    trials = _Trials(plan, np.random.default_rng([seed, bits, *code.encode()]))
    curve = FittedCurve(bits, 2.0**bits - 1, 5.0, 1.0)
    curves, counts = {}, []
    for length in LENGTHS:
        share = min(_POOLING_BYTES / length, 1) ** 0.5
        counts.append(_ROUNDS * max(round(frames * share / _ROUNDS), 4))
        curve = curves[length] = trials.flat_curve(length, counts[-1], curve)
    usual = curves[_POOLING_BYTES]
    pooling = trials.pooling(replace(usual, pooling=usual.threshold), frames)
    return Fit(
        code,
        modulation,
        round(10 * float(np.log10(pooling)), 2),
        LENGTHS,
        [round(10 * float(np.log10(each.threshold)), 2) for each in curves.values()],
        [round(float(each.steepness), 1) for each in curves.values()],
        counts,
    )
