"""The codes that a plan can name."""

from coopradio.phy.coding.code import Code
from coopradio.phy.coding.convolutional import ConvolutionalCode
from coopradio.phy.coding.ldpc import LdpcCode
from coopradio.phy.coding.uncoded import Uncoded
from coopradio.phy.coding.viterbi import K3, K7
from coopradio.phy.errors import InputError, nearest

_CATALOGUE: tuple[Code, ...] = (
    Uncoded(),
    ConvolutionalCode("conv-k3-1/2", K3),
    # The code and the puncturing of IEEE 802.11.
    ConvolutionalCode("conv-k7-1/2", K7),
    ConvolutionalCode("conv-k7-2/3", K7, puncturing=(1, 1, 1, 0)),
    ConvolutionalCode("conv-k7-3/4", K7, puncturing=(1, 1, 1, 0, 0, 1)),
    LdpcCode("2/5"),
    LdpcCode("1/2"),
)
_BY_NAME = {code.name: code for code in _CATALOGUE}

CODES: tuple[str, ...] = tuple(_BY_NAME)


def code_named(name: str) -> Code:
    """The one shared instance of a code in `CODES`."""
    try:
        return _BY_NAME[name]
    except (KeyError, TypeError):
        raise InputError(f'There is no code "{name}". {nearest(name, CODES)}') from None
