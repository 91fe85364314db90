"""Zero-terminated convolutional codes of rate 1/2, and higher rates by puncturing."""

import numpy as np

from coopradio.phy.coding.code import check_data_bits, checked_bits, checked_llr
from coopradio.phy.coding.puncturing import Puncturing
from coopradio.phy.coding.trellis import Generators, memory_of
from coopradio.phy.coding.viterbi import DECODERS
from coopradio.phy.kernel import Bits, Floats, kernel


class ConvolutionalCode:
    """Each input u[t] yields A[t] then B[t], each Σ g[i]·u[t − i] mod 2 for its generator g.

    generators  A's and B's, with g[0] as the highest bit, as in the usual octal form
    puncturing  1 for each bit of A[0] B[0] A[1] B[1] ... that is sent; the pattern repeats
    memory      the constraint length less one, and the count of zeros that end each frame

    The response to a single 1 is the generators, interleaved:

    >>> ConvolutionalCode("example", (0o7, 0o5)).encode(np.uint8([1])).tolist()
    [1, 1, 1, 0, 1, 1]
    """

    def __init__(
        self, name: str, generators: Generators, puncturing: tuple[int, ...] = (1, 1)
    ) -> None:
        self.name = name
        self.generators = generators
        self.puncturing = puncturing
        self.memory = memory_of(generators)
        self.rate = len(puncturing) / 2 / sum(puncturing)
        self._puncturing = Puncturing(puncturing)
        self._viterbi = DECODERS[generators]

    def coded_bits(self, data_bits: int) -> int:
        check_data_bits(data_bits)
        return self._puncturing.sent_of(2 * (int(data_bits) + self.memory))

    def encode(self, bits: Bits) -> Bits:
        bits = checked_bits(bits)
        frames = bits.reshape(-1, bits.shape[-1])
        coded = self._puncturing.puncture(_convolve(frames, *self.generators, self.memory))
        return coded.reshape(*bits.shape[:-1], coded.shape[1])

    def decode(self, llr: Floats, data_bits: int) -> Bits:
        llr = checked_llr(llr, self.coded_bits(data_bits))
        steps = int(data_bits) + self.memory
        frames = self._puncturing.restore(llr.reshape(-1, llr.shape[-1]), 2 * steps)
        bits = np.empty((*llr.shape[:-1], data_bits), np.uint8)
        self._viterbi(frames, steps, bits.reshape(-1, data_bits))
        return bits


@kernel
def _convolve(bits: Bits, generator_a: int, generator_b: int, memory: int) -> Bits:
    """Codewords (frames, 2·(k + memory)) from (frames, k). Going tap by tap vectorises."""
    frames, data_bits = bits.shape
    steps = data_bits + memory
    coded = np.empty((frames, 2 * steps), np.uint8)
    labels = np.empty(steps, np.uint8)  # 2·A + B
    for frame in range(frames):
        for t in range(steps):
            labels[t] = 0
        for delay in range(memory + 1):
            tap = memory - delay
            response = np.uint8(2 * (generator_a >> tap & 1) + (generator_b >> tap & 1))
            delayed = labels[delay:]
            for t in range(data_bits):
                delayed[t] ^= response if bits[frame, t] & 1 else np.uint8(0)
        for t in range(steps):
            coded[frame, 2 * t] = labels[t] >> 1
            coded[frame, 2 * t + 1] = labels[t] & 1
    return coded
