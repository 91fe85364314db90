"""A digital down-converter: a frequency shift, then a polyphase rational resampler."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from coopradio.phy.kernel import Complexes, Floats

RATE_TOLERANCE = 1e-6
"""Radios report the rate that their clock really gives, such as 999999.999."""
MAX_RATIO = 1000

_MAX_TERM = 2**15
_BLOCK_SAMPLES = 2**15
# Flat to 0.45 of the lower rate, which holds the widest grid, and no alias falls within that.
_TRANSITION, _ATTENUATION_DB = 0.1, 80


def rational(ratio: float) -> Fraction:
    """A simple fraction within RATE_TOLERANCE or, rarely, the nearest that we can afford."""
    below_one = Fraction(min(ratio, 1 / ratio))
    for bits in range(_MAX_TERM.bit_length()):
        near = below_one.limit_denominator(2**bits)
        if abs(near / below_one - 1) <= RATE_TOLERANCE:
            break
    return near if ratio < 1 else 1 / near


class Tuner:
    """Swaps I and Q if asked, moves `offset` (cycles an input sample) to 0, and resamples.

    Output n is simultaneous with input n / ratio. It works on blocks at fixed places in the
    stream, so nothing depends on how that is cut.
    """

    def __init__(self, ratio: Fraction, offset: float, swap_iq: bool = False) -> None:
        self.ratio, self.offset, self.swap_iq = ratio, offset, swap_iq
        self._up, self._down = ratio.numerator, ratio.denominator
        self._taps, self._margin, self._delay = _filter(self._up, self._down)
        periods = -(-max(_BLOCK_SAMPLES, 8 * self._margin) // max(self._up, self._down))
        self._step, self._given = periods * self._down, periods * self._up
        self._window = self._step + 2 * self._margin
        # A swap can as well come last, after the opposite shift. That is what allows `mirror`.
        self._shift = -offset if swap_iq else offset
        turns = np.arange(self._window if offset else 0) * self._shift
        self._oscillator = np.exp(-2j * np.pi * turns).astype(np.complex64)
        self.restart(0)

    @property
    def transparent(self) -> bool:
        return self.ratio == 1 and not self.offset and not self.swap_iq

    def mirror(self) -> None:
        """From here on, swap I and Q of what it would have given."""
        self.offset, self.swap_iq = -self.offset, not self.swap_iq

    def length(self, samples: int) -> int:
        """How many samples it makes of so many."""
        return -(-samples * self._up // self._down)

    def restart(self, sample: int) -> int:
        """Go on from this output sample. Returns the input sample to push from."""
        if self.ratio == 1 and not self.offset:
            return sample
        block, self._unwanted = divmod(sample, self._given)
        self._first = block * self._step - self._margin  # the input sample at _held[0]
        self._held = np.zeros(max(-self._first, 0), np.complex64)
        return max(self._first, 0)

    def push(self, samples: Complexes, last: bool = False) -> Complexes:
        """What these samples complete or, if they are the `last`, all that is left."""
        if self.ratio != 1 or self.offset:
            samples = self._tuned(samples, last)
        return swapped(samples) if self.swap_iq else samples

    def _tuned(self, samples: Complexes, last: bool) -> Complexes:
        held, blocks = np.concatenate([self._held, samples]), [samples[:0]]
        while len(held) >= (self._margin + 1 if last else self._window):
            count = min(self.length(len(held) - self._margin), self._given)
            blocks.append(self._convert(held[: self._window])[self._unwanted : count])
            held, self._first, self._unwanted = held[self._step :], self._first + self._step, 0
        self._held = held
        return np.concatenate(blocks)

    def _convert(self, window: Complexes) -> Complexes:
        if self.offset:
            # The receiver's DC offset would otherwise become a tone in our band.
            window, start = window.copy(), max(-self._first, 0)
            window[start:] -= window[start:].mean(dtype=complex)
            window *= self._oscillator[: len(window)]
            window *= np.complex64(np.exp(-2j * np.pi * (self._first * self._shift % 1)))
        if self.ratio == 1:
            return window
        from scipy.signal import upfirdn

        # As two real streams, which takes half of the products.
        parts = window.view(np.float32).reshape(-1, 2)
        filtered = upfirdn(self._taps, parts, self._up, self._down, axis=0)[self._delay :]
        return np.ascontiguousarray(filtered).view(np.complex64).ravel()


def swapped(samples: Complexes) -> Complexes:
    """With I and Q exchanged, which mirrors the spectrum."""
    return np.conj(samples) * np.complex64(1j)


@lru_cache(4)
def _filter(up: int, down: int) -> tuple[Floats, int, int]:
    """A Kaiser low-pass, the inputs that it needs each side of a block, and the outputs to skip."""
    if up == down:
        return np.ones(1, np.float32), 0, 0
    from scipy.signal import firwin, kaiserord

    finest = max(up, down)
    length, beta = kaiserord(_ATTENUATION_DB, 2 * _TRANSITION / finest)
    half = length // 2
    taps = up * firwin(2 * half + 1, 1 / finest, window=("kaiser", beta))
    margin = half // up + 1
    # Leading zeros make the whole delay a number of output samples.
    delay = -(-(margin * up + half) // down)
    return np.pad(taps, (delay * down - margin * up - half, 0)).astype(np.float32), margin, delay
