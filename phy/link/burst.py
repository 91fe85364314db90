"""What passes from stage to stage within a node."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from coopradio.phy.kernel import Floats
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.header import Header


class Burst(NamedTuple):
    """One burst at one stage of its way.

    start      its first sample, on this node's clock. After combining, when the frame was closed
    values     flat: payload bytes, symbols, samples or LLRs, as the stage has them
    precision  `w`, where the values are an observation's `z`
    offset     the carrier offset at which it was heard or is to be sent, in cycles a sample

    The arrays are only lent to a stage, which must copy what it keeps.
    """

    header: Header
    start: int
    values: NDArray[Any]
    precision: Floats | None = None
    offset: float = 0.0

    def observation(self, carriers: int) -> Observation:
        """A demodulated burst, in the shape (symbols, carriers)."""
        assert self.precision is not None
        return Observation(self.values.reshape(-1, carriers), self.precision.reshape(-1, carriers))


@dataclass(frozen=True, slots=True)
class Mark:
    """A promise that nothing more will happen before this sample.

    It follows the bursts down the same path, so later stages learn of silence with no time-out.
    """

    time: int


Item = Burst | Mark


class Stage:
    """A step of a node that turns bursts into bursts. The blocks and the sweeps both run these."""

    def process(self, burst: Burst) -> list[Burst]:
        raise NotImplementedError

    def advance(self, time: int) -> list[Burst]:
        """What falls due by `time`."""
        return []

    def push(self, items: list[Item]) -> list[Item]:
        out: list[Item] = []
        for item in items:
            out += (
                self.process(item) if isinstance(item, Burst) else [*self.advance(item.time), item]
            )
        return out
