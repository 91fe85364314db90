"""No code at all: the reference against which coding gain is measured."""

import numpy as np

from coopradio.phy.coding.code import check_data_bits, checked_bits, checked_llr
from coopradio.phy.kernel import Bits, Floats


class Uncoded:
    """Sends the data as it is, and decides each bit by the sign of its LLR.

    >>> Uncoded().decode(np.float32([2.5, -0.1, 7.0]), 3).tolist()
    [0, 1, 0]
    """

    name = "none"
    rate = 1.0

    def coded_bits(self, data_bits: int) -> int:
        check_data_bits(data_bits)
        return data_bits

    def encode(self, bits: Bits) -> Bits:
        return checked_bits(bits) & np.uint8(1)

    def decode(self, llr: Floats, data_bits: int) -> Bits:
        llr = checked_llr(llr, self.coded_bits(data_bits))
        return (llr[..., :data_bits] < 0).view(np.uint8)
