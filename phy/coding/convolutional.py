"""Zero-terminated convolutional codes of rate 1/2, and higher rates by puncturing."""

from itertools import accumulate

import numpy as np

from coopradio.phy.coding.code import check_data_bits, checked_bits, checked_llr
from coopradio.phy.coding.trellis import Generators, branch_labels, memory_of
from coopradio.phy.coding.viterbi import DECODERS
from coopradio.phy.kernel import Bits, Bytes, Floats, kernel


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
        self._labels = np.array(branch_labels(generators), np.uint8)
        self._sent = np.array(puncturing, np.uint8).reshape(-1, 2)
        self._sent_before = (0, *accumulate(puncturing))
        self._viterbi = DECODERS[generators]

    def coded_bits(self, data_bits: int) -> int:
        check_data_bits(data_bits)
        periods, rest = divmod(2 * (int(data_bits) + self.memory), len(self.puncturing))
        return periods * self._sent_before[-1] + self._sent_before[rest]

    def encode(self, bits: Bits) -> Bits:
        bits = checked_bits(bits)
        k = bits.shape[-1]
        n = self.coded_bits(k)
        coded = np.empty((*bits.shape[:-1], n), np.uint8)
        _encode(bits.reshape(-1, k), self.memory, self._labels, self._sent, coded.reshape(-1, n))
        return coded

    def decode(self, llr: Floats, data_bits: int) -> Bits:
        llr = checked_llr(llr, self.coded_bits(data_bits))
        bits = np.empty((*llr.shape[:-1], data_bits), np.uint8)
        decisions = np.empty(int(data_bits) + self.memory, np.uint64)
        frames = llr.reshape(-1, llr.shape[-1])
        self._viterbi(frames, self._sent, decisions, bits.reshape(-1, data_bits))
        return bits


@kernel
def _encode(bits: Bits, memory: int, labels: Bytes, sent: Bits, coded: Bits) -> None:
    """Fill `coded` (frames, n) from `bits` (frames, k). `sent` (period, 2) is the puncturing."""
    one = np.uint64(1)  # unsigned indices spare numba its test for negative ones
    frames, data_bits = bits.shape
    for frame in range(frames):
        register = place = phase = np.uint64(0)
        for t in range(data_bits + memory):
            register >>= one
            if t < data_bits:
                register |= np.uint64((bits[frame, t] & 1) << memory)
            label = labels[register]
            if sent[phase, 0]:
                coded[frame, place] = label >> 1
                place += one
            if sent[phase, 1]:
                coded[frame, place] = label & 1
                place += one
            phase = phase + one if phase + one < np.uint64(len(sent)) else np.uint64(0)
