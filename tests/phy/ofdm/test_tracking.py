"""The vectorised tracker against its plain twin, also on a processor with no wide vectors."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from rig import modulated, noisy, path

from coopradio.phy import channel
from coopradio.phy.constellation import HALF_SPACING, TOP_LEVELS
from coopradio.phy.loading import Loading
from coopradio.phy.ofdm import tracking
from coopradio.phy.ofdm.channel_tracking import echoes
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.head import head_symbols
from coopradio.phy.ofdm.header import Header
from coopradio.phy.ofdm.track_rows import GAIN, LEVER, NOISE, SLOPE
from coopradio.phy.ofdm.training import pilots

GRID, SYMBOLS, OFFSET = Grid(), 120, 0.03


class Kalman:
    def __init__(self, loop):
        self.x, self.p, self.q = loop[:2].copy(), loop[[[2, 3], [3, 4]]], np.diag(loop[5:7])

    def predict(self):
        step = np.array([[1, 1], [0, 1]])
        self.x, self.p = step @ self.x, step @ self.p @ step.T + self.q

    def correct(self, score, information):
        gain = self.p[0] / (1 + information * self.p[0, 0])
        self.x, self.p = self.x + gain * score, self.p - np.outer(gain, self.p[0]) * information
        return gain[0] * score


def soft(value, top, sharpness):
    boundary = np.clip(2 * np.floor(value / 2 + 0.5), 1 - top, top - 1)
    return (boundary + np.clip(0.8 * sharpness * (value - boundary), -1, 1)) * (top > 0)


def smoothed(miss, sure, variance, profile):
    """The change in H, and the dimensions that it spans."""
    paths = echoes(GRID)[:, :52]
    shares = profile / profile.sum() + 1 / len(paths)
    changes = np.zeros(len(paths), complex)
    for d in [*np.flatnonzero(profile >= profile.mean()), *2 * [*range(len(paths))]]:
        prior, product = shares[d] * variance, (miss - changes @ paths) * sure @ paths[d].conj()
        changes[d] += (product * prior - changes[d]) / (sure.sum() * prior + 1)
    change, odds = changes @ paths, sure * 0.025 * variance
    return change + (miss - change) * odds / (1 + odds), 3 / (shares @ shares)


def plain_update(h, slope, fading, profile, miss, seen, scatter):
    miss, sure = miss / (seen + 1e-20), seen / abs(h) ** 2
    count, expected = (sure > 0).sum(), sure / (1 + sure * fading.p[0, 0])
    noise, miss = max((scatter - abs(miss) ** 2 * seen).sum() / (3 * count), 1), h * miss
    chance = count**0.5 / 2 + 1 if fading.p[1, 1] else 3 * count**0.5 + 6
    wander = max(abs(miss) ** 2 @ expected - noise * (count + chance), 0) / expected.sum()
    sloped = min(count / 26, 1) ** 2
    fading.p = fading.p + wander * np.array([[1, sloped / 2], [sloped / 2, 0.35 * sloped]])
    variance, pace = fading.p[0, 0] / noise, fading.p[0, 1] / fading.p[0, 0] / 4
    change, dimensions = miss * sure * variance / (1 + sure * variance), 52
    if fading.p[1, 1]:
        profile[:] = np.maximum(0.95 * profile, abs(echoes(GRID)[:, :52].conj() @ h) ** 2)
        change, dimensions = smoothed(miss, sure, variance, profile)
    fading.correct(0, sure.sum() / (noise * dimensions))
    fading.predict()
    return h + change * (1 + 1.5 * pace), 0.98 * (slope + change * pace)


def plain_track(samples, loading, work, loops):
    """The tracker on a burst that nothing disturbs."""
    work = work[:, :52].astype(float)
    h, slope = (work[row] + 1j * work[row + 1] for row in (GAIN, SLOPE))
    noise, lever, profile = work[NOISE], work[LEVER], np.zeros(len(echoes(GRID)))
    (phase, delay, fading), (dc_i, dc_q, scale, slip) = map(Kalman, loops[:3]), loops[3, :4]
    bits, sent = np.pad(loading.bits, (0, 4)), np.append(loading.amplitude, [1] * 4)
    unit, (top_i, top_q), is_pilot = HALF_SPACING[bits], TOP_LEVELS[bits].T, np.arange(52) >= 48
    sums, out = 0, []
    for s, pilot in enumerate(pilots(GRID, 12, SYMBOLS)):
        phase.predict()
        delay.predict()
        h = (h + slope) * np.exp(1j * lever * delay.x[1])
        if s % 8 == 0 and abs(delay.x[0]) > 0.6:
            step = round(delay.x[0])
            turn = np.exp(2j * np.pi * GRID.bins / 64 * step)
            delay.x[0], slip, h, slope = delay.x[0] - step, slip + step, h * turn, slope * turn
        n = (12 + s) * 80 + 16 + int(slip) + np.arange(64)
        window = (samples[n] - dc_i - 1j * dc_q) * np.exp(-2j * np.pi * OFFSET * n) * scale
        before, doubt, signal = phase.x[0], phase.p[0, 0], abs(h * sent) ** 2
        z = np.fft.fft(window)[GRID.bins] * (h * sent).conj() / (signal + 1e-20)
        z, w = z * np.exp(-1j * before), signal / (noise + fading.p[0, 0] * sent**2)
        if doubt >= unit[bits > 0].min() ** 2 / 40:
            z *= np.exp(-1j * phase.correct(2 * w[48:] @ (z[48:].imag * pilot), 2 * w[48:].sum()))
        sharp = 2 * w * unit**2
        x = unit * (soft(z.real / unit, top_i, sharp) + 1j * soft(z.imag / unit, top_q, sharp))
        x[48:] = pilot
        rise = np.where(top_q > 0, sharp**3 / 15, sharp**2)
        weight = 2 * w * (is_pilot | (top_i == 1) | ((top_i > 1) & (sharp > 3)))
        score = weight * (z * x.conj()).imag
        information = weight * np.where(is_pilot, 1, rise / (rise + 1))
        turn = phase.correct(score.sum(), information.sum())
        tilt = lever * delay.correct((score - information * turn) @ lever, information @ lever**2)
        surprise = min((phase.x[0] - before) ** 2, 16 * doubt) - (doubt - phase.p[0, 0])
        phase.q[0, 0] = max(phase.q[0, 0] + 0.1 * surprise, 1e-4)
        h, z = h * np.exp(1j * tilt), z * np.exp(-1j * (turn + tilt))
        weight = w * (is_pilot | ((top_i > 0) & (sharp > 3)))
        weight = weight * 6 / np.maximum(w * abs(z - x) ** 2, 6)
        sums = sums + weight * np.array([(z - x) * x.conj(), abs(x) ** 2, abs(z - x) ** 2])
        out.append((z[:48], w[:48]))
        if s % 4 == 3:
            (h, slope), sums = plain_update(h, slope, fading, profile, sums[0], *sums[1:].real), 0
    return np.array(out).transpose(1, 0, 2), slip


def drifting_burst():
    bits = (np.arange(48) % 9).astype(np.uint8)
    loading = Loading(bits, 2.0**bits / 64 * (bits > 0))
    coded = np.random.default_rng(0).integers(0, 2, SYMBOLS * loading.bits_per_symbol, np.uint8)
    [known] = head_symbols(GRID, [Header()])
    payload = np.hstack([loading.map(coded) * loading.amplitude, pilots(GRID, 12, SYMBOLS)])
    sent = np.pad(modulated(GRID, np.vstack([known, payload])), (6, 80))
    samples = noisy(path(sent, 36, channel.uniform(3), OFFSET, 100, doppler=3e-6)) + np.complex64(9)
    return samples, known, loading


def test_it_equals_its_plain_twin_through_drift_and_fading():
    samples, known, loading = drifting_burst()
    tracker = tracking.Tracker(GRID, samples[None], np.array([OFFSET]), known[None])
    (z, w), slip = plain_track(samples, loading, tracker._work[0].copy(), tracker._loops[0].copy())
    seen = tracker.read(SYMBOLS, loading)[0]
    assert (slip, tracker.moved[0], tracker.disturbed[0]) == (-1, True, False)
    assert np.abs(seen.z - z).max() < 2e-3
    assert seen.w == pytest.approx(w.real, rel=5e-3)


ELSEWHERE = """
import pickle, sys
from coopradio.phy.ofdm.tracking import Tracker

start, run = pickle.load(sys.stdin.buffer)
seen = Tracker(*start).read(*run)
pickle.dump((seen.z, seen.w), sys.stdout.buffer)
"""


def test_a_processor_without_wide_vectors_agrees(tmp_path):
    samples, known, loading = drifting_burst()
    start, run = (GRID, samples[None], np.array([OFFSET]), known[None]), (SYMBOLS, loading)
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    answer = subprocess.check_output(
        [sys.executable, "-c", ELSEWHERE],
        input=pickle.dumps((start, run)),
        env=os.environ | generic | {"NUMBA_CACHE_DIR": str(tmp_path)},
        timeout=230,
    )
    (z, w), here = pickle.loads(answer), tracking.Tracker(*start).read(*run)
    assert np.abs(here.z - z).max() < 2e-3
    assert here.w == pytest.approx(w, rel=5e-3)
