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
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.head import head_symbols
from coopradio.phy.ofdm.header import Header
from coopradio.phy.ofdm.training import pilots

GRID, SYMBOLS, OFFSET = Grid(), 120, 0.03


class Kalman:
    def __init__(self, loop, wander):
        self.x, self.p, self.q = loop[:2].copy(), loop[[[2, 3], [3, 4]]], np.diag(wander)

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


def plain_track(samples, loading, work, loops):
    real, imag, error, noise, _, lever = work[:6, :52].astype(float)
    h, (dc_real, dc_imag, scale, slip, _) = real + 1j * imag, loops[2]
    phase, delay = (
        Kalman(loops[0], tracking._PHASE_WANDER),
        Kalman(loops[1], tracking._DELAY_WANDER),
    )
    bits, sent = np.pad(loading.bits, (0, 4)), np.append(loading.amplitude, [1] * 4)
    unit, (top_i, top_q), is_pilot = HALF_SPACING[bits], TOP_LEVELS[bits].T, np.arange(52) >= 48
    miss, seen, out = 0, 0, []
    for s, pilot in enumerate(pilots(GRID, 12, SYMBOLS)):
        phase.predict()
        delay.predict()
        if s % 8 == 0 and abs(delay.x[0]) > 0.6:
            step = round(delay.x[0])
            delay.x[0], slip, h = (
                delay.x[0] - step,
                slip + step,
                h * np.exp(2j * np.pi * GRID.bins / 64 * step),
            )
        n = (12 + s) * 80 + 16 + int(slip) + np.arange(64)
        window = (samples[n] - dc_real - 1j * dc_imag) * np.exp(
            -2j * np.pi * OFFSET * n - 1j * phase.x[0]
        )
        h = h * np.exp(1j * lever * delay.x[1])
        signal = abs(h * sent) ** 2
        z = np.fft.fft(window * scale)[GRID.bins] * (h * sent).conj() / (signal + 1e-20)
        w = signal / (noise + error * sent**2)
        sharp = 2 * w * unit**2
        x = unit * (soft(z.real / unit, top_i, sharp) + 1j * soft(z.imag / unit, top_q, sharp))
        x[48:] = pilot
        rise = np.where(top_q > 0, sharp**3 / 15, sharp**2)
        weight = 2 * w * (is_pilot | (top_i == 1) | ((top_i > 1) & (sharp > 3)))
        score, information = (
            weight * (z * x.conj()).imag,
            weight * np.where(is_pilot, 1, rise / (rise + 1)),
        )
        turn = phase.correct(score.sum(), information.sum())
        tilt = lever * delay.correct((score - information * turn) @ lever, information @ lever**2)
        h, z, x = (
            h * np.exp(1j * tilt),
            z * np.exp(-1j * (turn + tilt)),
            x * (is_pilot | (sharp > 5)),
        )
        miss, seen = miss + (z - x) * x.conj(), seen + abs(x) ** 2
        out.append((z[:48], w[:48]))
        if s % 4 == 3:
            miss, sure = h * miss / (seen + 1e-20), seen * sent**2 / noise
            expected, count = sure / (1 + sure * error), (sure > 0).sum()
            error = (
                error
                + max(abs(miss) ** 2 @ expected - count - 2.5 * count**0.5, 0) / expected.sum()
            )
            share = error * sure / (1 + error * sure)
            h, error, miss, seen = h + share * miss, error * (1 - share), 0, 0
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
    assert slip == -1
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
