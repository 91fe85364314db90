"""Channel codes, by name.

>>> code = code_named("conv-k7-3/4")
>>> code.rate, code.coded_bits(120)
(0.75, 168)
"""

from coopradio.phy.coding.catalogue import CODES, code_named
from coopradio.phy.coding.code import Code

__all__ = ["CODES", "Code", "code_named"]
