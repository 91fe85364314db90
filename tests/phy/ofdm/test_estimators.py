"""Each estimator alone, against the truth and against a plain NumPy twin."""

import numpy as np
import pytest
from rig import gaussian, modulated, noisy, path
from scipy.signal.windows import dpss

from coopradio.phy import channel
from coopradio.phy.ofdm.acquisition import acquire
from coopradio.phy.ofdm.denoising import bases, denoise
from coopradio.phy.ofdm.detection import detect
from coopradio.phy.ofdm.estimation import fit
from coopradio.phy.ofdm.fft import WIDTH, fft_room
from coopradio.phy.ofdm.grid import REFERENCE_RMS, Grid
from coopradio.phy.ofdm.head import head_symbols
from coopradio.phy.ofdm.header import Header
from coopradio.phy.ofdm.spectrum import ramp, spectra, tables
from coopradio.phy.ofdm.training import cover_steps

GRID = Grid()
[KNOWN] = head_symbols(GRID, [Header(sequence=7)])
LEAD = 800
HEAD = np.pad(modulated(GRID, KNOWN), LEAD)


def estimate(grid, samples, offset, known):
    return fit(samples, offset, known, np.ones((0, 0), np.float32), bases(grid), tables(grid))


def carrier_snr(found):
    return abs(found.channel) ** 2 / found.noise


def test_modulation_is_the_textbook_sum_with_a_cyclic_prefix():
    tones = np.exp(2j * np.pi * np.outer(GRID.bins, np.arange(-16, 64)) / 64)
    expected = REFERENCE_RMS / np.sqrt(52) * KNOWN @ tones
    assert np.allclose(modulated(GRID, KNOWN), expected.ravel(), atol=1e-6)
    assert np.mean(abs(expected[:, 16:]) ** 2) == pytest.approx(REFERENCE_RMS**2)


@pytest.mark.parametrize("size", [32, 64, 128, 2048])
def test_the_kernel_fft_equals_numpy(size):
    grid, heard = Grid(size, 8, size - 4), np.empty((WIDTH, size), np.complex64)
    samples = gaussian(np.random.default_rng(0), (WIDTH, size + 8))
    spectra(samples.ravel(), 5, 0.5j, ramp(size, 0.01, 2.0), tables(grid), fft_room(size), heard)
    turned = 2 * (samples[:, 5:-3] - 0.5j) * np.exp(-0.02j * np.pi * np.arange(size))
    assert np.allclose(heard, np.fft.fft(turned)[:, grid.bins], atol=1e-5 * size)


def test_detection_equals_its_plain_twin():
    samples = noisy(path(np.tile(HEAD[300:-300], 4), 3, offset=0.003))[: 80 * 95] + 5
    metric = {}
    for start in range(0, len(samples) - 400, 16):
        symbols = samples[start : start + 400].reshape(5, 80).astype(complex)
        symbols -= symbols.mean(axis=1, keepdims=True)
        energy = (abs(symbols) ** 2).sum(axis=1)
        products = (symbols[1:] * symbols[:-1].conj()).sum(axis=1) @ cover_steps(GRID).conj()
        metric[start] = products / (energy[1:] + energy[:-1]).sum() * 2
    peaks = [
        max((s for s in metric if abs(s - true) < 300), key=lambda s: abs(metric[s]))
        for true in 500 + 1960 * np.arange(4)
    ]
    starts, offsets = detect(GRID, samples)
    assert starts.tolist() == peaks
    expected = [np.angle(metric[start]) / (160 * np.pi) for start in peaks]
    assert offsets == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("carriers", np.linspace(-10, 10, 13))
def test_acquisition_finds_the_offset_and_centres_the_window(carriers):
    samples = noisy(path(HEAD, 10, offset=carriers / 64))
    [start], [offset] = acquire(GRID, samples, *detect(GRID, samples))
    assert offset * 64 == pytest.approx(carriers, abs=0.02)
    assert abs(start - (LEAD - 8)) <= 1


@pytest.mark.parametrize(
    ("taps", "delays"),
    [([1, 0.9j], [0, 16]), ([1, 0.2], [0, 15]), ([0.2, 1], [0, 14]), ([0.1, 1, 0.1], [0, 8, 16])],
)
def test_the_window_keeps_every_echo_within_the_prefix(taps, delays):
    samples = noisy(path(HEAD, 30, channel.taps(taps, delays)))
    [start], _ = acquire(GRID, samples, *detect(GRID, samples))
    assert max(delays) - 16 <= start - LEAD <= 0


def test_the_estimate_finds_snr_drift_and_dc():
    found = []
    for seed in range(40):
        samples = noisy(path(HEAD, 35, offset=0.05, ppm=80), seed) + (30 + 40j)
        found.append(estimate(GRID, samples[LEAD - 8 :], 0.05, KNOWN))
    snr_db = 10 * np.log10(np.mean([carrier_snr(each) for each in found]) / GRID.carrier_gain)
    assert snr_db == pytest.approx(35, abs=0.2)
    assert np.mean([each.drift for each in found]) / 80 == pytest.approx(-80e-6, rel=0.05)
    assert np.mean([abs(each.dc - (30 + 40j)) ** 2 for each in found]) < 3 / (12 * 64)


def plain_fit(samples, offset):
    n = np.arange(12)[:, None] * 80 + np.arange(16, 80)
    windows, turn = samples[n].astype(complex), np.exp(-2j * np.pi * offset * n)
    mean, scale = windows.mean(), np.sqrt(52) / 64 / windows.std()
    heard = np.fft.fft((windows - mean) * turn * scale)[:, GRID.bins]
    leaks, f = np.fft.fft(turn)[:, GRID.bins], GRID.bins / 64
    lapse = -2 * np.pi * (np.arange(12) - 5.5)[:, None]
    phases, drift, prior = np.zeros(12), 0, (50e-6 * 80) ** 2
    for last in (False, False, True):
        sent = KNOWN * np.exp(1j * (phases[:, None] + lapse * f * drift))
        model = np.column_stack([(sent[..., None] * np.eye(52)).reshape(-1, 52), leaks.ravel()])
        ridge = np.diag([0] * 52 + [1e-4 * 12 * 52**2])
        *h, dc = np.linalg.solve(model.conj().T @ model + ridge, model.conj().T @ heard.ravel())
        seen, expected = heard - dc * leaks, sent * h
        residue = (abs(seen - expected) ** 2).sum(axis=0) / 11
        if last:
            return np.array(h), residue, phases, drift, mean + dc / scale
        lever = lapse * (f - np.average(f, weights=np.abs(h) ** 2))
        products = seen * expected.conj()
        steps, precision = np.angle(products.sum(axis=1)), 2 / residue.mean()
        slope = (products * np.exp(-1j * steps[:, None]) * lever).imag.sum()
        information = (abs(expected * lever) ** 2).sum()
        phases += steps
        drift += (precision * slope - drift / prior) / (precision * information + 1 / prior)


@pytest.mark.parametrize("snr_db", [0, 30])
def test_the_estimate_equals_its_plain_twin(snr_db):
    sent = path(HEAD, snr_db, channel.uniform(4), offset=0.0502, ppm=80)
    samples = (noisy(sent) + np.complex64(3 + 4j))[LEAD - 8 :]
    found = estimate(GRID, samples, 0.05, KNOWN)
    h, residue, phases, drift, dc = plain_fit(samples, 0.05)
    noise, h = residue.mean() / (1 - 0.5 / 52), h.astype(np.complex64)
    denoise(h, noise / 12, bases(GRID), tables(GRID))
    assert found.channel == pytest.approx(h, abs=1e-4)
    assert found.noise == pytest.approx(noise, rel=1e-3)
    assert found.phases == pytest.approx(phases, abs=1e-5)
    assert (found.drift, found.dc) == pytest.approx((drift, dc), rel=1e-3)


def test_an_interfering_tone_marks_down_only_its_own_carrier():
    tone = 3 * np.exp(2j * np.pi * 10 / 64 * np.arange(len(HEAD))).astype(np.complex64)
    snr = carrier_snr(estimate(GRID, (noisy(path(HEAD, 20)) + tone)[LEAD - 8 :], 0.0, KNOWN))
    assert snr[GRID.bins == 10] < 1
    assert np.median(snr) > 100


@pytest.mark.parametrize(
    ("profile", "least_gain_db"),
    [
        (channel.rayleigh(), 10),
        (channel.hiperlan2_a(20e6), 5.5),
        (channel.uniform(16), 3),
        (channel.uniform(64), -0.1),
    ],
)
def test_denoising_gains_what_the_delay_spread_allows(profile, least_gain_db):
    rng, errors = np.random.default_rng(1), []
    for truth in profile.response(profile.draw(rng, (300,)), GRID.bins / 64):
        truth = truth / np.sqrt(np.mean(abs(truth) ** 2))
        estimated = (truth + 0.1 * gaussian(rng, 52)).astype(np.complex64)
        denoise(estimated, 0.01, bases(GRID), tables(GRID))
        errors.append(np.mean(abs(estimated - truth) ** 2))
    assert -10 * np.log10(np.mean(errors) / 0.01) > least_gain_db


@pytest.mark.parametrize("grid", [GRID, Grid(256, 32, 200, 8)])
def test_the_widest_basis_is_scipys_slepian_sequences(grid):
    basis, size = bases(grid), np.ptp(grid.bins) + 1
    ours = basis.rows[basis.edges[-2] :, : grid.used_carriers]
    theirs = dpss(size, size * grid.cp_samples / grid.fft_size, len(ours))
    orthonormal, _ = np.linalg.qr(theirs.T[grid.bins - grid.bins.min()])
    np.testing.assert_allclose(abs(ours @ orthonormal), np.eye(len(ours)), atol=1e-5)
