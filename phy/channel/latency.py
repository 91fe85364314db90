"""How long an emulation takes to finish with what has been sent."""

from coopradio.phy.channel.air import LATENCY_SAMPLES
from coopradio.phy.ofdm.grid import Grid

_DELAY_AND_ROUNDING_SAMPLES = 64


def drain_samples(grid: Grid) -> int:
    """The silence after which every node has dealt with all that was due.

    By way of a relay, a burst passes the air and a receiver twice.
    """
    return (
        2 * (LATENCY_SAMPLES + grid.lag_symbols * grid.symbol_samples) + _DELAY_AND_ROUNDING_SAMPLES
    )
