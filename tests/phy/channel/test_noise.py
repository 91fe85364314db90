import numpy as np
import pytest
from scipy import stats

from coopradio.phy.channel.noise import add_noise


def noise(count, rng, power=1.0):
    samples = np.zeros(count, np.complex64)
    add_noise(samples, power, rng)
    return samples


@pytest.mark.parametrize("bit_generator", [np.random.PCG64, np.random.MT19937])
def test_i_and_q_are_gaussian(bit_generator):
    samples = noise(200_000, np.random.Generator(bit_generator(1)), power=2)
    for part in (samples.real, samples.imag):
        assert stats.kstest(part, stats.norm.cdf).pvalue > 1e-3


def test_the_noise_is_white_and_circular():
    count = 2**19
    spectrum = np.fft.fft(noise(count, np.random.default_rng(2)))
    correlation = np.fft.ifft(abs(spectrum) ** 2) / count
    pseudo_correlation = np.fft.ifft(spectrum * np.roll(spectrum[::-1], 1)) / count
    # |r|² · count is exponential with mean 1 at each lag, and with mean 2 where w meets itself.
    bound = np.log(count / 1e-3) / count
    assert max(abs(correlation[1:])) ** 2 < bound
    assert max(abs(pseudo_correlation[1:-1])) ** 2 < 2 * bound
    assert abs(pseudo_correlation[0]) ** 2 < 2 * np.log(1e3) / count


def test_the_tails_give_the_right_error_rates_down_to_1e_6():
    rng, rates = np.random.default_rng(3), np.array([1e-3, 1e-4, 1e-5, 1e-6])
    thresholds, errors, trials = stats.norm.isf(rates / 2), 0, 0
    for _ in range(50):
        sizes = abs(noise(2**19, rng, power=2).view(np.float32))
        errors += (sizes[sizes > thresholds[0], None] > thresholds).sum(axis=0)
        trials += len(sizes)
    low, high = stats.binom.interval(0.999, trials, rates)
    assert np.all((low <= errors) & (errors <= high))


def test_the_kernel_agrees_with_numpy_to_the_end_of_the_tail():
    # Shifted words reach radii that would take 1e12 draws to meet by chance.
    words = np.random.default_rng(4).integers(2**64, size=4096, dtype=np.uint64)
    words >>= np.arange(4096, dtype=np.uint64) % np.uint64(48)
    words[0] = 2**64 - 1

    class Words:
        def integers(self, high, size, dtype):
            return words

    u = ((words >> np.uint64(24)) + 0.5) / 2**40
    v = (words & np.uint64(2**24 - 1)) / 2**24
    expected = np.sqrt(-np.log(u)) * np.exp(2j * np.pi * v)
    np.testing.assert_allclose(noise(4096, Words()), expected, rtol=2e-6, atol=2e-6)
